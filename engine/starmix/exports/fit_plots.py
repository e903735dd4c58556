"""The figures of a fit that the report and the command line share."""

import numpy as np
from astropy.table import Table

from starmix.exports.analysis import Analysis
from starmix.plots import colours
from starmix.plots.axis_ranges import bulk, span
from starmix.plots.components import Overlay, overlay_plots
from starmix.plots.description import Axis, Mark, Plot, Points, Rule


def component_plots(analysis: Analysis) -> list[Plot]:
    return overlay_plots(analysis.fit, Overlay(analysis.library, analysis.matches))


def class_plots(table: Table, a1_cut: float) -> list[Plot]:
    """p_young against a1 and, where they were measured, a1 against age and the E+A diagram."""
    cut = Rule(a1_cut, text=f"a1 = {a1_cut:g}")
    a1 = Axis("a1", span(bulk(table["a1"]), 0, 1, pad=(0.05, 0.05)))
    plots = [Plot([*_by_class(table, "a1", "p_young"), cut], a1, Axis("p_young", (-0.05, 1.05)))]
    if "stellar_age" in table.colnames and np.isfinite(table["stellar_age"].data).any():
        plots.append(
            Plot(_by_class(table, "stellar_age", "a1"), Axis("Stellar age (Gyr)", log=True), a1)
        )
    if np.isfinite(table["halpha_ew"].data + table["hdelta_a"].data).any():
        across, up = (
            Axis(label, span(bulk(table[key]), pad=(0.08, 0.08)))
            for key, label in (("halpha_ew", "Hα emission (Å)"), ("hdelta_a", "HδA (Å)"))
        )
        plots.append(Plot(_by_class(table, "halpha_ew", "hdelta_a"), across, up))
    return plots


def _by_class(table: Table, x: str, y: str) -> list[Mark]:
    marks: list[Mark] = []
    for name, colour in colours.CLASS.items():
        rows = table[(table["class"] == name) & np.isfinite(table[x].data + table[y].data)]
        marks.append(
            Points(
                rows[x], rows[y], size=4, color=colour, marker=colours.CLASS_MARKERS[name],
                label=name, x_error=_errors(rows, x), y_error=_errors(rows, y),
            )
        )  # fmt: skip
    return marks


def _errors(rows: Table, key: str) -> np.ndarray | None:
    if f"{key}_lo" in rows.colnames:
        return np.abs([rows[f"{key}_{end}"].data - rows[key].data for end in ("lo", "hi")])
    return rows[f"{key}_err"].data if f"{key}_err" in rows.colnames else None
