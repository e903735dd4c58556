"""The components: each over SSP models, or all in one panel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import SOLAR_Z, Library
from starmix.plots import colours
from starmix.plots.description import Axis, Line, Mark, Plot
from starmix.plots.spectra import (
    FLUX,
    Factors,
    Grid,
    band,
    flux_limits,
    line_markers,
    spectrum,
    wavelength_axis,
)
from starmix.spectra.sample import Sample

BAND_SIGMAS = 2
# The SSPs of the paper's Fig. 4.
PAPER_AGES = (0.7, 10.0)  # Gyr
PAPER_METALLICITIES = (0.2 * SOLAR_Z, SOLAR_Z, 2.5 * SOLAR_Z)
SSP_DASHES = ("dotted", "solid", "dashed", "dashdot", (9.0, 3.0))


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


@dataclass(frozen=True, eq=False)
class Overlay:
    """One library's SSPs to draw under components. Where it lacks one, its nearest stands in."""

    library: Library
    matches: Sequence[Match]
    ages: Sequence[float] = PAPER_AGES  # under the young components, and under the others
    metallicities: Sequence[float] = PAPER_METALLICITIES
    color: str = colours.LIBRARIES[0]
    named: bool = True  # whether each label names the library

    def chosen(self, sample: Sample, index: int) -> list[Line]:
        """The SSPs of the chosen age and metallicities for this component."""
        young = self.matches[index].name == "young" or index == 0 < len(self.matches) - 1
        age = self.ages[0 if young else 1]
        ssps = dict.fromkeys(nearest_ssp(self.library, age, z) for z in self.metallicities)
        return [
            spectrum(
                sample,
                self.library.binned(*ssp, sample.wavelength, sample.widths, window=sample.window),
                color=self.color,
                dash=dash,
                width=0.75,
                label=self._label(*ssp),
            )
            for ssp, dash in zip(ssps, SSP_DASHES, strict=False)
        ]

    def best(self, sample: Sample, index: int) -> list[Line]:
        """The best-matching SSP, if there is one."""
        match = self.matches[index]
        if np.isnan(match.age):
            return []
        label = f"Best: {self._label(match.age, match.metallicity)}"
        label += f", A_V = {match.av:g}" if match.av else ""
        colour = colours.BEST_MATCHES[colours.LIBRARIES.index(self.color)]
        return [spectrum(sample, match.spectrum, color=colour, label=label)]

    def notes(self) -> list[str]:
        """What was asked for and is not in the library."""
        name, notes = self.library.name, []
        for age in self.ages:
            for z in self.metallicities:
                near_age, near_z = nearest_ssp(self.library, age, z)
                if not np.isclose(near_age, age, rtol=1e-3):
                    notes.append(
                        f"{name} has no SSP of {age:g} Gyr, so {near_age:.3g} Gyr is drawn."
                    )
                if not np.isclose(near_z, z, rtol=1e-3):
                    asked, drawn = z / SOLAR_Z, near_z / SOLAR_Z
                    notes.append(f"{name} has no SSP of {asked:g} Z☉, so {drawn:.3g} Z☉ is drawn.")
        return list(dict.fromkeys(notes))

    def _label(self, age: float, z: float) -> str:
        name = f"{self.library.name.split(' et al.')[0]} " * self.named
        return f"{name}{age:.3g} Gyr, {z / SOLAR_Z:.3g} Z☉"


def nearest_ssp(library: Library, age: float, z: float) -> tuple[float, float]:
    """The age and Z themselves if the library's grid holds them, else the nearest that it does."""
    nodes = library.metallicities
    z = float(np.clip(z, nodes[0], nodes[-1]))
    nearest = int(np.abs(np.log(nodes / z)).argmin())
    above = min(int(np.searchsorted(nodes, z)), len(nodes) - 1)
    rows = [nearest] if np.isclose(nodes[nearest], z, rtol=1e-6) else [above - 1, above]
    spans = np.array([library.ages[library.present[row]][[0, -1]] for row in rows])
    if spans[:, 0].max() > spans[:, 1].min():  # the two metallicities have no age in common
        return nearest_ssp(library, age, float(nodes[nearest]))
    return float(np.clip(age, spans[:, 0].max(), spans[:, 1].min())), z


def component_plot(
    fit: Factors,
    index: int,
    under: Sequence[Mark] = (),
    *,
    name: str = "",
    title: str = "",
    **style: Any,
) -> Plot:
    """One component with its ±2σ band, over other marks. `style` overrides its line's."""
    sample = fit.sample
    flux = np.where(fit.covered, fit.components[index], np.nan)
    reach = BAND_SIGMAS * fit.component_sd[index]
    style = {"color": colours.component(index, fit.k), "label": "Component, ±2σ"} | style
    marks: list[Mark] = [
        *line_markers(sample, names=index == fit.k - 1),
        band(sample, flux - reach, flux + reach, **style),
        *under,
        spectrum(sample, flux, width=1.6, **style),
    ]
    others = (mark.y for mark in under if isinstance(mark, Line))
    up = Axis(FLUX, flux_limits(flux, *others, pad=(0.2 if index == fit.k - 1 else 0.06, 0.16)))
    caption = f"Component {index + 1}" + (f": {name}" if name else "")
    return Plot(marks, wavelength_axis(sample), up, title, caption=caption)


def overlay_plots(fit: Factors, overlay: Overlay) -> list[Plot]:
    """Each component over the chosen SSPs and the one that it resembles most."""
    overlay, title = replace(overlay, named=False), f"Over {overlay.library.name} SSPs"
    return [
        component_plot(
            fit,
            index,
            [*overlay.chosen(fit.sample, index), *overlay.best(fit.sample, index)],
            name=match.name,
            title=title * (index == 0),
        )
        for index, match in enumerate(overlay.matches)
    ]


def bootstrap_band(fit: Factors, index: int, low: Array, high: Array) -> Mark:
    """`low` and `high` are the (K, T) edges that `starmix.bootstrap` gives."""
    style = {"color": colours.BOOTSTRAP, "alpha": 0.3, "label": "Bootstrap, 95%"}
    return band(fit.sample, low[index], high[index], **style)


def shapes_plot(grid: Grid, components: Array, scale: Array, names: Sequence[str] = ()) -> Plot:
    """(K, T) components in one panel. The axes suit those in `scale`, and so can hold still."""
    k = len(components)
    labels = [f"Component {index + 1}" for index in range(k)]
    labels = [f"{a}: {b}" for a, b in zip(labels, names, strict=True)] if names else labels
    lines = [
        spectrum(grid, flux, color=colours.component(index, k), width=1.35, label=labels[index])
        for index, flux in enumerate(components)
    ]
    up = Axis(FLUX, flux_limits(0, *scale, pad=(0.07, 0.06)))
    return Plot([*line_markers(grid), *lines], wavelength_axis(grid), up)
