"""Two runs side by side."""

import holoviews as hv
import numpy as np

from starmix.plots import colours
from starmix.plots.axis_ranges import span
from starmix.plots.description import Axis, broken
from starmix.plots.spectra import FLUX, REST_WAVELENGTH, flux_limits
from starmix.results.fit import Fit
from starmix.vetting.runs import RunComparison
from starmix_explorer.plots.chart import NAME, chart

_CURVES = 0.75  # of the height that each pair has; its caption takes the rest


def paired_components_chart(a: Fit, b: Fit, comparison: RunComparison) -> hv.Overlay:
    """Components that match in shape on one scale, and the pairs one above another."""
    rows: list[tuple[int | None, int | None, str]] = [
        (i, j, f"A{i + 1} and B{j + 1}: r = {r:.3f}") for i, j, r in comparison.pairs
    ]
    firsts, seconds = ({row[side] for row in rows} for side in (0, 1))
    rows += [(i, None, f"A{i + 1} alone") for i in range(a.k) if i not in firsts]
    rows += [(None, j, f"B{j + 1} alone") for j in range(b.k) if j not in seconds]
    curves: list[list[np.ndarray]] = [[], []]
    for floor, (*indices, _) in enumerate(reversed(rows)):
        drawn = {
            side: (fit.sample, np.where(fit.covered, fit.components[index], np.nan))
            for side, (fit, index) in enumerate(zip((a, b), indices, strict=True))
            if index is not None
        }
        low, high = flux_limits(*(flux for _, flux in drawn.values()), pad=(0, 0))
        for side, (sample, flux) in drawn.items():
            heights = floor + (_CURVES * (flux - low) / (high - low)).clip(-0.1, 0.9)
            points = np.column_stack(broken(sample.wavelength, sample.widths, heights))
            curves[side] += [points, np.full((1, 2), np.nan)]
    across = span(*(fit.sample.wavelength[fit.covered] for fit in (a, b)))
    captions = [(across[1], len(rows) - 0.03 - n, row[2]) for n, row in enumerate(rows)]
    wide, thin = (np.vstack(pieces) for pieces in curves)
    elements = [
        hv.Curve(wide, label="Run A").opts(color=colours.RUNS[0], line_width=4, alpha=0.45),
        hv.Curve(thin, label="Run B").opts(color=colours.RUNS[1], line_width=1.2),
        hv.Labels(captions, vdims="text").opts(
            text_color=colours.DATA, text_align="right", text_baseline="top", text_font_size="11px"
        ),
    ]
    up = Axis(f"{FLUX}, offset", (-0.12, len(rows)), ticks={})
    return chart(elements, Axis(REST_WAVELENGTH, span(across, pad=(0.01, 0.01))), up)


def paired_weights_chart(comparison: RunComparison) -> hv.Overlay:
    """a1 against a1."""
    table = comparison.galaxies
    limits = span(table["a1_a"], table["a1_b"], pad=(0.06, 0.06))
    elements = [
        hv.Curve((limits, limits)).opts(color=colours.MUTED, line_dash="dashed", line_width=1)
    ]
    for label, changed, colour, marker in (
        ("Same class", False, colours.DATA, "circle"),
        ("Class changes", True, colours.ORANGE, "diamond"),
    ):
        rows = table[table["changed"] == changed]
        classes = [f"{a} → {b}" for a, b in rows.iterrows("class_a", "class_b")]
        columns = (rows["a1_a"].data, rows["a1_b"].data, rows["name"].tolist(), classes)
        tips = [("galaxy", f"@{NAME}"), ("class", "@classes")]
        points = hv.Scatter(columns, "x", ["y", NAME, "classes"], label=label)
        elements.append(points.opts(color=colour, marker=marker, size=9, hover_tooltips=tips))
    return chart(elements, Axis("a1 in run A", limits), Axis("a1 in run B", limits))
