"""Marks against wavelength: no line or band crosses a gap."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from starmix.arrays import Array
from starmix.plots import colours
from starmix.plots.axis_ranges import Limits, bulk, span
from starmix.plots.description import Axis, Band, Line, Rule, broken
from starmix.spectra.indices import LINE_MARKERS, LineMarker
from starmix.spectra.sample import Sample

REST_WAVELENGTH = "Rest wavelength (Å)"
FLUX = "Normalised flux"
_SPIKES = 0.04  # the share of a spectrum's bins that emission lines may take


class Bins(NamedTuple):
    wavelength: Array
    widths: Array


Grid = Sample | Bins


class Factors(Protocol):
    """What the plots read of a fit."""

    @property
    def sample(self) -> Sample: ...
    @property
    def original(self) -> Sample: ...
    @property
    def model(self) -> str: ...
    @property
    def k(self) -> int: ...
    @property
    def robust(self) -> bool: ...
    @property
    def covered(self) -> Array: ...
    @property
    def components(self) -> Array: ...
    @property
    def component_sd(self) -> Array: ...
    @property
    def fractions(self) -> Array: ...
    @property
    def levels(self) -> Array: ...
    @property
    def residual_sd(self) -> Array: ...
    @property
    def downweighted(self) -> Array: ...


def spectrum(grid: Grid, flux: Array, *, width: float = 0.9, **style: Any) -> Line:
    x, y = broken(grid.wavelength, grid.widths, flux)
    return Line(x, y, width=width, **style)


def band(grid: Grid, low: Array, high: Array, **style: Any) -> Band:
    """Shading out to the edges of each stretch's end bins, so that a lone bin has some too."""
    x, width, low, high = broken(grid.wavelength, grid.widths, grid.widths, low, high)
    known = np.pad(np.isfinite(low + high), 1)
    first, last = known[1:-1] & ~known[:-2], known[1:-1] & ~known[2:]
    # Each bin gives its left edge, its centre, its right edge and a break, or some of them.
    used = np.column_stack([first, known[1:-1], last, last])
    steps, breaks = np.array([-0.5, 0, 0.5, np.nan]), np.array([0, 0, 0, np.nan])
    along = x[:, None] + width[:, None] * steps
    return Band(along[used], (low[:, None] + breaks)[used], (high[:, None] + breaks)[used], **style)


def line_marker(line: LineMarker, position: float, text: str = "") -> Rule:
    """Dotted for a line of young stars, dashed for one of old stars."""
    young = line.population == "young"
    colour, dash = (colours.YOUNG, "dotted") if young else (colours.OLD, "dashed")
    return Rule(position, color=colour, dash=dash, alpha=0.55, text=text)


def line_markers(grid: Grid, *, names: bool = True) -> list[Rule]:
    return [
        line_marker(line, line.wavelength, line.label * names)
        for line in LINE_MARKERS
        if grid.wavelength[0] < line.wavelength < grid.wavelength[-1]
    ]


def wavelength_axis(grid: Grid) -> Axis:
    low, high = grid.wavelength[0] - grid.widths[0], grid.wavelength[-1] + grid.widths[-1]
    return Axis(REST_WAVELENGTH, (float(low), float(high)))


def flux_limits(*spectra: Any, pad: Limits = (0.13, 0.08)) -> Limits:
    """Limits that hold these spectra, but for spikes that would flatten the rest."""
    return span(*(bulk(flux, share=_SPIKES) for flux in spectra), pad=pad)
