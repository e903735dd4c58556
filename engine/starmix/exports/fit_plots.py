"""The standard figures of a fit, for the report and the command line."""

import numpy as np

from starmix.exports.analysis import Analysis
from starmix.plots.description import (
    PALETTE,
    Axis,
    Band,
    Line,
    Mark,
    Plot,
    Points,
    Rule,
    broken,
)
from starmix.spectra.indices import LINE_MARKERS

_WAVELENGTH = "Rest wavelength (Å)"
_GREY = "#555555"
_CLASS_STYLES = {
    "old": (PALETTE[1], "o"),
    "young": (PALETTE[0], "s"),
    "post-starburst": (PALETTE[2], "D"),
    "star-forming": (PALETTE[5], "^"),
    "unclassified": ("#999999", "v"),
}


def component_plots(analysis: Analysis) -> list[Plot]:
    fit, sample = analysis.fit, analysis.fit.sample
    low, high = sample.wavelength[fit.covered][[0, -1]]
    markers = [
        Rule(
            line.wavelength,
            text=line.label,
            dash="dotted" if line.population == "young" else "dashed",
        )
        for line in LINE_MARKERS
        if low < line.wavelength < high
    ]
    plots = []
    for index, match in enumerate(analysis.matches):
        series = fit.components[index], fit.component_sd[index], match.spectrum
        x, y, sd, ssp = broken(
            sample.wavelength, sample.widths, *np.where(fit.covered, series, np.nan)
        )
        color = PALETTE[{"young": 0, "old": 1}.get(match.name, 3)]
        label = f"Component {index + 1} ({match.name}), ± 2σ"
        marks: list[Mark] = [
            Band(x, y - 2 * sd, y + 2 * sd, color=color, label=label),
            Line(x, y, color=color, label=label),
        ]
        if np.isfinite(match.age):
            name = f"{match.library}, {match.age:.2g} Gyr, Z = {match.metallicity:.2g}"
            name += f", A_V = {match.av:g}" if match.av else ""
            marks.append(Line(x, ssp, color=_GREY, width=0.7, label=name))
        plots.append(Plot([*marks, *markers], Axis(_WAVELENGTH), Axis("Normalised flux")))
    return plots


def bound_plot(analysis: Analysis) -> Plot:
    trace = analysis.fit.trace
    line = Line(np.arange(1, len(trace) + 1), trace)
    return Plot([line], Axis("Sweep", log=True), Axis("Bound (nats)"))


def class_plots(analysis: Analysis) -> list[Plot]:
    """p_young against a1 and, if the lines were measured, the E+A diagram."""
    table = analysis.fit.table(library=analysis.library)

    def points(x: str, y: str) -> list[Mark]:
        marks: list[Mark] = []
        for name, (color, marker) in _CLASS_STYLES.items():
            rows = table[(table["class"] == name) & np.isfinite(table[x].data + table[y].data)]
            errors = [
                rows[f"{c}_err"].data if f"{c}_err" in rows.colnames else None for c in (x, y)
            ]
            marks.append(
                Points(
                    rows[x], rows[y], size=4, color=color, marker=marker, label=name,
                    x_error=errors[0], y_error=errors[1],
                )
            )  # fmt: skip
        return marks

    cut = Rule(analysis.a1_cut, text=f"a1 = {analysis.a1_cut:g}")
    plots = [Plot([*points("a1", "p_young"), cut], Axis("a1"), Axis("p_young", (-0.05, 1.05)))]
    if np.isfinite(table["halpha_ew"].data + table["hdelta_a"].data).any():
        across = Axis("Hα emission equivalent width (Å)")
        plots.append(Plot(points("halpha_ew", "hdelta_a"), across, Axis("HδA (Å)")))
    return plots


def galaxy_plot(analysis: Analysis, row: int) -> Plot:
    fit, sample = analysis.fit, analysis.fit.sample
    gaps = np.isnan(sample.flux[row])
    imputed = [np.where(gaps, values[row], np.nan) for values in analysis.prediction]
    series = sample.flux[row], fit.weights[row] @ fit.components, *imputed
    x, flux, model, mean, sd = broken(
        sample.wavelength, sample.widths, *np.where(fit.covered, series, np.nan)
    )
    marks = [
        Line(x, flux, color=_GREY, width=0.7, label="Data"),
        Line(x, model, color=PALETTE[2], width=0.9, label="Reconstruction"),
    ]
    label = "Imputed, 95%" * bool(np.isfinite(mean).any())
    filled = [
        Band(x, mean - 1.96 * sd, mean + 1.96 * sd, color=PALETTE[4], label=label),
        Line(x, mean, color=PALETTE[4], width=0.9, label=label),
    ]
    return Plot([*marks, *filled], Axis(_WAVELENGTH), Axis("Normalised flux"), sample.names[row])
