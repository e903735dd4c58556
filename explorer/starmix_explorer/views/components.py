"""The Components tab: each component over SSP models, and its lines close up."""

import math
import re
from typing import Any

import numpy as np
import panel as pn

from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.libraries.library import SOLAR_Z
from starmix_explorer.plots import colours
from starmix_explorer.plots.components import SSP_DASHES, ComponentsPlot, Panel, Trace
from starmix_explorer.plots.figures import frame
from starmix_explorer.plots.line_strip import LineStrip
from starmix_explorer.vetting.subjects import ComponentVetting
from starmix_explorer.views.status import name_fit
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text, controls, offer, tip

BEST_MATCH = "Best match"
PANEL_HEIGHT = 145


def read_metallicities(text: str) -> tuple[float, ...]:
    """Absolute metallicities from a list of multiples of the Sun's, such as "0.2, 1, 2.5"."""
    try:
        values = [float(word) for word in re.split(r"[,;\s]+", text) if word]
    except ValueError:
        values = [math.nan]
    if len(values) > len(SSP_DASHES) or not all(0 < value < math.inf for value in values):
        raise InputError(
            f"“{text}” is not a list of metallicities. Give up to {len(SSP_DASHES)} positive "
            "multiples of Z☉, with decimal points, such as 0.2, 1, 2.5."
        )
    return tuple(value * SOLAR_Z for value in dict.fromkeys(values))


