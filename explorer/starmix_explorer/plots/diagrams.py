"""Every galaxy as a point, coloured by its probability of a young population."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import holoviews as hv
import numpy as np

from starmix.arrays import Array
from starmix.measuring.ionisation import DETECTED, kauffmann, kewley, seyfert_liner
from starmix.measuring.rules import HALPHA_CUT, HDELTA_CUT
from starmix.plots import colours
from starmix.plots.axis_ranges import Limits, bulk, span
from starmix.plots.description import Axis
from starmix_explorer.plots.chart import NAME, chart

MANY = 1000  # galaxies, past which error bars are a smear and points must shrink

Columns = Mapping[str, Array]


class Scale(NamedTuple):
    """One axis of a diagram."""

    label: str
    always: Limits  # what it shows for any sample
    usual: Limits  # values in here are never taken for extreme
    place: Callable[[Array], Array] = np.asarray
    ticks: tuple[float, ...] = ()


SCALES = {
    # Hα runs from absorption to hundreds of Å, so its axis is linear only near zero.
    "halpha_ew": Scale(
        "Hα emission (Å)",
        (-HALPHA_CUT, 4 * HALPHA_CUT),
        (-10, 1000),
        lambda width: np.arcsinh(width / HALPHA_CUT),
        (-100, -10, 0, 3, 10, 30, 100, 1000),
    ),
    "hdelta_a": Scale("HδA (Å)", (0, HDELTA_CUT + 3), (-5, 12)),
    "nii_halpha": Scale("log [NII] / Hα", (-1.2, 0.4), (-2.2, 0.8)),
    "oiii_hbeta": Scale("log [OIII] / Hβ", (-0.9, 1.2), (-1.4, 1.5)),
    "a1": Scale("a1", (0, 0.65), (-0.2, 1.2)),
    "p_young": Scale("p_young", (0, 1), (0, 1)),
    "stellar_age": Scale("Age (Gyr)", (0.5, 12), (0.001, 20), np.log10, (0.01, 0.1, 1, 10)),
    "dn4000": Scale("Dn4000", (1.2, 1.9), (0.7, 2.6)),
    "outlier_score": Scale("Outlier score", (0, 1), (0, 3)),
}
DIAGRAMS = {
    "E+A: HδA against Hα": ("halpha_ew", "hdelta_a"),
    "BPT: [OIII]/Hβ against [NII]/Hα": ("nii_halpha", "oiii_hbeta"),
    "p_young against a1": ("a1", "p_young"),
    "Age against a1": ("a1", "stellar_age"),
    "Dn4000 against a1": ("a1", "dn4000"),
    "Outlier score against a1": ("a1", "outlier_score"),
}


def placed(columns: Columns, title: str) -> Array:
    """Which galaxies have both of a diagram's numbers."""
    x, y = (_values(columns, key)[0] for key in DIAGRAMS[title])
    return np.isfinite(x + y)


def diagram(columns: Columns, title: str, a1_cut: float) -> hv.Overlay:
    """A galaxy far from all others does not stretch an axis: it is a triangle on the edge."""
    rows, keys = placed(columns, title), DIAGRAMS[title]
    (x, across), (y, up) = (_positions(columns, key, rows, a1_cut) for key in keys)
    inner = [np.clip(p[0], *span(a, pad=(-0.03, -0.03))) for p, a in ((x, across), (y, up))]
    off_scale = (inner[0] != x[0]) | (inner[1] != y[0])
    barred = ~off_scale & (rows.sum() <= MANY)
    bars = np.hstack([[x[1], y[0], x[2], y[0]], [x[0], y[1], x[0], y[2]]])[:, np.tile(barred, 2)]
    data = [*inner, columns["name"][rows], columns["p_young"][rows]]
    data += [_values(columns, key)[0][rows] for key in keys]
    style = {
        "color": "p_young",
        "cmap": list(colours.SEQUENTIAL),
        "clim": (0, 1),
        "clipping_colors": {"NaN": colours.MUTED},
        "hover_tooltips": [("galaxy", "@name"), ("x, y", "@across{0.00}, @up{0.00}")],
    }

    def points(chosen: Array, group: str) -> hv.Scatter:
        values = tuple(column[chosen] for column in data)
        return hv.Scatter(values, "x", ["y", NAME, "p_young", "across", "up"], group=group)

    cuts, words = _regions(keys[0], across, up, a1_cut)
    elements = [
        hv.Segments(tuple(bars[:, np.isfinite(bars).all(axis=0)])).opts(
            color=colours.MUTED, alpha=0.5, line_width=1
        ),
        hv.Curve(cuts, group="Cuts").opts(color=colours.DATA, line_dash="dashed", line_width=1),
        hv.Labels(words, ["x", "y"], "text").opts(
            text_color=colours.DATA, text_align="left", text_baseline="top", text_font_size="11px"
        ),
        points(~off_scale, "Galaxies").opts(
            size=8 if rows.sum() <= MANY else 3, colorbar=True, clabel="p_young", **style
        ),
        points(off_scale, "Beyond").opts(size=11, marker="triangle", **style),
    ]
    return chart(elements, _axis(keys[0], across), _axis(keys[1], up))


