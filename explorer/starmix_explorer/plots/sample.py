"""The sample at a glance: its spectra stacked, what they cover, and one of them as read."""

from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.plots import colours
from starmix.plots.axis_ranges import span
from starmix.plots.description import Axis, Image, Mark, Plot, Rule, Text
from starmix.plots.spectra import REST_WAVELENGTH, Bins, line_markers, spectrum, wavelength_axis
from starmix.spectra.frames import Pixels
from starmix.spectra.rebin import bin_widths, rebin
from starmix.spectra.sample import Sample

STACKED = 15  # spectra at a time
_STEP = 0.6  # of normalised flux, between them
_NAME_LENGTH = 14
_MAP_SIZE = (300, 800)  # most rows and columns of the coverage map
_MOST_POINTS = 8000  # of a spectrum as read


def stack_plot(sample: Sample, row: int | None) -> Plot:
    """The page of the sample's spectra that holds this row, the first on top."""
    rows, stacked = _page(sample, row)
    x = _with_room_for_names(sample)
    marks: list[Mark] = []
    # The selected one comes last, so that it lies on top.
    for place in sorted(range(len(rows)), key=lambda place: rows[place] == row):
        name, chosen = sample.names[rows[place]], rows[place] == row
        colour, width = (colours.SELECTED, 1.35) if chosen else (colours.DATA, 0.75)
        marks.append(spectrum(sample, stacked[place], color=colour, width=width, tip=name))
        short = name if len(name) <= _NAME_LENGTH else f"…{name[1 - _NAME_LENGTH :]}"
        end = float(sample.wavelength[-1] + sample.widths[-1])
        marks.append(Text(end, 1 - _STEP * place, short, baseline="center", offset=(3, 0)))
    heights = span(stacked, 1 - _STEP * np.arange(len(rows)), pad=(0.03, 0.02))
    title = "The sample, as it is fitted"
    if len(sample) > STACKED:
        title = f"Spectra {rows[0] + 1:,}–{rows[-1] + 1:,} of {len(sample):,}"
    return Plot(marks, replace(x, label=""), Axis("Flux, offset", heights, ticks={}), title)


def nearest_in_stack(sample: Sample, row: int | None, x: float, y: float) -> int:
    """The row of the spectrum, or of the name, nearest a place in `stack_plot(sample, row)`."""
    rows, stacked = _page(sample, row)
    heights = stacked[:, np.abs(sample.wavelength - x).argmin()]
    on_curve = np.isfinite(heights) & (x <= sample.wavelength[-1])
    return rows[np.abs(np.where(on_curve, heights, 1 - _STEP * np.arange(len(rows))) - y).argmin()]


def _page(sample: Sample, row: int | None) -> tuple[range, Array]:
    start = (row or 0) // STACKED * STACKED
    rows = range(start, min(start + STACKED, len(sample)))
    flux = sample.flux[start : rows.stop]
    size = np.array([np.nanmedian(np.abs(f)) if np.isfinite(f).any() else 1 for f in flux])
    # Noise and emission lines would cross the whole stack.
    flux = np.clip(flux / np.where(size > 0, size, 1)[:, None], -0.3, 2.2)
    return rows, flux - _STEP * np.arange(len(rows))[:, None]


def _with_room_for_names(sample: Sample) -> Axis:
    room = 0.04 + 0.028 * min(max(map(len, sample.names)), _NAME_LENGTH)
    return Axis(REST_WAVELENGTH, span(wavelength_axis(sample).limits or (), pad=(0, room)))


def coverage(sample: Sample) -> tuple[Array, tuple[float, float]]:
    """The observed share of groups of spectra, on an even axis; and the ends of that axis."""
    starts, stops = sample.wavelength - sample.widths / 2, sample.wavelength + sample.widths / 2
    low, high = float(starts[0]), float(stops[-1])
    size = int(np.clip(round((high - low) / sample.widths.min()), 1, _MAP_SIZE[1]))
    centres = low + (np.arange(size) + 0.5) * (high - low) / size
    bins = np.minimum(np.searchsorted(stops, centres), len(stops) - 1)
    edges = np.linspace(0, len(sample), min(len(sample), _MAP_SIZE[0]) + 1).astype(int)
    observed = np.add.reduceat(np.isfinite(sample.flux)[:, bins], edges[:-1], dtype=np.float32)
    shares = observed / np.diff(edges)[:, None].astype(np.float32)
    return shares * (centres >= starts[bins]), (low, high)


def coverage_plot(sample: Sample, row: int | None) -> Plot:
    """The bins that each spectrum has, on the wavelength axis of `stack_plot`."""
    image, ends = coverage(sample)
    last = len(sample)
    shades = [f"{colours.DATA}{alpha:02x}" for alpha in range(0, 200, 8)]
    marks: list[Mark] = [Image(image, (*ends, 0.5, last + 0.5), palette=shades, limits=(0, 1))]
    if row is not None:
        marks.append(Rule(row + 1, vertical=False, color=colours.SELECTED, dash="solid", width=1.2))
    up = Axis("Spectrum", (last + 0.5, 0.5), ticks={1: "1", last: f"{last:,}"})
    title = f"Coverage (grey): {np.isfinite(sample.flux).mean():.0%} of the bins in use"
    return Plot(marks, _with_room_for_names(sample), up, title)


def as_read_plot(name: str, pixels: Pixels, wanted: tuple[float, float]) -> Plot:
    """One spectrum before masks and bins, with line markers to check its redshift against.

    The view starts on the part in the `wanted` range, if there is one.
    """
    wavelength, flux, _ = pixels
    if len(flux) > _MOST_POINTS:
        centres = wavelength[:: -(-len(flux) // _MOST_POINTS)]
        wavelength, flux = centres, rebin(wavelength, flux, centres, bin_widths(centres))[0]
    seen = np.isfinite(flux)
    inside = seen & (wavelength > wanted[0]) & (wavelength < wanted[1])
    seen = inside if inside.sum() > 1 else seen
    heights: Array = np.array([0, 1])
    if seen.any():
        flux = flux / (np.median(np.abs(flux[seen])) or 1)
        heights = np.percentile(flux[seen], (1, 97))  # strong emission lines run off the top
    grid = Bins(wavelength, 3 * bin_widths(wavelength))
    marks = [*line_markers(grid), spectrum(grid, flux, color=colours.DATA, width=0.75)]
    x = Axis(REST_WAVELENGTH, span(wavelength[seen], pad=(0.01, 0.01)))
    return Plot(marks, x, Axis("Relative flux", span(0, heights, pad=(0.1, 0.25))), name)
