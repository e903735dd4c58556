"""The models against K: their bounds, and their errors on held-out pixels."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import holoviews as hv
import numpy as np

from starmix.inference.models import MODELS
from starmix.plots import colours
from starmix.plots.axis_ranges import span
from starmix.plots.climb import deficit_axis, height
from starmix.plots.description import Axis
from starmix.results.comparison_summary import Choice
from starmix.results.fit import Fit
from starmix_explorer.plots.chart import NAME, chart

_DODGE = 0.12  # of a step in K, so that close scores can be told apart and clicked
# Stands in until there is one, so that the chart need not be built again.
_NO_SEGMENT = [(np.nan, np.nan, np.nan, np.nan, colours.DATA)]


def fit_name(choice: Choice) -> str:
    """What a click on a fit's point gives."""
    return f"{MODELS[choice[0]].label}, K = {choice[1]}"


def bounds_chart(fits: Mapping[Choice, Fit], most_k: int) -> hv.Overlay:
    """Each bound less the best at its K, over a bar that reaches down to its worst start."""
    best = {k: max(fit.bound for (_, size), fit in fits.items() if size == k) for _, k in fits}
    below = {choice: best[choice[1]] - fit.bound for choice, fit in fits.items()}
    starts = {choice: below[choice] + np.r_[0, fit.optima.deficits] for choice, fit in fits.items()}
    words = {
        choice: f"{below[choice]:,.1f} nats below the best at this K"
        + f"; starts that agree: {fit.optima.summary}"
        + "; not converged" * (not fit.converged)
        for choice, fit in fits.items()
    }
    rows = [
        (_place(choice), height(ends), colours.model(choice[0])) for choice, ends in starts.items()
    ]
    bars = [(x, ys.min(), x, ys.max(), colour) for x, ys, colour in rows]
    dots = [(x, y, colour) for x, ys, colour in rows for y in ys]
    elements = [
        hv.Segments(bars or _NO_SEGMENT, vdims="colour").opts(
            color="colour", alpha=0.35, line_width=2
        ),
        hv.Scatter(dots or [_NO_SEGMENT[0][2:]], "x", ["y", "colour"], group="Starts").opts(
            color="colour", size=3
        ),
        *_series({choice: float(height(nats)) for choice, nats in below.items()}, words),
    ]
    if short := [(_place(c), float(height(below[c]))) for c in fits if not fits[c].converged]:
        crosses = hv.Scatter(short, label="Not converged")
        elements.append(crosses.opts(color=colours.DATA, marker="x", size=14))
    ticks = {
        float(k): f"{k}\n{best[k] - best[k - 1]:+,.0f}" if {k, k - 1} <= set(best) else f"{k}\n"
        for k in range(1, most_k + 1)
    }
    across = Axis(
        "Components K, and the best bound's gain (nats)", (0.6, most_k + 0.4), ticks=ticks
    )
    deficits = np.concatenate([[], *starts.values()])
    return chart(elements, across, deficit_axis("Bound − best at this K (nats)", deficits))


def errors_chart(errors: Mapping[Choice, float], most_k: int) -> hv.Overlay:
    percent = {choice: 100 * error for choice, error in errors.items() if np.isfinite(error)}
    words = {choice: f"{error:.2f}% of the flux" for choice, error in percent.items()}
    ticks = {float(k): f"{k}\n" for k in range(1, most_k + 1)}
    limits = span([*percent.values()], pad=(0.07, 0.07), log=True)
    return chart(
        _series(percent, words),
        Axis("Components K", (0.6, most_k + 0.4), ticks=ticks),
        Axis("Held-out error (% of the flux)", limits, log=True),
    )


def _place(choice: Choice) -> float:
    return choice[1] + _DODGE * (list(MODELS).index(choice[0]) - (len(MODELS) - 1) / 2)


def _series(heights: Mapping[Choice, float], words: Mapping[Choice, str]) -> Iterator[hv.Element]:
    """A line of points for each model, even one with no fit yet."""
    choices = sorted(heights)
    rows = {
        model: [(_place(c), heights[c], fit_name(c), words[c]) for c in choices if c[0] == model]
        for model in MODELS
    }
    steps = [
        (*a[:2], *b[:2], colours.model(model)) for model in rows for a, b in pairwise(rows[model])
    ]
    yield hv.Segments(steps or _NO_SEGMENT, vdims="colour", group="Lines").opts(
        color="colour", line_width=1.5
    )
    for model, own in rows.items():
        yield hv.Scatter(own, "x", ["y", NAME, "words"], label=MODELS[model].label).opts(
            color=colours.model(model),
            marker=colours.model_marker(model),
            size=10,
            hover_tooltips=[("fit", f"@{NAME}"), ("score", "@words")],
        )
