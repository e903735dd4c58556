"""A strip of zoomed panels, one for each marked line: a component against an SSP."""

from typing import Any

import numpy as np

from starmix.plots import colours
from starmix.plots.components import BAND_SIGMAS
from starmix.plots.description import Axis, Line, Mark, Plot, Rule
from starmix.plots.spectra import Bins, Factors, band, flux_limits, line_marker, spectrum
from starmix.spectra.indices import LINE_MARKERS, LineMarker

_PANEL_FILL = 0.9
_BINS_EACH_SIDE = 6


def line_strip(fit: Factors, index: int, ssp: Line | None, *, residual: bool = False) -> Plot:
    """In each panel both spectra are divided by their mean there, to compare the lines."""
    sample = fit.sample
    component = np.where(fit.covered, fit.components[index], np.nan)
    model = component * np.nan if ssp is None else np.asarray(ssp.y)[np.isfinite(ssp.x)]
    half = max(60.0, _BINS_EACH_SIDE * float(np.median(sample.widths)))
    stretch = _PANEL_FILL / (2 * half)
    pieces: list[Any] = []
    lines: list[LineMarker] = []
    for line in sorted(LINE_MARKERS, key=lambda line: line.wavelength):
        near = np.abs(sample.wavelength - line.wavelength) <= half
        known = near & fit.covered
        if known.sum() < 3:
            continue
        shared = known & np.isfinite(model)
        level = np.abs(component[shared if shared.any() else known]).mean() or 1.0
        model_level = (np.abs(model[shared]).mean() if shared.any() else 0) or np.nan
        pieces.append(
            [
                len(lines) + (sample.wavelength[near] - line.wavelength) * stretch,
                sample.widths[near] * stretch,
                component[near] / level,
                BAND_SIGMAS * fit.component_sd[index, near] / level,
                model[near] / model_level,
            ]
        )
        # A gap after each panel keeps its lines from joining the next one's.
        pieces.append([[len(lines) + 0.5], [1e-3], [np.nan], [np.nan], [np.nan]])
        lines.append(line)

    x, widths, flux, reach, model = np.hstack(pieces) if pieces else np.full((5, 1), np.nan)
    if residual:
        flux, model = flux - model, model - model
    bins = Bins(x, widths)
    style: dict[str, Any] = {
        "color": colours.component(index, fit.k),
        "label": f"Component {index + 1}",
    }
    marks: list[Mark] = [
        *(Rule(at - 0.5, color=colours.MUTED, dash="solid") for at in range(1, len(lines))),
        *(line_marker(line, at) for at, line in enumerate(lines)),
        band(bins, flux - reach, flux + reach, **style),
        *([spectrum(bins, model, color=ssp.color, label=ssp.label)] if ssp else []),
        spectrum(bins, flux, width=1.5, **style),
    ]
    across = Axis(
        f"Rest wavelength: {half:.0f} Å either side of each line"
        if lines
        else "The sample covers none of the marked lines",
        (-0.5, max(len(lines), 1) - 0.5),
        ticks={at: f"{line.label} {line.wavelength:.0f}" for at, line in enumerate(lines)},
    )
    label = "Component − SSP" if residual else "Flux / local mean"
    return Plot(marks, across, Axis(label, flux_limits(flux, model, pad=(0.1, 0.1))))
