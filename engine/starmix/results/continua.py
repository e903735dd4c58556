"""The shapes of each spectrum's smooth factor, and a sample with that factor divided out.

A basis has a row for each shape: the log of the factor, for one prior standard deviation. Each has
a mean of zero in the normalisation window, since the weights take the level.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from starmix.arrays import Array
from starmix.inference.posterior import Posterior
from starmix.results.scales import window_bins
from starmix.spectra.dust import transmission
from starmix.spectra.sample import Sample
from starmix.spectra.values import sealed

# Prior standard deviations. The first two are about the spread of A_V among galaxies of one kind,
# and the error of a survey's flux calibration. The last is for spectra that have no calibration.
DUST_SD = 0.5  # magnitudes
CALIBRATION_SD = 0.04
UNCALIBRATED_SD = 1.0


def training_basis(sample: Sample, covered: Array, order: int) -> Array:
    """(1 + order, T) a dust curve, then Legendre polynomials over the covered range."""
    wavelength = sample.wavelength
    shapes = CALIBRATION_SD * polynomials(wavelength, order, wavelength[covered])
    return _centred(np.vstack([_dust(wavelength), shapes]), sample, covered)


def uncalibrated_basis(sample: Sample, covered: Array, order: int) -> Array:
    """(order, T) for a projection of spectra whose continuum may be wrong by order unity."""
    shapes = UNCALIBRATED_SD * polynomials(sample.wavelength, order, sample.wavelength)
    return _centred(shapes, sample, covered)


def polynomials(wavelength: Array, order: int, span: Array) -> Array:
    """(order, T) Legendre polynomials of degree 1 and up, which are flat beyond the span."""
    x = 2 * (wavelength - span[0]) / max(span[-1] - span[0], 1e-300) - 1
    return legendre.legvander(x.clip(-1, 1), order).T[1:]


def regridded(basis: Array, old: Array, new: Array, *, has_dust: bool) -> Array:
    """A basis at other wavelengths. Beyond the old ones, only the dust curve goes on changing."""
    moved = np.array([np.interp(new, old, row) for row in basis]).reshape(-1, len(new))
    if has_dust:
        moved[0] = _dust(new) + basis[0, 0] - _dust(old)[0]
    return moved


def corrected(sample: Sample, posterior: Posterior) -> Sample:
    if not posterior.c.any():
        return sample
    factors = posterior.factors()
    error = None if sample.error is None else sealed(sample.error / factors)
    return replace(sample, flux=sealed(sample.flux / factors), error=error)


def _dust(wavelength: Array) -> Array:
    return np.log(transmission(wavelength, DUST_SD))


def _centred(basis: Array, sample: Sample, covered: Array) -> Array:
    return basis - basis[:, window_bins(sample, covered)].mean(axis=1, keepdims=True)
