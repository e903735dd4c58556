"""The components: each over SSP models, all in one panel, and their lines close up."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import SOLAR_Z
from starmix.plots import colours
from starmix.plots.description import Axis, Line, Mark, Plot
from starmix.plots.spectra import (
    FLUX,
    Factors,
    band,
    flux_limits,
    line_markers,
    spectrum,
    wavelength_axis,
)

BAND_SIGMAS = 2


class Match(Protocol):
    """The SSP that is closest to a component."""

    @property
    def name(self) -> str: ...
    @property
    def library(self) -> str: ...
    @property
    def age(self) -> float: ...
    @property
    def metallicity(self) -> float: ...
    @property
    def av(self) -> float: ...
    @property
    def spectrum(self) -> Array: ...


def ssp_label(library: str, age: float, z: float, av: float = 0.0) -> str:
    return f"{library}, {age:.2g} Gyr, {z / SOLAR_Z:.2g} Z☉" + (f", A_V = {av:g}" if av else "")


def match_lines(fit: Factors, match: Match) -> list[Line]:
    """The best-matching SSP, if there is one."""
    if np.isnan(match.age):
        return []
    label = "Best: " + ssp_label(match.library, match.age, match.metallicity, match.av)
    return [spectrum(fit.sample, match.spectrum, color=colours.BEST_MATCH, label=label)]


def component_plot(
    fit: Factors, index: int, under: Sequence[Line] = (), *, name: str = "", **style: Any
) -> Plot:
    """One component with its ±2σ band, over other spectra. `style` overrides its line's."""
    sample = fit.sample
    flux = np.where(fit.covered, fit.components[index], np.nan)
    reach = BAND_SIGMAS * fit.component_sd[index]
    style = {"color": colours.component(index, fit.k), "label": "Component, ±2σ"} | style
    marks: list[Mark] = [
        *line_markers(sample),
        band(sample, flux - reach, flux + reach, **style),
        *under,
        spectrum(sample, flux, width=1.6, **style),
    ]
    up = Axis(FLUX, flux_limits(flux, *(line.y for line in under), pad=(0.2, 0.14)))
    caption = f"Component {index + 1}" + (f": {name}" if name else "")
    return Plot(marks, wavelength_axis(sample), up, caption=caption)


def matched_component_plots(fit: Factors, matches: Sequence[Match]) -> list[Plot]:
    """Each component over the SSP that it resembles most."""
    return [
        component_plot(fit, index, match_lines(fit, match), name=match.name)
        for index, match in enumerate(matches)
    ]
