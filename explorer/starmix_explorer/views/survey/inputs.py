"""The top of the Survey tab: what to scan, and how."""

from pathlib import Path
from typing import Any

import panel as pn

from starmix.survey.scanner import USUAL_ORDER
from starmix_explorer.intake.catalog_columns import CatalogColumns
from starmix_explorer.intake.dropping import take_drop
from starmix_explorer.intake.survey import Survey
from starmix_explorer.state import State
from starmix_explorer.uploads import Uploader
from starmix_explorer.widgets import Checkbox, JobBar, Text, button, controls, tie, tip

ORDERS = {"Trusted": 0} | {f"Error of order {n}": n for n in sorted({1, 3, USUAL_ORDER, 8})}


class SurveyInputs:
    def __init__(self, state: State, survey: Survey) -> None:
        self._state, self._survey = state, survey
        self.uploader = Uploader(
            self._drop, label="Drop spectra or a catalogue, or click", keeping=state.keeping
        )
        self.path = pn.widgets.TextInput(
            label="Folder, archive or catalogue",
            value=str(state.paths.named[0]) if state.paths.named else "",
            placeholder="Folder, archive or catalogue",
            visible=bool(state.paths.named),
            css_classes=["unlabelled"],
            margin=(4, 6),
        )
        order = pn.widgets.Select(
            label="Continuum", options=ORDERS, min_width=150, max_width=260, css_classes=["inline"]
        )
        self._dialog: pn.Column | None = None
        scan = button(
            "Scan",
            self.scan,
            "Scan with the fit on show. A stopped scan resumes.",
            primary=True,
            disabled=survey.job.param.running,
        )
        self.path.param.watch(lambda _: self.scan(), "enter_pressed")
        self.layout = pn.Column(
            tip(self.uploader, "Spectra, archives, or a catalogue with its fit and its spectra"),
            tip(self.path, "A path under the folders that were named at launch"),
            controls(
                tip(
                    tie(order, survey.param.continuum_order),
                    "Allow each spectrum a smooth error of flux calibration. "
                    f"Use order {USUAL_ORDER} for 2dF and 6dF.",
                ),
                button("Redshifts…", self._ask_redshifts, "For files that do not state their own"),
                scan,
            ),
            margin=0,
        )

    def scan(self) -> None:
        """The typed path, or else the last drop."""
        if self.path.value.strip():
            self._survey.take([self._state.paths.resolve(self.path.value)], None)
        else:
            self._survey.scan_again()

    def _drop(self, paths: list[Path]) -> None:
        self.path.value = ""
        take_drop(self._state, paths, self.uploader.folder, usual="survey")

    def _ask_redshifts(self) -> None:
        self._dialog = self._dialog or self._redshift_dialog()
        self._state.page.open_dialog("Redshifts for the scan", self._dialog)

    def _redshift_dialog(self) -> pn.Column:
        survey = self._survey
        self._used = Text(kind="good")
        self._columns = pn.Column(margin=0)
        redshift = pn.widgets.FloatInput.from_param(
            survey.param.redshift, label="One redshift for every file", step=0.01, width=200
        )
        require = Checkbox.from_param(
            survey.param.require_redshift, label="Give no result where the redshift is unknown"
        )
        survey.param.watch(self._show_catalog, ["catalog", "catalog_problem"])
        self._show_catalog()
        return pn.Column(
            Text(
                "A table with a column of names or files brings redshifts, E(B−V) to "
                "deredden by, and any other columns. These settings apply to the next scan.",
                "muted",
            ),
            Uploader(
                lambda paths: survey.use_catalog(paths[0]),
                label="Drop that table, or click",
                multiple=False,
                keeping=self._state.keeping,
            ),
            JobBar(survey.reading_catalog, stoppable=False),
            self._used,
            self._columns,
            controls(
                tip(redshift, "0 for spectra in the rest frame; empty for their own"),
                button("Clear both", self._clear, "Use each file's own redshift"),
            ),
            tip(require, "Otherwise they are taken as rest frame, with a warning"),
        )

    def _show_catalog(self, *_: Any) -> None:
        catalog = self._survey.catalog
        given = catalog or self._survey.catalog_problem
        self._columns.objects = [CatalogColumns(self._survey)] if given else []
        self._used.show(
            f"{catalog.source} is used. Rows: {len(catalog.labels):,}." if catalog else ""
        )

    def _clear(self) -> None:
        self._survey.use_catalog(None)
        self._survey.redshift = None
