"""The sample at a glance: its spectra stacked, what they cover, and one of them as read."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import events, models

from starmix.arrays import Array
from starmix.spectra.frames import to_rest_frame
from starmix.spectra.rebin import bin_widths, rebin
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import Spectrum
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.spectra import Curves, add_line_markers, broken, wavelength_span

STACKED = 30  # spectra at a time
_STEP = 0.6  # of normalised flux, between them
_MAP_SIZE = (300, 800)  # most rows and columns of the coverage map
_MOST_POINTS = 8000  # of a spectrum as read


class StackPlot:
    """A page of the sample's spectra, the first on top."""

    def __init__(self, on_click: Callable[[str], None] | None = None) -> None:
        self.figure = figures.new_figure(
            "stacked spectra",
            figures.REST_WAVELENGTH,
            "Normalised flux, offset",
            height=None,
            title="",
            **figures.steady_ranges(),
        )
        self.figure.yaxis.ticker = []
        self.figure.ygrid.visible = False
        self._curves = Curves(self.figure, "stack")
        self._names = models.ColumnDataSource({"x": [], "y": [], "text": []})
        names = figures.captions(self._names, size=10, text_baseline="middle", x_offset=5)
        self.figure.add_layout(names)
        figures.add_hover(self.figure, self._curves.renderer, "@label", line_policy="interp")
        self._on_click = on_click
        self.figure.on_event(events.Tap, self._tapped)

    def show(self, sample: Sample, row: int | None) -> None:
        """The page that holds this row."""
        start = (row or 0) // STACKED * STACKED
        rows = range(start, min(start + STACKED, len(sample)))
        names = [sample.names[i] for i in rows]
        flux = sample.flux[start : rows.stop]
        # Noise and emission lines would cross the whole stack.
        size = np.array(
            [np.median(np.abs(f[np.isfinite(f)])) if np.isfinite(f).any() else 1 for f in flux]
        )
        flux = np.clip(flux / np.where(size > 0, size, 1)[:, None], -0.3, 2.2)
        stacked = flux - _STEP * np.arange(len(rows))[:, None]
        self._curves.show(
            sample.wavelength,
            sample.widths,
            stacked.astype(np.float32),
            [colours.SELECTED if i == row else colours.DATA for i in rows],
            names,
            line_widths=[1.8 if i == row else 1.0 for i in rows],
        )
        low, high = wavelength_span(sample.wavelength, sample.widths)
        self._names.data = {
            "x": np.full(len(rows), high),
            "y": 1 - _STEP * np.arange(len(rows)),
            "text": [name if len(name) <= 20 else f"{name[:8]}…{name[-11:]}" for name in names],
        }
        room = 0.04 + 0.021 * max(map(len, self._names.data["text"]))
        figures.fit_range(self.figure.x_range, (low, high), pad=(0, room))
        figures.fit_range(self.figure.y_range, stacked, self._names.data["y"], pad=(0.02, 0.02))
        part = f"Spectra {start + 1:,}–{rows.stop:,} of {len(sample):,}"
        self.figure.title.text = part if len(sample) > STACKED else "The sample, as it is fitted"

    def _tapped(self, event: events.Tap) -> None:
        data = self._curves.source.data
        if self._on_click is None or not len(data["ys"]):
            return
        x = np.asarray(data["xs"][0])
        heights = np.array([y[np.nanargmin(np.abs(x - event.x))] for y in data["ys"]])
        on_curves = event.x <= np.nanmax(x)
        heights = np.where(np.isfinite(heights) & on_curves, heights, self._names.data["y"])
        self._on_click(data["label"][int(np.abs(heights - event.y).argmin())])


def coverage(sample: Sample) -> tuple[Array, tuple[float, float]]:
    """The observed share of groups of spectra, on an even axis; and the ends of that axis."""
    starts, stops = sample.wavelength - sample.widths / 2, sample.wavelength + sample.widths / 2
    low, high = float(starts[0]), float(stops[-1])
    size = int(np.clip(round((high - low) / sample.widths.min()), 1, _MAP_SIZE[1]))
    centres = low + (np.arange(size) + 0.5) * (high - low) / size
    bins = np.minimum(np.searchsorted(stops, centres), len(stops) - 1)
    edges = np.linspace(0, len(sample), min(len(sample), _MAP_SIZE[0]) + 1).astype(int)
    observed = np.add.reduceat(np.isfinite(sample.flux)[:, bins], edges[:-1], dtype=np.float32)
    return observed / np.diff(edges)[:, None].astype(np.float32) * (centres >= starts[bins]), (
        low,
        high,
    )


