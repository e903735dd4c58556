"""Fits of several models and K to one sample."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.results.checks import (
    check_model,
    check_sample,
    check_search,
    checked_order,
    whole_number,
)
from starmix.results.comparison_summary import Choice, summarise
from starmix.results.fit import Fit
from starmix.results.fitting import covered_bins, fit, largest_k, suggested_search
from starmix.results.validation import prediction_error
from starmix.spectra.sample import Sample
from starmix.storage.notebook_html import summary_html

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits by (model, K). Each is what `fit` gives for that model, K, seed and search."""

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
        unconverged = [choice for choice, found in self.fits.items() if not found.converged]
        settled = [choice for choice, found in self.fits.items() if found.optima.settled]
        text = summarise(bounds, unconverged, settled)
        errors = {choice: error for choice, error in self.errors.items() if np.isfinite(error)}
        if errors:
            model, k = least = min(errors, key=errors.__getitem__)
            text += (
                f" {MODELS[model].label} with K = {k} predicts hidden stretches best, "
                f"to {errors[least]:.2%} of the flux."
            )
        return text

    def table(self) -> "Table":
        """A row per fit. `delta` is its bound less the best one's.

        `spread` is how far below a fit's own bound the median of its starts ended, in nats.
        """
        from astropy.table import Table

        best = self.best
        table = Table(
            [
                {
                    "model": found.model,
                    "k": found.k,
                    "bound": found.bound,
                    "delta": found.bound - best.bound,
                    "converged": found.converged,
                    "sweeps": found.sweeps,
                }
                | ({"cv_error": self.errors.get(choice, np.nan)} if self.errors else {})
                | {
                    "search": found.search,
                    "starts": found.optima.starts,
                    "starts_agreeing": found.starts_agreeing,
                    "spread": found.optima.spread,
                }
                for choice, found in self.fits.items()
            ]
        )
        table.meta.update(
            sample=best.sample.title,
            seed=best.seed,
            robust=best.robust,
            continuum_order=best.continuum_order,
            verdict=self.verdict,
        )
        return table

    def _repr_html_(self) -> str:
        fits, best = list(self.fits.values()), self.best
        columns = {
            "Fit": [found.label for found in fits],
            "Bound (nats)": [f"{found.bound:,.1f}" for found in fits],
            "Below the best": [f"{best.bound - found.bound:,.1f}" for found in fits],
            "Starts that agree": [found.optima.summary for found in fits],
        }
        title = f"Comparison of {len(fits)} fits to {len(best.sample)} spectra"
        return summary_html(title, {"Result": self.verdict}, columns=columns, most_rows=len(fits))


def compare(
    sample: Sample,
    *,
    models: Iterable[str] = MODELS,
    ks: Iterable[int] = (1, 2, 3, 4, 5, 6),
    seed: int = 0,
    robust: bool = False,
    cross_validate: bool = False,
    continuum_order: int | None = None,
    search: str | None = None,
) -> Comparison:
    """Fit every model with every K that the sample allows.

    `cross_validate` adds each one's error in predicting hidden stretches, as a second opinion.
    `continuum_order` and `search` are as in `fit`. By default the search is thorough for each fit
    where that takes only seconds.
    """
    steps = iter_compare(
        sample,
        models=models,
        ks=ks,
        seed=seed,
        robust=robust,
        cross_validate=cross_validate,
        continuum_order=continuum_order,
        search=search,
    )
    return deque(steps, maxlen=1)[0]


def iter_compare(
    sample: Sample,
    *,
    models: Iterable[str] = MODELS,
    ks: Iterable[int] = (1, 2, 3, 4, 5, 6),
    seed: int = 0,
    robust: bool = False,
    cross_validate: bool = False,
    continuum_order: int | None = None,
    search: str | None = None,
) -> Iterator[Comparison]:
    """`compare`, growing by a fit at a time."""
    check_sample(sample)
    order = checked_order(continuum_order)
    if search is not None:
        check_search(search)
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
            model, k = choice
            how = search or suggested_search(sample, k, model, robust=robust, continuum_order=order)
            fits[choice] = fit(
                sample, *choice, seed, robust=robust, continuum_order=order, search=how
            )
            if cross_validate:
                errors[choice] = prediction_error(sample, *choice, seed, robust, order)
            yield Comparison(MappingProxyType(dict(fits)), MappingProxyType(dict(errors)), planned)

    return steps()
