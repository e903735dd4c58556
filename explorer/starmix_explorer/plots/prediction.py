"""Predictions against the truth: a hidden stretch, the error curves, and the filled gaps."""

import holoviews as hv
import numpy as np

from starmix.arrays import Array
from starmix.experiments.curves import Curves
from starmix.experiments.hiding import HiddenStretch
from starmix.experiments.imputation import Imputations
from starmix.experiments.scenarios import SCENARIO_LABELS
from starmix.experiments.scoring import Method, sample_levels
from starmix.plots import colours
from starmix.plots.axis_ranges import bulk, span
from starmix.plots.description import Axis, Mark, Plot, Points, Stripe
from starmix.plots.spectra import FLUX, band, flux_limits, spectrum, wavelength_axis
from starmix.spectra.sample import Sample
from starmix_explorer.plots.chart import NAME, chart

K_STYLES = {2: (colours.GREEN, "circle"), 3: (colours.PURPLE, "square")}
MOST_POINTS = 4000


def stretch_plot(
    galaxy: Sample,
    stretch: tuple[float, float] | None,
    result: HiddenStretch | None,
    method: Method,
) -> Plot:
    """`galaxy` is a sample of one."""
    level = sample_levels(galaxy)[0]
    flux = galaxy.flux[0] / level
    mean = baseline = low = high = np.full(len(flux), np.nan)
    hidden = np.zeros(len(flux), bool)
    if result is not None:
        hidden, baseline = result.hidden, result.baseline / level
        mean = result.predictions[method].mean / level
        low, high = (edge / level for edge in result.band(method))
    seen, truth = np.where(hidden, np.nan, flux), np.where(hidden, flux, np.nan)
    predicted = {"color": colours.IMPUTED, "label": "Prediction, 95% band"}
    median = "Baseline: scaled median spectrum"
    marks: list[Mark] = [
        *([Stripe(*stretch, color=colours.MUTED, alpha=0.12)] if stretch else []),
        spectrum(galaxy, seen, color=colours.DATA, width=1.1, label="Seen by the fit"),
        band(galaxy, low, high, alpha=0.3, **predicted),
        spectrum(galaxy, baseline, color=colours.BASELINE, dash="dashed", label=median),
        spectrum(galaxy, mean, width=1.5, **predicted),
        Points(galaxy.wavelength, truth, color=colours.DATA, size=3, label="Hidden truth"),
    ]
    up = Axis(FLUX, flux_limits(flux, low, high, baseline, pad=(0.08, 0.08)))
    return Plot(marks, wavelength_axis(galaxy), up, galaxy.names[0])


def error_curves_chart(curves: Curves | None, scenario: str, method: Method) -> hv.Overlay:
    """One scenario's error against the percentage missing."""
    elements: list[hv.Element] = []
    heights: list[Array] = []
    baselines = []
    for k, (colour, marker) in K_STYLES.items():
        x = error = spread = baseline = coverage = np.empty(0)
        if curves is not None:
            curve = curves.curve(scenario, k, method)
            x, coverage, baseline = curve.percentage, curve.coverage, 100 * curve.baseline
            error, spread = 100 * curve.error, 100 * np.nan_to_num(curve.error_sd)
        label = f"K = {k}"
        tips = [(label, "@y{0.00}% rms"), ("in the band", "@coverage{0.0%}")]
        bars = (x, np.maximum(error - spread, 0), x, error + spread)
        elements += [
            hv.Segments(bars, label=label).opts(color=colour, alpha=0.6),
            hv.Curve((x, error), label=label).opts(color=colour, line_width=1.5),
            hv.Scatter((x, error, coverage), "x", ["y", "coverage"], label=label).opts(
                color=colour, marker=marker, size=7, hover_tooltips=tips
            ),
        ]
        baselines.append((x, baseline))
        heights += [error + spread, baseline]
    style = {"color": colours.BASELINE, "line_dash": "dashed", "line_width": 1.5}
    return chart(
        [*elements, hv.Curve(baselines[0], label="Baseline").opts(**style)],
        Axis("Missing from the test pixels (%)", (0, 100)),
        Axis("rms error (% of the flux)", (0, span(0, *heights, pad=(0, 0.08))[1])),
        SCENARIO_LABELS[scenario],
    )


def imputations_chart(result: Imputations, method: Method) -> hv.Overlay:
    """A point for each missing pixel, named for its galaxy."""
    drawn = np.s_[:: -(-len(result.names) // MOST_POINTS)]
    x, x_sd, y, y_sd = (v[drawn] for v in (*result.physical, *result.predictions[method]))
    limits = span(bulk(x), bulk(y), pad=(0.06, 0.06))
    bars = np.hstack([[x - x_sd, y, x + x_sd, y], [x, y - y_sd, x, y + y_sd]])
    columns = (x, y, list(result.names[drawn]), result.wavelength[drawn])
    tips = [("galaxy", f"@{NAME}"), ("wavelength", "@wavelength{0} Å")]
    elements = [
        hv.Curve((limits, limits)).opts(color=colours.MUTED, line_dash="dashed", line_width=1),
        hv.Segments(tuple(bars), label="±1σ").opts(color=colours.IMPUTED, alpha=0.2),
        hv.Scatter(columns, "x", ["y", NAME, "wavelength"], label="Missing pixels").opts(
            color=colours.IMPUTED, size=4, alpha=0.8, hover_tooltips=tips
        ),
    ]
    across = Axis(f"Two {result.library} SSPs (normalised flux)", limits)
    return chart(elements, across, Axis("Components (normalised flux)", limits))
