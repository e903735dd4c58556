"""What the page is made of."""

from collections.abc import Callable
from typing import Any

from starmix_explorer.state import State
from starmix_explorer.views.compare import CompareTab
from starmix_explorer.views.components import ComponentsTab
from starmix_explorer.views.fit import FitTab
from starmix_explorer.views.galaxies import GalaxiesTab
from starmix_explorer.views.tab import Tab

Factory = Callable[[State], Any]

# Fit, Spectra, Components, Galaxies, Correlations, Compare, Prediction, Survey
TABS: list[type[Tab]] = [
    FitTab,
    ComponentsTab,
    GalaxiesTab,
    CompareTab,
]

SIDEBAR_FOLDS: list[tuple[str, Factory]] = []

# Buttons in the header, each of which opens a dialog.
MENUS: list[tuple[str, Factory]] = []

# The dialog behind each plot's export tool: (state, figures, name) -> content.
PLOT_EXPORT: Callable[[State, Any, str], Any] | None = None

# Loads the paths named at launch.
STARTUP: Callable[[State], None] | None = None

EXTENSIONS: list[str] = []
