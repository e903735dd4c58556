"""Drag over the selected galaxy to hide that stretch, and see it predicted."""

from collections.abc import Iterator
from functools import partial

import panel as pn

from starmix.experiments.hiding import HiddenStretch, iter_hide_stretch, middle_stretch
from starmix.experiments.scoring import noise_note
from starmix.experiments.steps import Step
from starmix_explorer.plots.prediction import stretch_plot
from starmix_explorer.plots.view import PlotView
from starmix_explorer.views.prediction.experiment import Experiment
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text, button, controls, offer, tip

LISTED = 250  # galaxies each side of the selected one; a list of thousands is slow


class StretchView(Experiment):
    def __init__(self, tab: Tab, method: pn.widgets.Select) -> None:
        selection, fit = tab.state.selection, tab.state.fitting.param.fit
        self._method = method
        self._galaxy = pn.widgets.Select(label="Galaxy", width=190)
        self._low = pn.widgets.FloatInput(label="From (Å)", step=100, format="0", width=90)
        self._high = pn.widgets.FloatInput(label="To (Å)", step=100, format="0", width=90)
        self._span: tuple[float, float] | None = None
        self._listing = False
        tab.follow(self._place_stretch, fit)
        limits = (self._low.param.value, self._high.param.value)
        super().__init__(tab, "Predicting", fit, selection.param.galaxy, *limits)
        self._plot = PlotView("hidden stretch", titles=False, on_drag=self._dragged)
        self._facts, self._words = Text(height=38, width=430), Text(kind="muted", min_height=36)
        pn.bind(self._choose, self._galaxy, watch=True)

        tab.follow(self._list_galaxies, selection.param.galaxy, selection.param.order)
        shown = (fit, selection.param.galaxy, self.param.result, method.param.value)
        tab.follow(self._show, *shown, *limits)
        self.layout = pn.Column(
            controls(
                tip(self._galaxy, "The galaxy that every tab shows"),
                button("Previous", partial(selection.step, -1), "The galaxy before this one"),
                button("Next", partial(selection.step, 1), "The galaxy after this one"),
                tip(self._low, "Where the hidden stretch starts; or drag over the spectrum"),
                tip(self._high, "Where the hidden stretch ends; or drag over the spectrum"),
                button("Hide and predict", self.start, "Refit without the stretch", primary=True),
            ),
            # Side by side, so that the plot stays still while the job runs.
            pn.Row(self._facts, JobBar(self.job)),
            self._plot,
            self._words,
            sizing_mode="stretch_both",
            margin=0,
        )

    def steps(self) -> Iterator[Step[HiddenStretch]] | None:
        row, stretch = self.state.selection.row(self.fit.sample), self._stretch()
        if row is None or stretch is None:
            return None
        return iter_hide_stretch(self.fit, row, *stretch)

    def _stretch(self) -> tuple[float, float] | None:
        low, high = self._low.value, self._high.value
        return None if low is None or high is None else (min(low, high), max(low, high))

    def _place_stretch(self) -> None:
        span = tuple(self.fit.sample.wavelength[[0, -1]])
        stretch = self._stretch()
        if span != self._span and not (stretch and span[0] < stretch[0] and stretch[1] < span[1]):
            self._low.value, self._high.value = middle_stretch(self.fit.sample)
        self._span = span

    def _dragged(self, low: float, high: float) -> None:
        def hide() -> None:
            self._low.value, self._high.value = round(low), round(high)
            self.start()

        self.state.loop.now(hide)

    def _choose(self, name: str | None) -> None:
        if name and not self._listing:
            self.state.selection.galaxy = name

    def _list_galaxies(self) -> None:
        galaxy, names = self.state.selection.galaxy, list(self.state.selection.order)
        if galaxy not in names:
            names.insert(0, galaxy)
        first = max(names.index(galaxy) // LISTED - 1, 0) * LISTED
        self._listing = True
        try:
            offer(self._galaxy, {name: name for name in names[first : first + 3 * LISTED]})
            self._galaxy.value = galaxy
        finally:
            self._listing = False

    def _show(self) -> None:
        row, result = self.state.selection.row(self.fit.sample), self.result
        values: list[str] = ["–"] * 4
        words = ["Drag over the spectrum to hide a stretch."]
        if row is None:
            self._plot.clear()
            words = ["Choose a galaxy of this fit."]
        else:
            spectrum = self.fit.original.select([row])
            self._plot.show(stretch_plot(spectrum, self._stretch(), result, self._method.value))
        if result is not None:
            found = result.score(self._method.value)
            values = [f"{found.pixels:,}", f"{found.error:.2%}", f"{found.baseline:.2%}"]
            values.append(f"{found.coverage:.0%}")
            words += [
                f"The sample is fitted again from scratch without it ({self.fit.label}). "
                "Errors are shares of the galaxy's mean flux; the band includes each pixel's own "
                "error. Neighbouring pixels miss together, so one stretch is often wholly inside "
                "the band, or far outside.",
                noise_note(found),
                *result.notes,
            ]
        terms = ("Hidden pixels", "rms error", "Baseline's error", "Inside the 95% band")
        self._facts.show_facts(dict(zip(terms, values, strict=True)))
        self._words.show(" ".join(filter(None, words)))
