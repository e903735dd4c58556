"""The figures of a fit that scripts and notebooks ask for."""

import difflib
from collections.abc import Sequence

from starmix.errors import InputError
from starmix.inference.prediction import Prediction
from starmix.libraries.library import Library, popstar
from starmix.plots.components import Match, Overlay, overlay_plots
from starmix.plots.galaxy import galaxy_plot, residual_plot
from starmix.plots.render import Figure, draw_stack
from starmix.plots.spectra import Factors


def components_figure(
    fit: Factors, matches: Sequence[Match], library: Library | None = None
) -> Figure:
    """`matches` are the components' best SSPs in `library`, which by default is PopStar."""
    return draw_stack(overlay_plots(fit, Overlay(library or popstar(), matches)))


def galaxy_figure(fit: Factors, name: str, prediction: Prediction) -> Figure:
    names = fit.sample.names
    if name not in names:
        close = difflib.get_close_matches(str(name), names, n=3) or names[:3]
        raise InputError(
            f"The fit has no galaxy named {name!r}. Choose one of `fit.sample.names`, such as "
            f"{', '.join(map(repr, close))}."
        )
    row = names.index(name)
    plots = [galaxy_plot(fit, row, prediction=prediction), residual_plot(fit, row)]
    return draw_stack(plots)
