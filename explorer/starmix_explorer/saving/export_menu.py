"""The Export dialog."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import panel as pn

from starmix.errors import InputError
from starmix.exports.analysis import Analysis
from starmix.exports.products import PRODUCTS, export
from starmix.results.fit import Fit
from starmix.vetting.runs import describe_fit
from starmix.vetting.work import subjects_of
from starmix_explorer.saving.download import Download, file_name
from starmix_explorer.state import State
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.widgets import Checkbox, JobBar, Text, button, controls, tip

ALL, LISTED, ACCEPTED = "All", "As listed in the Galaxies tab", "Accepted"
TITLES = {
    "galaxies": "Galaxy table",
    "spectra": "Gap-filled spectra",
    "components": "Components",
    "verdicts": "Verdicts",
    "report": "Report",
    "script": "Python script",
    "fit": "Fit",
    "library": "SSP library",
}


class ExportMenu:
    def __init__(self, state: State) -> None:
        self._state = state
        self._download = Download(state)
        self._about = Text()
        self._rows = pn.widgets.Select(label="Galaxies", options=[ALL, LISTED, ACCEPTED], width=220)
        self._populations = Checkbox(label="Add the two-SSP fit")
        pn.bind(self._describe, state.fitting.param.fit, state.fitting.param.outdated, watch=True)()
        self._layout = pn.Column(
            self._about,
            controls(
                tip(self._rows, "Which galaxies the table, the spectra and the report list"),
                tip(self._populations, "Ages, metallicities and fractions, with their intervals"),
                JobBar(self._download.job, stoppable=False),
            ),
            *map(self._row, TITLES),
            Text("To export a plot, use the save tool at its side.", "muted"),
            self._download,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _row(self, product: str) -> pn.Row:
        about = PRODUCTS[product]
        buttons = [
            button(format.upper(), partial(self.export, product, format), about.description)
            for format in about.formats
        ]
        words = [Text(TITLES[product], width=125), Text(about.description, "muted")]
        row = controls(*words, *buttons, align="center")
        row.css_classes = [*row.css_classes, f"export-{product}"]
        return row

    def _describe(self, fit: Fit | None, outdated: bool) -> None:
        if fit is None:
            self._about.show("There is nothing to export yet. Press Fit first.", "warn")
            return
        words = f"From the fit on show: {describe_fit(fit)}."
        words += " The settings have changed since." * outdated
        words += " It did not converge." * (not fit.converged)
        self._about.show(words, "warn" if outdated or not fit.converged else "plain")

    def export(self, product: str, format: str) -> None:
        state, rows = self._state, self._rows.value
        fit, results, store = state.fitting.fit, state.results, verdicts_of(state).store
        if fit is None:
            raise InputError("There is nothing to export yet. Press Fit first.")
        analysis = Analysis(
            fit,
            library=results.library,
            populations=self._populations.value,
            dust=results.dust,
            broadening=results.broadening,
            a1_cut=results.a1_cut,
            names=state.selection.order if rows == LISTED else None,
            may_read=self._may_read,
        )

        def write(path: Path) -> None:
            chosen = analysis
            if product not in ("script", "fit", "library"):
                chosen = replace(chosen, verdicts=store.verdicts(subjects_of(fit)))
            if rows == ACCEPTED:
                chosen = replace(chosen, names=chosen.with_verdict(["accept"]))
            if product in ("galaxies", "spectra") and not len(chosen.rows):
                raise InputError(f"No galaxy is {rows.lower()}. Choose All, or vet some first.")
            export(chosen, product, path)

        name = file_name("starmix", fit.sample.title, product, suffix=format)
        self._download.start(name, write)

    def _may_read(self, path: str) -> bool:
        try:
            self._state.paths.resolve(path)
        except InputError:
            return False
        return True
