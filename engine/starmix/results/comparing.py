"""Fits of several models and K to one sample."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.results.comparison_summary import Choice, summarise
from starmix.results.fit import Fit
from starmix.results.fitting import (
    check_model,
    check_sample,
    covered_bins,
    fit,
    largest_k,
    whole_number,
)
from starmix.results.validation import prediction_error
from starmix.spectra.sample import Sample

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits by (model, K). Each is what `fit` gives for that model, K and seed."""

    fits: Mapping[Choice, Fit]
    errors: Mapping[Choice, float]  # cross-validated, relative to a spectrum's level
    planned: tuple[Choice, ...]  # those asked for, less any K too large for the sample

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.fits)} fits. {self.verdict}>"

    @property
    def best(self) -> Fit:
        """The fit with the highest bound."""
        return max(self.fits.values(), key=lambda found: found.bound)

    @property
    def verdict(self) -> str:
        bounds = {choice: found.bound for choice, found in self.fits.items()}
        text = summarise(bounds, [c for c, found in self.fits.items() if not found.converged])
        errors = {choice: error for choice, error in self.errors.items() if np.isfinite(error)}
        if errors:
            model, k = least = min(errors, key=errors.__getitem__)
            text += (
                f" {MODELS[model].label} with K = {k} predicts hidden stretches best, "
                f"to {errors[least]:.2%} of the flux."
            )
        return text

    def table(self) -> "Table":
        """A row per fit: model, k, bound, delta (from the best), converged, sweeps, cv_error."""
        from astropy.table import Table

        best = self.best
        rows = [
            (*choice, found.bound, found.bound - best.bound, found.converged, found.sweeps)
            for choice, found in self.fits.items()
        ]
        table = Table(rows=rows, names=("model", "k", "bound", "delta", "converged", "sweeps"))
        if self.errors:
            table["cv_error"] = [self.errors.get(choice, np.nan) for choice in self.fits]
        table.meta.update(
            sample=best.sample.title, seed=best.seed, robust=best.robust, verdict=self.verdict
        )
        return table


def compare(
    sample: Sample,
    *,
    models: Iterable[str] = tuple(MODELS),
    ks: Iterable[int] = (1, 2, 3, 4, 5, 6),
    seed: int = 0,
    robust: bool = False,
    cross_validate: bool = False,
) -> Comparison:
    """Fit every model with every K that the sample allows.

    `cross_validate` adds each one's error in predicting hidden stretches, as a second opinion.
    """
    steps = iter_compare(
        sample, models=models, ks=ks, seed=seed, robust=robust, cross_validate=cross_validate
    )
    return deque(steps, maxlen=1)[0]


def iter_compare(
    sample: Sample,
    *,
    models: Iterable[str] = tuple(MODELS),
    ks: Iterable[int] = (1, 2, 3, 4, 5, 6),
    seed: int = 0,
    robust: bool = False,
    cross_validate: bool = False,
) -> Iterator[Comparison]:
    """`compare`, growing by a fit at a time."""
    check_sample(sample)
    names = list(dict.fromkeys([models] if isinstance(models, str) else models))
    for name in names:
        check_model(name)
    sizes = sorted({whole_number(k, "K", 1) for k in ks})
    if not names or not sizes:
        raise InputError("There is nothing to compare. Give at least one model and one K.")
    largest = largest_k(sample, covered_bins(sample))
    # If no K is possible, the first fit says why.
    sizes = [k for k in sizes if k <= largest] or sizes
    planned = tuple((name, k) for k in sizes for name in names)

    def steps() -> Iterator[Comparison]:
        fits: dict[Choice, Fit] = {}
        errors: dict[Choice, float] = {}
        for choice in planned:
            fits[choice] = fit(sample, *choice, seed, robust=robust)
            if cross_validate:
                errors[choice] = prediction_error(sample, *choice, seed, robust)
            yield Comparison(MappingProxyType(dict(fits)), MappingProxyType(dict(errors)), planned)

    return steps()