def _values(columns: Columns, key: str) -> tuple[Array, Array, Array]:
    """A quantity, and the two ends of its error bar."""
    blank = np.full(len(columns["name"]), np.nan)
    if key in ("nii_halpha", "oiii_hbeta"):
        flux, error = (
            np.array([columns.get(f"{line}_{kind}", blank) for line in key.split("_")])
            for kind in ("flux", "flux_err")
        )
        flux = np.where(flux > DETECTED * error, flux, np.nan)
        value, reach = np.log10(flux[0] / flux[1]), np.hypot(*error / flux) / np.log(10)
        return value, value - reach, value + reach
    value, reach = columns.get(key, blank), columns.get(f"{key}_err", blank)
    return value, columns.get(f"{key}_lo", value - reach), columns.get(f"{key}_hi", value + reach)


def _positions(columns: Columns, key: str, rows: Array, a1_cut: float) -> tuple[Array, Limits]:
    """Those three along their axis, and its limits."""
    scale, values = SCALES[key], np.array(_values(columns, key))[:, rows]
    positions = scale.place(values)
    usual = (values[0] >= scale.usual[0]) & (values[0] <= scale.usual[1])
    # Among a few galaxies nothing is extreme by comparison, so the usual range is the judge.
    others = bulk(positions[0], share=0.05) if (~usual).sum() > 1 else np.empty(0)
    always = scale.place(np.array([*scale.always, *[a1_cut] * (key == "a1")]))
    return positions, span(positions[0, usual], others, always, pad=(0.07, 0.12))


def _axis(key: str, limits: Limits) -> Axis:
    scale = SCALES[key]
    ticks = {round(float(scale.place(np.array(at))), 6): f"{at:g}" for at in scale.ticks}
    return Axis(scale.label, limits, ticks=ticks or None)


def _regions(
    key: str, across: Limits, up: Limits, a1_cut: float
) -> tuple[Array, list[tuple[float, float, str]]]:
    """The dividing lines, as points with NaN between them, and the names of the regions."""
    (left, right), (bottom, top) = across, up
    inset, top_line = 0.015 * (right - left), top - 0.015 * (top - bottom)
    if key == "halpha_ew":
        cut = float(SCALES[key].place(np.array(HALPHA_CUT)))
        corner = [(left, HDELTA_CUT), (cut, HDELTA_CUT), (cut, top)]
        return np.array(corner), [(left + inset, top_line, "E+A")]
    if key == "a1":
        line = [(a1_cut, bottom), (a1_cut, top)]
        return np.array(line), [(a1_cut + inset, top_line, f"a1 > {a1_cut:g}")]
    x = np.r_[np.linspace(left, right, 200), np.nan]
    stars, starburst, nuclei = kauffmann(x), kewley(x), seyfert_liner(x)
    curves = [np.where(stars < starburst, stars, np.nan), starburst]
    curves.append(np.where(nuclei > starburst, nuclei, np.nan) + np.where(x > -0.5, 0, np.nan))
    y = np.concatenate(curves)
    words = [(left + inset, -0.55, "Star formation"), (-0.4, top_line, "Seyfert")]
    points = np.column_stack([np.tile(x, 3), np.where(y > bottom - 1, y, np.nan)])
    return points, [*words, (0.24, -0.15, "LINER")]
