"""From a fit's components to `p_young`, for each galaxy's own coverage and noise.

The two mixes of the components that look most like a young and an old galaxy, drawn towards
the SSPs where the components fall short, give a direction. A galaxy's weight along it is
measured by generalised least squares, which discounts what also varies among old galaxies (Z,
age, dust) and smooth errors of calibration. The same linear map applied to simulated galaxies
gives that weight's distribution with and without a young population, and their ratio at the
measured weight is the odds.

Where the continuum may be wrong by a polynomial factor, all this is done on the logarithm of the
flux, in which that factor is one more term to discount, for galaxies and simulations alike.

Each product below is stacked by galaxy, so no result depends on its neighbours in the block.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from starmix.arrays import Array
from starmix.libraries.library import Library
from starmix.libraries.mixtures import simulate_classes
from starmix.libraries.templates import grid_key, principal_shapes
from starmix.measuring.screening import FLOOR, Screened, screen

_SHAPES = 16  # that hold the simulations
_STARLIGHT_SHAPES = 5  # that any mix of SSPs follows to a few per cent
_SMOOTH_ORDER = 6
_OLD_SHAPES, _OLD_DISCOUNT = 3, 1.0
# Smooth differences between models and galaxies: rms, length in ln λ, and rms slope per ln λ.
_RIPPLE, _RIPPLE_LENGTH, _TILT = 0.02, 0.08, 0.12
_RIPPLE_MODES = 12
# SSPs alone mistake some real passive galaxies for young ones, and components alone fail when
# the sample varies mostly in dust or emission. What the components lack is lent at this strength.
_BORROWED = 0.45
_FREE = 10.0  # the rms of a term that is left to the data
_LEAST_DOUBT = 0.001  # the simulations are too few, and too simple, to claim more
_DARKEST = 0.005  # of the level, before a logarithm
_BLOCK = 64


class Evidence(NamedTuple):
    """(N,) for each galaxy."""

    p_young: Array
    separation: Array  # between young and old galaxies observed like it, in standard deviations
    bins: Array
    snr: Array  # in 20 Å
    misfit: Array  # rms beyond the noise, over its level, against the components
    smooth_misfit: Array  # the same against a featureless continuum
    starlight_misfit: Array  # and against SSPs


class Calibration:
    """What `p_young` needs of one fit, on bins that both it and the library cover."""

    def __init__(self, library: Library, grid: bytes, components: bytes, order: int | None) -> None:
        wavelength, self.widths = np.frombuffer(grid).reshape(2, -1)
        self.span = _orthonormal(np.frombuffer(components).reshape(-1, len(wavelength)))
        old, young = simulate_classes(library, wavelength, self.widths)
        self.poles = np.array([old.mean(axis=0), young.mean(axis=0)])
        self.reference = np.maximum(self.poles.mean(axis=0), _DARKEST)
        self.old, self.young = slice(len(old)), slice(len(old), None)
        simulated = np.vstack([old, young])

        x = np.log(wavelength / wavelength[0])
        self.logarithmic = order is not None
        self.polynomials = np.zeros((0, len(x)))
        if order is not None:
            self.polynomials = legendre.legvander(2 * x / x[-1] - 1, order).T
        self.bases = [
            _orthonormal(np.vstack([shapes, self.polynomials * self.reference]))
            for shapes in (self.span, principal_shapes(simulated, _STARLIGHT_SHAPES))
        ]
        self.bases.insert(1, _orthonormal(legendre.legvander(2 * x / x[-1] - 1, _SMOOTH_ORDER).T))

        simulated = self._scale(simulated)
        self.shapes = principal_shapes(simulated, _SHAPES)
        self.coordinates = (self.shapes @ simulated.T).astype(np.float32)
        self.errors = _smooth_errors(x) * self.reference ** (-0.5 if self.logarithmic else 0.5)
        some = simulated[self.old][:256]
        _, sizes, ways = np.linalg.svd(some - some.mean(axis=0), full_matrices=False)
        among_old = (sizes[:, None] * ways)[:_OLD_SHAPES] * _OLD_DISCOUNT / np.sqrt(len(some))
        self.nuisances = np.vstack([self.polynomials * _FREE, among_old, self.errors])  # N(0, 1)

    def evidence(self, flux: Array, error: Array | None, columns: Array) -> Evidence:
        """For the galaxies in `flux` (N, any), whose `columns` are this calibration's bins."""
        blocks = []
        for start in range(0, len(flux), _BLOCK):
            rows = slice(start, start + _BLOCK)
            sigma = None if error is None else error[rows].take(columns, axis=1)
            with np.errstate(all="ignore"):
                spectra = screen(
                    flux[rows].take(columns, axis=1),
                    sigma,
                    self.reference,
                    self.polynomials,
                    self.bases,
                )
                snr = spectra.snr * np.sqrt(20 / np.median(self.widths))
                blocks.append((*self._probability(spectra), spectra.bins, snr, *spectra.misfits))
        return Evidence(*np.concatenate(blocks, axis=1))

    def _probability(self, spectra: Screened) -> tuple[Array, Array]:
        flux, variance = spectra.flux, spectra.variance + FLOOR**2
        precision = spectra.kept / variance
        mixes = self._poles(precision)
        if self.logarithmic:  # expanded about a smooth model, since noisy flux can be negative
            model = np.maximum(spectra.model, self.reference / 10)
            flux, variance = np.log(model * spectra.ratio) + flux / model - 1, variance / model**2
            precision = spectra.kept / variance
        contrast = self._contrast(mixes, precision)
        noise = (contrast[:, 0] ** 2 * variance).sum(axis=1)
        noise += ((contrast @ self.errors.T)[:, 0] ** 2).sum(axis=1)
        contrast /= np.sqrt(noise)[:, None, None]  # weights are now in units of their own error
        measured, weights = (contrast @ flux[..., None])[:, 0, 0], self._simulated(contrast)
        if not self.logarithmic:  # bring the simulations to the galaxy's level
            level = (precision * self.reference)[:, None]
            weights /= self._simulated(level / (level @ flux[..., None]))

        classes = weights[:, self.old], weights[:, self.young]
        means = [group.mean(axis=1) for group in classes]
        spreads = [group.std(axis=1) for group in classes]
        separation = (means[1] - means[0]) / np.sqrt(1 + (spreads[0] ** 2 + spreads[1] ** 2) / 2)
        # Far beyond a class, a few stray simulations would decide.
        limits = means[0] - spreads[0] - 2, means[1] + spreads[1] + 2
        measured = np.clip(measured, *limits).astype(np.float32)[:, None]
        old, young = (
            np.exp(-0.5 * np.minimum((group - measured) ** 2, 150)).mean(axis=1, dtype=float)
            for group in classes
        )
        # Where the classes barely differ, an extreme weight means an odd spectrum, not a young one.
        trust = np.clip(separation, 0, 1).astype(float) ** 2 * (1 - 2 * _LEAST_DOUBT)
        return 0.5 + trust * (young / (young + old) - 0.5), separation

    def _poles(self, precision: Array) -> Array:
        """(n, 2, T) an old and a young galaxy, as the components tell them over each coverage."""
        weighted = self.span * precision[:, None]
        gram = weighted @ self.span.T + 1e-6 * np.eye(len(self.span))
        mixes = np.linalg.solve(gram, weighted @ self.poles.T).mT @ self.span
        return self._scale(mixes + _BORROWED * (self.poles - mixes))

    def _contrast(self, poles: Array, precision: Array) -> Array:
        """(n, 1, T) the linear map from each galaxy's flux to its weight from old to young."""
        old, young = poles[:, :1] * _FREE, poles[:, 1:] * _FREE
        nuisances = np.broadcast_to(self.nuisances, (len(poles), *self.nuisances.shape))
        level = [] if self.logarithmic else [old]
        terms = np.concatenate([young - old, *level, nuisances], axis=1)
        weighted = terms * precision[:, None]
        prior = np.eye(terms.shape[1])
        return np.linalg.solve(weighted @ terms.mT + prior, prior[:, :1]).mT @ weighted

    def _simulated(self, maps: Array) -> Array:
        """(n, M) each of `maps` (n, 1, T) applied to every simulation."""
        return ((maps @ self.shapes.T).astype(np.float32) @ self.coordinates)[:, 0]

    def _scale(self, flux: Array) -> Array:
        return np.log(np.maximum(flux, _DARKEST)) if self.logarithmic else flux


_cached = lru_cache(maxsize=8)(Calibration)


def calibration(
    library: Library, wavelength: Array, widths: Array, components: Array, order: int | None
) -> Calibration:
    return _cached(library, grid_key(wavelength, widths), components.astype(float).tobytes(), order)


def _orthonormal(rows: Array, tolerance: float = 1e-8) -> Array:
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[sizes > tolerance * sizes[0]]


def _smooth_errors(x: Array) -> Array:
    """A tilt, and the slowest modes of a process with an exponential kernel, at ln λ = x."""
    frequency = np.pi * np.arange(1, _RIPPLE_MODES + 1) / x[-1]
    power = 4 * _RIPPLE_LENGTH / x[-1] / (1 + (frequency * _RIPPLE_LENGTH) ** 2)
    ripples = _RIPPLE * np.sqrt(power)[:, None] * np.cos(np.outer(frequency, x))
    return np.vstack([_TILT * (x - x.mean()), ripples])
