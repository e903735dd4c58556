"""The top of the Survey tab: what to scan, and how."""

from pathlib import Path

import panel as pn

from starmix.errors import InputError
from starmix.formats import Catalog, Hints, read_catalog
from starmix.survey.scanner import USUAL_ORDER
from starmix_explorer.state import State
from starmix_explorer.uploads import Uploader, by_name
from starmix_explorer.views.survey.store import Survey
from starmix_explorer.widgets import JobBar, Text, button, controls, tip

ORDERS = {"Trusted": 0} | {f"Error of order {n}": n for n in sorted({1, 3, USUAL_ORDER, 8})}


class SurveyInputs:
    def __init__(self, state: State, survey: Survey) -> None:
        self._state, self._survey = state, survey
        self._dropped: list[Path] = []
        self._catalog: Catalog | None = None
        self.uploader = Uploader(
            self._drop, label="Drop spectra or a catalogue, or click", min_width=240
        )
        self.path = pn.widgets.TextInput(
            label="Folder, archive or catalogue",
            value=str(state.paths.named[0]) if state.paths.named else "",
            visible=bool(state.paths.named),
            min_width=200,
        )
        self.order = pn.widgets.Select(label="Continuum", options=ORDERS, width=150)
        self.redshift = pn.widgets.FloatInput(
            label="One redshift for every file", value=None, step=0.01, width=200
        )
        self.require = pn.widgets.Checkbox(label="Give no result where the redshift is unknown")
        self._catalog_name = Text(kind="good")
        self._dialog: pn.Column | None = None
        self._scan = button(
            "Scan", self.scan, "Scan with the fit on show. A stopped scan resumes.", primary=True
        )
        self.path.param.watch(lambda _: self.scan(), "enter_pressed")
        survey.job.param.watch(lambda event: setattr(self._scan, "disabled", event.new), "running")
        self.layout = controls(
            tip(self.uploader, "Spectra, archives, or a catalogue with its fit and its spectra"),
            tip(self.path, "A path under the folders that were named at launch"),
            tip(
                self.order,
                "Allow each spectrum a smooth error of flux calibration. "
                f"Use order {USUAL_ORDER} for 2dF and 6dF.",
            ),
            button("Redshifts…", self._ask_redshifts, "For files that do not state their own"),
            self._scan,
        )

    def scan(self) -> None:
        """The typed path, or else the last drop."""
        if self.path.value.strip():
            paths, root = [self._state.paths.resolve(self.path.value)], None
        elif self._dropped:
            paths, root = self._dropped, self.uploader.folder
        else:
            raise InputError("There is nothing to scan yet. Drop spectra or a catalogue.")
        self._survey.take(
            paths,
            root,
            hints=Hints(redshift=self.redshift.value),
            catalog=self._catalog,
            continuum_order=self.order.value,
            require_redshift=self.require.value,
        )

    def _drop(self, paths: list[Path]) -> None:
        self._dropped, self.path.value = paths, ""
        self._state.loop.now(self.scan)

    def _ask_redshifts(self) -> None:
        if self._dialog is None:
            self._reading = self._state.job("Reading the table")
            self._dialog = pn.Column(
                Text(
                    "A table with a column of names or files brings redshifts, E(B−V) to "
                    "deredden by, and any other columns. These settings apply to the next scan.",
                    "muted",
                ),
                Uploader(self._read_catalog, label="Drop that table, or click", multiple=False),
                JobBar(self._reading, stoppable=False),
                self._catalog_name,
                controls(
                    tip(self.redshift, "0 for spectra in the rest frame; empty for their own"),
                    button("Clear both", self._clear, "Use each file's own redshift"),
                ),
                tip(self.require, "Otherwise they are taken as rest frame, with a warning"),
            )
        self._state.page.open_dialog("Redshifts for the scan", self._dialog)

    def _read_catalog(self, paths: list[Path]) -> None:
        def work(task: object) -> Catalog:
            with by_name(paths):
                return read_catalog(paths[0])

        def done(catalog: Catalog) -> None:
            self._catalog = catalog
            self._catalog_name.show(f"{paths[0].name} is used. Rows: {len(catalog.labels):,}.")

        self._reading.start(work, done)

    def _clear(self) -> None:
        self._catalog = self.redshift.value = None
        self._catalog_name.show("")
