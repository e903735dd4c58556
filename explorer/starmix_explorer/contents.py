"""What the page is made of."""

from collections.abc import Callable
from typing import Any

from starmix_explorer.saving.export_menu import ExportMenu
from starmix_explorer.saving.work_menu import WorkMenu
from starmix_explorer.state import State
from starmix_explorer.views.compare import CompareTab
from starmix_explorer.views.components import ComponentsTab
from starmix_explorer.views.correlations import CorrelationsTab
from starmix_explorer.views.fit import FitTab
from starmix_explorer.views.galaxies import GalaxiesTab
from starmix_explorer.views.library import LibraryChooser
from starmix_explorer.views.prediction import PredictionTab
from starmix_explorer.views.preparation import PreparationControls
from starmix_explorer.views.spectra import SpectraTab
from starmix_explorer.views.survey import SurveyTab
from starmix_explorer.views.tab import Tab

Factory = Callable[[State], Any]

# Fit, Spectra, Components, Galaxies, Correlations, Compare, Prediction, Survey
TABS: list[type[Tab]] = [
    FitTab,
    SpectraTab,
    ComponentsTab,
    GalaxiesTab,
    CorrelationsTab,
    CompareTab,
    PredictionTab,
    SurveyTab,
]

SIDEBAR_FOLDS: list[tuple[str, Factory]] = [
    ("Preparation", PreparationControls),
    ("SSP library", LibraryChooser),
]

# Buttons in the header, each of which opens a dialog.
MENUS: list[tuple[str, Factory]] = [("Save and open", WorkMenu), ("Export", ExportMenu)]
