"""One galaxy: its data, the fit's account of it, and what is left over."""

import numpy as np

from starmix.arrays import Array
from starmix.inference.prediction import Prediction
from starmix.plots import colours
from starmix.plots.axis_ranges import round_up, span
from starmix.plots.description import Axis, Mark, Plot, Points
from starmix.plots.spectra import (
    FLUX,
    REST_WAVELENGTH,
    Factors,
    band,
    flux_limits,
    line_markers,
    spectrum,
    wavelength_axis,
)

BAND_95 = 1.96


def galaxy_plot(
    fit: Factors,
    row: int,
    *,
    prediction: Prediction | None = None,
    population: Array | None = None,
    library: str = "",
    awaited: bool = False,
) -> Plot:
    """Fluxes are divided by the galaxy's level, so that a zoom suits the next galaxy too.

    Gaps are filled if `prediction`, the result of `fit.predict()`, is given. `population` is the
    model of the two-SSP fit. Its `library` has a place in the legend even before that arrives, and
    so has an `awaited` prediction.
    """
    sample, level = fit.sample, fit.levels[row]
    flux, error, parts = _scaled(fit, row)
    model = parts.sum(axis=0)
    marks: list[Mark] = [
        *line_markers(sample),
        band(sample, flux - error, flux + error, color=colours.DATA, label=_data_label(fit)),
        spectrum(sample, flux, color=colours.DATA, width=1.5, label=_data_label(fit)),
    ]
    for index, part in enumerate(parts):
        colour = colours.component(index, fit.k)
        marks.append(spectrum(sample, part, color=colour, width=0.7, label="Components"))
    if library:
        ssps = np.full(len(flux), np.nan) if population is None else population / level
        marks.append(spectrum(sample, ssps, color=colours.POPULATION, label=f"Two {library} SSPs"))
    marks.append(
        spectrum(sample, model, color=colours.RECONSTRUCTION, width=1.1, label="Reconstruction")
    )
    if prediction is not None or awaited:
        mean = reach = np.full(len(flux), np.nan)
        if prediction is not None:
            mean = np.where(np.isnan(flux) & fit.covered, prediction.mean[row] / level, np.nan)
            reach = BAND_95 * prediction.sd[row] / level
        colour, label = colours.IMPUTED, "Imputed, 95%"
        marks += [
            band(sample, mean - reach, mean + reach, color=colour, alpha=0.35, label=label),
            Points(sample.wavelength, mean, size=2.5, color=colour, label=label),
        ]
    if fit.robust:
        outliers = np.where(fit.downweighted[row], flux, np.nan)
        colour, label = colours.SELECTED, "Down-weighted"
        marks.append(Points(sample.wavelength, outliers, marker="x", color=colour, label=label))
    up = Axis(FLUX, flux_limits(0, flux, model, *parts))
    return Plot(marks, wavelength_axis(sample), up, sample.names[row])


def residual_plot(fit: Factors, row: int) -> Plot:
    """The data minus the reconstruction, over the scatter that the fit expects."""
    sample = fit.sample
    flux, error, parts = _scaled(fit, row)
    residual = flux - parts.sum(axis=0)
    noise = np.hypot(np.nan_to_num(error), fit.residual_sd[row] / fit.levels[row]) + 0 * residual
    marks = [
        band(sample, -noise, noise, color=colours.RECONSTRUCTION, alpha=0.18),
        spectrum(sample, residual, color=colours.DATA),
    ]
    up = _residual_axis(residual, np.nanmedian(noise) if np.isfinite(noise).any() else 0.0)
    return Plot(marks, wavelength_axis(sample), up, height=0.35)


def two_fits_plot(a: Factors, row_a: int, b: Factors, row_b: int) -> list[Plot]:
    """One galaxy under the reconstructions of two fits, and what each of them leaves over."""
    data: list[Mark] = []
    models: list[Mark] = []
    residuals: list[Mark] = []
    fluxes: list[Array] = []
    left_over = []
    for key, fit, row, colour in zip("AB", (a, b), (row_a, row_b), colours.RUNS, strict=True):
        flux, _, parts = _scaled(fit, row)
        model, label = parts.sum(axis=0), f"Run {key}: a1 = {fit.fractions[row, 0]:.2f}"
        if not fluxes:
            data.append(
                spectrum(fit.sample, flux, color=colours.DATA, width=1.5, label=_data_label(fit))
            )
        elif flux.shape != fluxes[0].shape or not np.allclose(
            flux, fluxes[0], 0.01, equal_nan=True
        ):
            # Other bins, other masks, or a continuum factor divided out.
            data.append(
                spectrum(
                    fit.sample, flux, color=colours.MUTED, label=f"{_data_label(fit)} in run B"
                )
            )
        models.append(spectrum(fit.sample, model, color=colour, label=label))
        residuals.append(spectrum(fit.sample, flux - model, color=colour))
        fluxes += [flux, model]
        left_over.append(flux - model)
    limits = [wavelength_axis(fit.sample).limits or () for fit in (a, b)]
    across = Axis(REST_WAVELENGTH, span(*limits))
    marks = [*line_markers(a.sample), *data, *models]
    return [
        Plot(marks, across, Axis(FLUX, flux_limits(0, *fluxes)), a.sample.names[row_a]),
        Plot(residuals, across, _residual_axis(np.concatenate(left_over)), height=0.35),
    ]


def _data_label(fit: Factors) -> str:
    return "Data" if fit.original is fit.sample else "Data / continuum"


def _residual_axis(residual: Array, noise: float = 0.0) -> Axis:
    """A round scale seldom changes between galaxies, and new ticks make a browser lay a tab out."""
    known = np.abs(residual[np.isfinite(residual)])
    extent = max(np.percentile(known, 98), noise) if len(known) else 0.0
    tick = round_up(extent) if 0 < extent < np.inf else 1.0
    digits = max(2, -int(np.floor(np.log10(tick))))
    ticks = {at: f"{at:.{digits}f}".replace("-", "−") for at in (-tick, tick)}
    ticks[0.0] = ""  # a third label would touch the others in a low panel
    return Axis("Residual", (-1.4 * tick, 1.4 * tick), ticks=ticks)


def _scaled(fit: Factors, row: int) -> tuple[Array, Array, Array]:
    """The flux, its error, and the (K, T) weighted components, over the galaxy's level."""
    sample, level = fit.sample, fit.levels[row]
    flux = sample.flux[row] / level
    error = np.full(len(flux), np.nan) if sample.error is None else sample.error[row] / level
    return flux, error, np.where(fit.covered, fit.fractions[row, :, None] * fit.components, np.nan)