class CoveragePlot:
    """The bins that each spectrum has, under a stack whose wavelength axis it shares."""

    def __init__(
        self, x_range: models.Range1d, on_click: Callable[[int], None] | None = None
    ) -> None:
        self.figure = figures.new_figure(
            "coverage",
            figures.REST_WAVELENGTH,
            "Spectrum",
            height=180,
            title="",
            x_range=x_range,
            y_range=models.Range1d(1, 0),
        )
        self.figure.grid.visible = False
        self.figure.yaxis.ticker = models.AdaptiveTicker(
            min_interval=1, desired_num_ticks=3, num_minor_ticks=0
        )
        blank: dict[str, list[Any]] = {"image": [], "x": [], "dw": [], "dh": []}
        self._map = models.ColumnDataSource(blank, name="coverage map")
        shades = [f"{colours.DATA}{alpha:02x}" for alpha in range(0, 200, 8)]
        mapper = models.LinearColorMapper(palette=shades, low=0, high=1)
        self.figure.image("image", "x", 0.5, "dw", "dh", source=self._map, color_mapper=mapper)
        self._marked = models.ColumnDataSource({"y": []})
        self.figure.hspan("y", source=self._marked, line_color=colours.SELECTED, line_width=1.5)
        if on_click is not None:
            self.figure.on_event(events.Tap, lambda event: on_click(round(event.y) - 1))

    def show(self, sample: Sample) -> None:
        image, (low, high) = coverage(sample)
        self._map.data = {"image": [image], "x": [low], "dw": [high - low], "dh": [len(sample)]}
        bottom = len(sample) + 0.5
        self.figure.y_range.update(start=bottom, end=0.5, reset_start=bottom, reset_end=0.5)
        share = np.isfinite(sample.flux).mean()
        self.figure.title.text = f"Coverage (grey): {share:.0%} of the bins in use"

    def mark(self, row: int | None) -> None:
        self._marked.data = {"y": [] if row is None else [row + 1]}


class NativePlot:
    """One spectrum before masks and bins, with line markers to check its redshift against."""

    def __init__(self, height: int = 185) -> None:
        self.figure = figures.new_figure(
            "spectrum as read",
            figures.REST_WAVELENGTH,
            "Relative flux",
            height=height,
            **figures.steady_ranges(),
        )
        self._source = models.ColumnDataSource({"x": [], "y": []}, name="spectrum as read")
        self.figure.line("x", "y", source=self._source, line_color=colours.DATA)
        add_line_markers(self.figure)

    def show(self, spectrum: Spectrum, wanted: tuple[float, float]) -> None:
        """The view starts on the part in the `wanted` range, if there is one."""
        wavelength, flux, _ = to_rest_frame(spectrum)
        if len(flux) > _MOST_POINTS:
            centres = wavelength[:: -(-len(flux) // _MOST_POINTS)]
            wavelength, flux = centres, rebin(wavelength, flux, centres, bin_widths(centres))[0]
        seen = np.isfinite(flux)
        inside = seen & (wavelength > wanted[0]) & (wavelength < wanted[1])
        seen = inside if inside.sum() > 1 else seen
        if seen.any():
            flux = flux / (np.median(np.abs(flux[seen])) or 1)
            heights = (0, *np.percentile(flux[seen], (1, 99)))
            figures.fit_range(self.figure.x_range, wavelength[seen], pad=(0.01, 0.01))
            figures.fit_range(self.figure.y_range, heights, pad=(0.1, 0.25), keep_zoom=False)
        x, y = broken(wavelength, 3 * bin_widths(wavelength), flux)
        self._source.data = {"x": x.astype(np.float32), "y": y.astype(np.float32)}
