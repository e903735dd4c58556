"""The Components tab: each component over SSP models, and its lines close up."""

from typing import Any

import numpy as np
import panel as pn

from starmix.inference.models import MODELS
from starmix.plots import colours
from starmix.plots.components import bootstrap_band, component_plot
from starmix.plots.description import Line, Mark, Plot
from starmix.plots.line_strip import line_strip
from starmix.plots.spectra import spectrum
from starmix.results.matching import NAMES
from starmix.results.stability import RESAMPLES, Bootstrap, iter_bootstrap
from starmix.vetting.runs import pair_components
from starmix_explorer.plots.view import PlotView
from starmix_explorer.state.jobs import Task
from starmix_explorer.vetting.subjects import ComponentVetting
from starmix_explorer.views.component_ssps import SspChoice
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Checkbox, JobBar, Text, controls, offer, tip

PANEL_HEIGHT = 165  # pixels
LEGEND_COLUMNS = 5  # in a narrow window
_COUNTS = {4: "four", 5: "five", 6: "six"}


class ComponentsTab(Tab):
    title = "Components"
    how_to_read = (
        "A component (thick, ±2σ) that follows an SSP (thin) is starlight of about that age; "
        "dotted lines mark young stars, dashed lines old."
    )
    fills_height = True

    def build(self) -> pn.Column:
        fit, results = self.state.fitting.param.fit, self.state.results
        self._ssps = SspChoice(self)
        self._plot, self._strip = PlotView("components"), PlotView("line panels", height=220)
        self._matches, self._problem = Text(), Text(kind="warn")
        self._best = Checkbox(label="Best-matching SSP", value=True)
        self._models = Checkbox(label=f"All {_COUNTS.get(len(MODELS), len(MODELS))} models")
        self._resample = Checkbox(label="Bootstrap band")
        self._resampling = self.state.job("Resampling the galaxies")
        self._bootstrap: Bootstrap | None = None
        self._which = pn.widgets.Select(label="Component", width=140)
        self._against = pn.widgets.Select(label="Against", width=260)
        self._residual = Checkbox(label="Residuals")
        # Also while the tab is hidden, so that no stale work goes on.
        pn.bind(lambda _: self._resampling.cancel(), fit, watch=True)

        drawn = (self._ssps.param.overlays, self._ssps.job.param.error)
        options = (self._best, self._models, self._resample)
        choices = (self._which, self._against, self._residual)
        self.follow(self._start_bootstrap, fit, self._resample.param.value)
        self.follow(
            self._show_components,
            *drawn,
            results.param.model_fits,
            *(box.param.value for box in options),
        )
        self.follow(self._show_lines, *drawn, *(widget.param.value for widget in choices))
        self.draw_second(self._show_lines)
        return pn.Column(
            self._ssps.layout,
            controls(
                tip(self._best, "Draw the SSP that fits each component best"),
                tip(self._models, "Fit the other models too, and match their components by shape"),
                tip(self._resample, "Refit resamples of the galaxies, for a band and a stability"),
                JobBar(results.jobs["model_fits"], stoppable=False),
                JobBar(self._resampling),
                align="center",
            ),
            self._problem,
            self._plot,
            self._matches,
            controls(
                tip(self._which, "The component in the line panels, which a verdict is about"),
                tip(self._against, "The SSP in the line panels"),
                tip(self._residual, "Show the component minus the SSP"),
            ),
            ComponentVetting(self.state, self._which.param.value),
            self._strip,
            sizing_mode="stretch_both",
        )

    def _start_bootstrap(self) -> None:
        fit, found = self.state.fitting.fit, self._bootstrap
        if found is not None and (found.fit is not fit or len(found.draws) < RESAMPLES):
            self._bootstrap = None
        self._resampling.cancel()
        if not self._resample.value or self._bootstrap is not None:
            return

        def work(task: Task) -> Bootstrap:
            for so_far in iter_bootstrap(fit):
                done = len(so_far.draws)
                task.report(progress=done / RESAMPLES, message=f"{done} of {RESAMPLES}")
                if task.stopped:
                    break
            return so_far

        def keep(found: Bootstrap) -> None:
            self._bootstrap = found
            self.refresh_later(self._show_components)

        self._resampling.start(work, keep)

    def _show_components(self) -> None:
        fit, results, overlays = self.state.fitting.fit, self.state.results, self._ssps.overlays
        if self._models.value:
            results.need("model_fits")
        if self._ssps.job.running:
            return
        bootstrap = self._bootstrap if self._resample.value else None
        others = self._other_models()
        subject = f"The models at K = {fit.k}" if any(others) else fit.label
        libraries = " and ".join(overlay.library.name for overlay in overlays)
        title = subject + f", over {libraries} SSPs" * bool(overlays)
        plots = [self._panel(i, others[i], bootstrap, title * (i == 0)) for i in range(fit.k)]
        self._plot.show(plots)
        legend_rows = -(-len({mark.label for mark in plots[0].marks} - {""}) // LEGEND_COLUMNS)
        self._plot.layout.min_height = 70 + (PANEL_HEIGHT + 18 * legend_rows) * fit.k

        problems = [self._ssps.job.error, *(note for each in overlays for note in each.notes())]
        self._problem.show("\n".join(filter(None, [*problems, *fit.notes])))
        words = [
            f"Component {n} {'is' if match.name in NAMES else 'stands for'} {match.describe()}."
            for overlay in overlays
            for n, match in enumerate(overlay.matches, 1)
        ]
        self._matches.show("\n".join([*words, *([bootstrap.summary()] if bootstrap else [])]))

    def _panel(
        self, index: int, others: list[Line], bootstrap: Bootstrap | None, title: str
    ) -> Plot:
        fit, overlays = self.state.fitting.fit, self._ssps.overlays
        under: list[Mark] = []
        about = [overlay.matches[index].name for overlay in overlays[:1]]
        if bootstrap is not None:
            under.append(bootstrap_band(fit, index, bootstrap.low, bootstrap.high))
            about.append(f"stability {bootstrap.stability[index]:.0%}")
        for overlay in overlays:
            under += overlay.chosen(fit.sample, index)
            under += overlay.best(fit.sample, index) if self._best.value else []
        style: dict[str, Any] = {}
        if self._models.value and self.state.results.model_fits:
            style = {"color": colours.model(fit.model), "label": MODELS[fit.model].label}
        return component_plot(
            fit, index, [*under, *others], name=", ".join(about), title=title, **style
        )

    def _other_models(self) -> list[list[Line]]:
        """For each component, the one of each other model that has most nearly its shape."""
        fit, fits = self.state.fitting.fit, self.state.results.model_fits
        lines: list[list[Line]] = [[] for _ in range(fit.k)]
        for model, other in fits.items() if fits and self._models.value else ():
            for own, theirs, r in pair_components(fit, other) if model != fit.model else ():
                flux = np.where(other.covered, other.components[theirs], np.nan)
                remarks = [f"its no. {theirs + 1}"] * (theirs != own) + [f"r = {r:.2f}"]
                remarks += ["not converged"] * (not other.converged)
                label = f"{MODELS[model].label} ({', '.join(remarks)})"
                style: dict[str, Any] = {"color": colours.model(model), "label": label}
                lines[own].append(spectrum(fit.sample, flux, width=1.1, **style))
        return lines

    def _show_lines(self) -> None:
        fit = self.state.fitting.fit
        offer(self._which, {f"Component {index + 1}": index for index in range(fit.k)})
        if self._ssps.job.running:
            return
        index = self._which.value
        ssps = [
            line
            for overlay in self._ssps.overlays
            for line in (*overlay.best(fit.sample, index), *overlay.chosen(fit.sample, index))
        ]
        # By place, so that a choice such as "the best match" holds for another component.
        offer(self._against, {line.label: place for place, line in enumerate(ssps)})
        ssp = ssps[self._against.value] if ssps else None
        self._strip.show(line_strip(fit, index, ssp, residual=self._residual.value), keep_zoom="x")
