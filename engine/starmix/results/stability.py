"""How far the components depend on which galaxies happen to be in the sample."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.results.checks import whole_number
from starmix.results.fit import Fit
from starmix.results.fitting import fit as fit_sample
from starmix.spectra.values import sealed

RESAMPLES = 100
STABLE = 0.8  # the stability from which a component is called stable
_BAND = (2.5, 97.5)
_SAME = 0.25  # a component that moved by less, relative to its distance from the next, came back
_SPARE_GALAXIES = 4  # beyond K; with fewer there are too few distinct resamples


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """A fit's components, as resamples of its galaxies give them."""

    fit: Fit
    draws: Array  # (R, K, T), NaN in bins that a resample does not cover

    def __repr__(self) -> str:
        scores = ", ".join(f"{score:.2f}" for score in self.stability)
        return f"<Bootstrap of {len(self.draws)} resamples: stability {scores}>"

    @property
    def low(self) -> Array:
        """(K, T) the lower edge of the 95% band."""
        return self._band[0]

    @property
    def high(self) -> Array:
        return self._band[1]

    @cached_property
    def stability(self) -> Array:
        """(K,) the share of resamples in which a component came back.

        It came back if its rms change is under a quarter of its rms difference from the nearest
        other component or, if it is the only one, from a flat spectrum.
        """
        components = np.where(self.fit.covered, self.fit.components, np.nan)
        others = components if self.fit.k > 1 else np.vstack([components, components * 0 + 1])
        apart = np.sort(_rms(components[:, None] - others), axis=1)[:, 1]
        return sealed((_rms(self.draws - components) < _SAME * apart).mean(axis=0))

    def summary(self) -> str:
        scores = ", ".join(
            f"{score:.0%} for component {k}" for k, score in enumerate(self.stability, 1)
        )
        words = f"Stability over {len(self.draws)} resamples of the galaxies: {scores}."
        if self.stability.min() < STABLE:
            words += (
                f" A component under {STABLE:.0%} would have another shape in another sample "
                "of this size, and so would its weights."
            )
        return words

    @cached_property
    def _band(self) -> Array:
        # In a bin that one galaxy covers, every resample that has the bin has that galaxy.
        told = self.fit.covered & (np.isfinite(self.fit.sample.flux).sum(axis=0) > 1)
        told &= np.isfinite(self.draws).any(axis=0).all(axis=0)
        band = np.full((2, *self.draws.shape[1:]), np.nan)
        band[..., told] = np.nanpercentile(self.draws[..., told], _BAND, axis=0)
        return sealed(band.clip(0) if MODELS[self.fit.model].non_negative else band)


def bootstrap(fit: Fit, resamples: int = RESAMPLES, seed: int = 0) -> Bootstrap:
    """Refit resamples of the galaxies, for a band and a stability score of each component."""
    return deque(iter_bootstrap(fit, resamples, seed), maxlen=1)[0]


def iter_bootstrap(fit: Fit, resamples: int = RESAMPLES, seed: int = 0) -> Iterator[Bootstrap]:
    """`bootstrap`, with the result so far after each resample."""
    resamples = whole_number(resamples, "The number of resamples", 1)
    rng = np.random.default_rng(whole_number(seed, "The seed", 0))
    if not isinstance(fit, Fit) or fit.projected:
        raise InputError(
            "A bootstrap needs the fit that learnt the components. Give the result of "
            "starmix.fit, and not a projection."
        )
    if len(fit.sample) < fit.k + _SPARE_GALAXIES:
        raise InputError(
            f"{len(fit.sample)} galaxies are too few to resample at K = {fit.k}. "
            f"Give at least {fit.k + _SPARE_GALAXIES}, or lower K."
        )

    def steps() -> Iterator[Bootstrap]:
        draws = np.empty((resamples, *fit.components.shape))
        for done in range(resamples):
            draws[done] = _draw(fit, rng)
            yield Bootstrap(fit, sealed(draws[: done + 1]))

    return steps()


def _draw(fit: Fit, rng: np.random.Generator) -> Array:
    """The components of one resample.

    A galaxy that is drawn twice is fitted once, since a component that copies it would explain
    the twin's noise, and so raise the bound. The m distinct galaxies of N vary less than a whole
    resample does, by the factor (N − m) / m in variance, which is put back.
    """
    size, rows = len(fit.sample), np.empty(0, int)
    while not fit.k < len(rows) < size:
        rows = np.unique(rng.integers(size, size=size))
    refit = fit_sample(
        fit.original.select(rows),
        fit.model,
        fit.k,
        fit.seed,
        robust=fit.robust,
        continuum_order=fit.trained_order,
    )
    found = np.where(refit.covered & fit.covered, refit.components, np.nan)
    change = _matched(found, fit) - fit.components
    return fit.components + change * np.sqrt(len(rows) / (size - len(rows)))


def _matched(found: Array, fit: Fit) -> Array:
    """`found` in the order, and with the signs, that are nearest to the fit's components."""
    from scipy.optimize import linear_sum_assignment

    same, flipped = (_rms(fit.components[:, None] - sign * found) for sign in (1, -1))
    pairs = linear_sum_assignment(np.minimum(same, flipped) ** 2)
    return found[pairs[1]] * np.where(flipped[pairs] < same[pairs], -1, 1)[:, None]


def _rms(values: Array) -> Array:
    return np.sqrt(np.nanmean(values**2, axis=-1))