class ComponentsTab(Tab):
    title = "Components"
    how_to_read = (
        "A component (thick, ±2σ) that follows an SSP (thin) is starlight of about that age; "
        "dotted lines mark young stars, dashed lines old."
    )
    needs = ("matches",)
    fills_height = True

    def build(self) -> pn.Column:
        fit, results = self.state.fitting.param.fit, self.state.results.param
        self._plot, self._strip = ComponentsPlot(), LineStrip()
        self._frame = frame(self._plot.figure)
        self._matches, self._problem = Text(), Text(kind="warn")
        self._ages = [
            pn.widgets.FloatInput(label=f"{which} SSP (Gyr)", step=step, start=0, width=120)
            for which, step in (("Young", 0.1), ("Old", 1))
        ]
        self._z = pn.widgets.TextInput(label="Metallicities (Z☉)", width=140)
        self._best = pn.widgets.Checkbox(label="Best-matching SSP", value=True, width=150)
        self._models = pn.widgets.Checkbox(label="All four models", width=130)
        self._which = pn.widgets.Select(label="Component", width=140)
        self._against = pn.widgets.Select(label="Against", width=170)
        self._residual = pn.widgets.Checkbox(label="Residuals", width=100)
        for age in self._ages:
            age.param.watch(self._set_ages, "value")
        self._z.param.watch(self._set_metallicities, "value")

        ssps = (results.ssp_ages, results.ssp_metallicities)
        drawn = (fit, results.library, results.matches, *ssps)
        options = (results.model_fits, self._best.param.value, self._models.param.value)
        choices = (self._which.param.value, self._against.param.value, self._residual.param.value)
        self.follow(self._show_settings, *ssps)
        self.follow(self._show_components, *drawn, *options)
        self.follow(self._show_lines, *drawn, *choices)
        jobs = self.state.results.jobs
        return pn.Column(
            controls(
                tip(self._ages[0], "The age of the SSPs under the first component"),
                tip(self._ages[1], "The age of the SSPs under the old components"),
                tip(self._z, "Up to five, separated by commas; empty for none"),
                tip(self._best, "Draw the SSP that fits each component best"),
                tip(self._models, "Fit the other three models too, and draw their components"),
                JobBar(jobs["model_fits"], stoppable=False),
            ),
            self._problem,
            self._frame,
            self._matches,
            controls(
                tip(self._which, "The component in the line panels, which a verdict is about"),
                tip(self._against, "The SSP in the line panels"),
                tip(self._residual, "Show the component minus the SSP"),
            ),
            ComponentVetting(self.state, self._which.param.value),
            frame(self._strip.figure),
            sizing_mode="stretch_both",
        )

    def _set_ages(self, event: Any) -> None:
        results = self.state.results
        if event.new is not None:
            ages = list(results.ssp_ages)
            ages[self._ages.index(event.obj)] = float(event.new)
            results.ssp_ages = tuple(ages)

    def _set_metallicities(self, event: Any) -> None:
        if event.new != self._listed_metallicities():
            self.state.results.ssp_metallicities = read_metallicities(event.new)

    def _listed_metallicities(self) -> str:
        return ", ".join(f"{z / SOLAR_Z:g}" for z in self.state.results.ssp_metallicities)

    def _show_settings(self) -> None:
        for widget, age in zip(self._ages, self.state.results.ssp_ages, strict=True):
            widget.value = age
        self._z.value = self._listed_metallicities()

    def _component(self, index: int) -> Trace:
        fit = self.state.fitting.fit
        flux = np.where(fit.covered, fit.components[index], np.nan)
        return Trace(f"Component {index + 1}", flux, colours.component(index, fit.k), width=2.2)

    def _age_under(self, index: int) -> float:
        results, k = self.state.results, self.state.fitting.fit.k
        young = results.matches is not None and results.matches[index].name == "young"
        return results.ssp_ages[0 if young or (index == 0 and k > 1) else 1]

    def _ssps(self, index: int) -> tuple[list[Trace], list[str]]:
        """The chosen SSPs under a component, and why any of them cannot be drawn."""
        results, sample = self.state.results, self.state.fitting.fit.sample
        traces, problems = [], []
        for z, dash in zip(results.ssp_metallicities, SSP_DASHES, strict=False):
            try:
                flux = results.library.binned(
                    self._age_under(index),
                    z,
                    sample.wavelength,
                    sample.widths,
                    window=sample.window,
                )
            except InputError as error:
                problems.append(str(error))
            else:
                traces.append(Trace(f"{z / SOLAR_Z:g} Z☉", flux, colours.DATA, dash))
        return traces, problems

    def _best_match(self, index: int) -> list[Trace]:
        matches = self.state.results.matches
        if matches is None or np.isnan(matches[index].age):
            return []
        return [Trace(BEST_MATCH, matches[index].spectrum, colours.BEST_MATCH, width=1.2)]

    def _show_components(self) -> None:
        fit, results = self.state.fitting.fit, self.state.results
        if self._models.value:
            results.need("model_fits")
        model_fits = (self._models.value and results.model_fits) or {}
        panels, problems = [], []
        for index in range(fit.k):
            others, missing = self._ssps(index)
            problems += missing
            caption = f"Component {index + 1}"
            if others:
                caption += f", over {self._age_under(index):g} Gyr SSPs"
            if self._best.value:
                others += self._best_match(index)
            component = self._component(index)
            for model, other in model_fits.items():
                flux = np.where(other.covered, other.components[index], np.nan)
                label = MODELS[model].label + ("" if other.converged else " (not converged)")
                width = 2.2 if model == fit.model else 1.5
                trace = Trace(label, flux, colours.MODEL[model], width=width)
                if model == fit.model:
                    component = trace
                else:
                    others.append(trace)
            panels.append(Panel(caption, component, fit.component_sd[index], others))

        subject = f"Four models, K = {fit.k}" if model_fits else name_fit(fit)
        self._plot.show(fit.sample, panels, f"{subject}, over {results.library.name} SSPs")
        self._frame.min_height = self._plot.figure.min_height = 90 + PANEL_HEIGHT * fit.k
        self._problem.show("\n".join(dict.fromkeys([*problems, *fit.notes])))
        described = [match.describe() for match in results.matches or ()]
        self._matches.show(
            "\n".join(f"Component {i + 1} is {words}." for i, words in enumerate(described))
            or results.jobs["matches"].error
        )

    def _show_lines(self) -> None:
        fit, library = self.state.fitting.fit, self.state.results.library
        offer(self._which, {f"Component {index + 1}": index for index in range(fit.k)})
        index = self._which.value
        choices = {trace.label: trace for trace in self._best_match(index) + self._ssps(index)[0]}
        offer(self._against, {label: label for label in (BEST_MATCH, *choices)})
        ssp = choices.get(self._against.value)
        if ssp is None:
            ssp = Trace("No SSP", np.full(len(fit.covered), np.nan), colours.DATA)
        elif ssp.label == BEST_MATCH:
            match = self.state.results.matches[index]
            label = f"{library.name}, {match.age:.2g} Gyr, {match.metallicity / SOLAR_Z:.2g} Z☉"
            ssp = Trace(label + (f", A_V {match.av:g}" if match.av else ""), ssp.flux, ssp.colour)
        else:
            label = f"{library.name}, {self._age_under(index):g} Gyr, {ssp.label}"
            ssp = Trace(label, ssp.flux, ssp.colour)
        self._strip.show(
            fit.sample,
            self._component(index),
            fit.component_sd[index],
            ssp,
            residual=self._residual.value,
        )
