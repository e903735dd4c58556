"""One galaxy: its data, the fit's account of it, and what is left over."""

from typing import Any

import numpy as np
import panel as pn
from bokeh import models

import starmix
from starmix.arrays import Array
from starmix.measuring.population_fit import PopulationFit
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.spectra import Band, Curves, add_line_markers, broken, wavelength_span

BAND_95 = 1.96
COLUMNS = ("x", "flux", "lone", "reconstruction", "imputed", "population", "residual", "outlier")

# Two decimals unless a tick needs more: labels of another width would move the whole layout.
_EVEN_LABELS = """
const enough = (digits) => ticks.every((t) => Math.abs(t - t.toFixed(digits)) < 1e-9)
return tick.toFixed([2, 3, 4, 5, 6].find(enough) ?? 8).replace("-", "−")
"""


class GalaxyPlot(pn.viewable.Viewer):
    """Fluxes are divided by the galaxy's level, so that a zoom suits the next galaxy too."""

    def __init__(self, *, height: int | None = 260, name: str = "galaxy") -> None:
        super().__init__()
        self.figure = top = figures.new_figure(
            name, "", figures.FLUX, height=height, min_border_left=64, **figures.steady_ranges()
        )
        self.residuals = bottom = figures.new_figure(
            f"{name} residuals",
            figures.REST_WAVELENGTH,
            "Residual",
            height=120,
            x_range=top.x_range,
            y_range=models.Range1d(-1, 1),
            min_border_left=64,
            min_border_top=2,
        )
        top.xaxis.visible = False
        bottom.toolbar_location = None
        bottom.yaxis.ticker = [0]
        for figure in (top, bottom):
            figure.yaxis.formatter = models.CustomJSTickFormatter(code=_EVEN_LABELS)
        figures.export_together(top, bottom)

        self._source = source = models.ColumnDataSource({key: [] for key in COLUMNS}, name=name)
        self._errors = Band(top, colours.DATA, alpha=0.25)
        self._imputed = Band(top, colours.IMPUTED, alpha=0.35)
        self._parts = Curves(top, f"{name} components", line_alpha=0.85)
        data = top.line("x", "flux", source=source, color=colours.DATA, line_width=2.2)
        lone = top.scatter("x", "lone", source=source, color=colours.DATA, size=3)
        self._population = top.line("x", "population", source=source, color=colours.POPULATION)
        model = top.line(
            "x", "reconstruction", source=source, color=colours.RECONSTRUCTION, line_width=1.4
        )
        imputed = top.scatter("x", "imputed", source=source, color=colours.IMPUTED, size=4)
        self._outliers = top.scatter(
            "x", "outlier", source=source, marker="x", size=9, line_width=2, color=colours.SELECTED
        )
        self._legend: dict[str, list[Any]] = {
            "Data": [self._errors.renderer, data, lone],
            "Reconstruction": [model],
            "Components": [self._parts.renderer],
            "Imputed, 95%": [self._imputed.renderer, imputed],
        }
        add_line_markers(top)
        self._noise = Band(bottom, colours.RECONSTRUCTION, alpha=0.18)
        bottom.line("x", "residual", source=source, color=colours.DATA, line_width=1.2)
        self._layout = pn.Column(
            figures.frame(top, margin=(4, 6, 0, 6)),
            figures.frame(bottom, margin=(0, 6)),
            sizing_mode=top.sizing_mode,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def show(
        self,
        fit: "starmix.Fit",
        row: int,
        *,
        prediction: Any = None,
        population: PopulationFit | None = None,
        library: str = "",
    ) -> None:
        """Gaps are filled only if `prediction`, the result of `fit.predict()`, is given.

        `library` names the two-SSP fit in the legend while `population` is still to come.
        """
        sample, level = fit.sample, fit.levels[row]
        grid = (sample.wavelength, sample.widths)
        nothing = np.full(len(sample.wavelength), np.nan)
        flux = sample.flux[row] / level
        error = nothing if sample.error is None else sample.error[row] / level
        parts = np.where(fit.covered, fit.fractions[row, :, None] * fit.components, np.nan)
        reconstruction = parts.sum(axis=0)
        imputed = reach = outlier = nothing
        if prediction is not None:
            imputed = np.where(np.isnan(flux) & fit.covered, prediction.mean[row] / level, np.nan)
            reach = BAND_95 * prediction.sd[row] / level
        if fit.robust:
            outlier = np.where(fit.downweighted[row], flux, np.nan)
        residual = flux - reconstruction
        noise = np.hypot(np.nan_to_num(error), fit.residual_sd[row] / level) + 0 * residual

        columns = {
            "flux": flux,
            "reconstruction": reconstruction,
            "imputed": imputed,
            "population": nothing if population is None else population.model / level,
            "residual": residual,
            "outlier": outlier,
        }
        data = dict(zip(("x", *columns), broken(*grid, *columns.values()), strict=True))
        self._source.data = data | {"lone": _lone_points(data["flux"])}
        self._errors.show(*grid, flux - error, flux + error)
        self._imputed.show(*grid, imputed - reach, imputed + reach)
        self._noise.show(*grid, -noise, noise)
        shades = [colours.component(index, fit.k) for index in range(fit.k)]
        self._parts.show(*grid, parts, shades, [f"Component {i + 1}" for i in range(fit.k)])

        entries = list(self._legend.items())
        if library := library if population is None else population.library:
            entries.append((f"Two {library} SSPs", [self._population]))
        if fit.robust:
            entries.append(("Down-weighted", [self._outliers]))
        figures.add_legend(self.figure, entries, columns=5 if len(entries) < 6 else 3)
        figures.fit_range(self.figure.x_range, wavelength_span(*grid))
        figures.fit_range(self.figure.y_range, 0, flux, parts, reconstruction, pad=(0.13, 0.08))
        if np.isfinite(residual).any():
            extent = max(np.nanpercentile(np.abs(residual), 99), np.nanmedian(noise))
            self._scale_residuals(extent)

    def _scale_residuals(self, extent: float) -> None:
        """The scale stays while it suits, since new ticks make the browser lay the tab out."""
        axis = self.residuals.y_range
        if axis.reset_end is None or not axis.reset_end / 4 < extent <= axis.reset_end:
            figures.fit_range(axis, -1.5 * extent, 1.5 * extent)
            tick = max(figures.round_ticks(0, axis.end, most=3))
            self.residuals.yaxis[0].ticker.ticks = [-tick, 0, tick]


def _lone_points(flux: Array) -> Array:
    """The values between two gaps, which a line cannot show."""
    known = np.pad(np.isfinite(flux), 1)
    return np.where(known[:-2] | known[2:], np.nan, flux)
