"""Gaps as the components fill them, against the two-population fit: the paper's Fig. 12."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.experiments.scoring import METHODS, Method, by_method, rms
from starmix.experiments.steps import Step, finish, fitting, settings_of
from starmix.inference.prediction import Prediction
from starmix.libraries.library import Library, popstar
from starmix.measuring.two_population import PopulationFits, iter_populations
from starmix.results.fit import Fit
from starmix.spectra.sample import Sample

END = 0.15  # the share of a spectrum's pixels that is hidden at one end
THIN = 0.25  # a bin that a smaller share of the spectra covers is thinly covered
_FEWEST_GAPS = 10
_MAX_SPECTRA = 200


class Agreement(NamedTuple):
    r: float  # Pearson's
    snr: float  # rms of the reference over rms of the difference: a ratio of amplitudes
    rms: float  # of the difference


@dataclass(frozen=True, eq=False)
class Imputations:
    """One value per missing pixel, as a fraction of its spectrum's level."""

    names: tuple[str, ...]
    wavelength: Array
    predictions: Mapping[Method, Prediction]
    physical: Prediction  # from the two-population fit
    truth: Array | None  # known only where the gaps were made by hiding
    library: str
    notes: tuple[str, ...]

    def agreement(self, method: Method = "calibrated") -> Agreement:
        return agreement(by_method(self.predictions, method).mean, self.physical.mean)

    def errors(self, method: Method = "calibrated") -> tuple[float, float] | None:
        """The rms by which the components, and the two-population fit, miss the hidden flux."""
        if self.truth is None:
            return None
        mean = by_method(self.predictions, method).mean
        return rms(mean - self.truth), rms(self.physical.mean - self.truth)


def agreement(values: Array, reference: Array) -> Agreement:
    difference = rms(values - reference)
    varied = np.ptp(values) > 0 and np.ptp(reference) > 0
    r = float(np.corrcoef(values, reference)[0, 1]) if varied else np.nan
    return Agreement(r, rms(reference) / difference if difference else np.inf, difference)


def compare_imputations(
    fit: Fit,
    library: Library | None = None,
    *,
    hide_ends: bool | None = None,
    dust: bool = False,
    broadening: float = 0.0,
) -> Imputations:
    """Fill the sample's gaps in both ways.

    With `hide_ends`, gaps are made at the ends of the spectra, where the paper's are, and both
    fits are repeated without those pixels. That is the default for a sample with too few gaps.
    """
    steps = iter_imputations(fit, library, hide_ends=hide_ends, dust=dust, broadening=broadening)
    return finish(steps)


def iter_imputations(
    fit: Fit,
    library: Library | None = None,
    *,
    hide_ends: bool | None = None,
    dust: bool = False,
    broadening: float = 0.0,
) -> Iterator[Step[Imputations]]:
    """`compare_imputations`, a sweep or a galaxy at a time."""
    library, whole, notes = library or popstar(), fit.original, []
    rng = np.random.default_rng(fit.seed)
    gaps = np.isnan(whole.flux) & fit.covered
    if gaps.sum() < _FEWEST_GAPS and not hide_ends:
        lack = f"The sample has {f'only {gaps.sum()} missing pixels' if gaps.any() else 'no gaps'}."
        if hide_ends is not None:
            raise InputError(f"{lack} Hide the ends of its spectra instead.")
        notes.append(lack)
        hide_ends = True
    if hide_ends:
        gaps = ends(whole, rng)
        notes.append(
            f"A third of the spectra lost {END:.0%} of their pixels at the blue end, and a third "
            "at the red end. Both fits were made without them."
        )
        waiting = Step[Imputations](None, "refitting without the ends")
        fit = yield from fitting(whole.hide(gaps), waiting, **settings_of(fit))
        gaps &= fit.covered
    if not fit.converged:
        notes.append("The fit did not converge.")

    rows = np.flatnonzero(gaps.any(axis=1))
    if not len(rows):
        raise InputError("The spectra are too short to hide their ends. Use narrower bins.")
    if len(rows) > _MAX_SPECTRA:
        notes.append(f"{_MAX_SPECTRA} of {len(rows):,} spectra with gaps are drawn at random.")
        rows = np.sort(rng.choice(rows, _MAX_SPECTRA, replace=False))
    fitted = []
    for one in iter_populations(
        fit.original.select(rows), library, dust=dust, broadening=broadening
    ):
        fitted.append(one)
        yield Step(len(fitted) / (len(rows) + 1), f"galaxy {len(fitted)} of {len(rows)}")
    populations = PopulationFits(tuple(fitted))
    both = gaps[rows] & np.isfinite(populations.model)
    if not both.any():
        raise InputError(
            f"The two-population fit with {library.name} fills none of the gaps. "
            "Choose a library that covers them, or spectra with more signal."
        )
    if lost := int(gaps[rows].sum() - both.sum()):
        notes.append(f"{lost:,} missing pixels have no two-population value, and are left out.")

    owner, column = np.nonzero(both)
    thin = np.mean(np.isfinite(fit.sample.flux).mean(axis=0)[column] < THIN)
    if thin > 0.1:
        notes.append(
            f"{thin:.0%} of the pixels lie in bins that under a quarter of the spectra cover, "
            "where the components are poorly known."
        )

    def in_gaps(values: Array) -> Array:
        return frozen(values[both] / fit.levels[rows][owner])

    predictions = {
        method: Prediction(
            *(in_gaps(part[rows]) for part in fit.predict(method=method, original=True))
        )
        for method in METHODS
    }
    result = Imputations(
        tuple(whole.names[n] for n in rows[owner]),
        frozen(whole.wavelength[column]),
        MappingProxyType(predictions),
        Prediction(in_gaps(populations.model), in_gaps(populations.model_sd)),
        in_gaps(whole.flux[rows]) if hide_ends else None,
        library.name,
        tuple(notes),
    )
    yield Step(1.0, "done", result)


def ends(sample: Sample, rng: np.random.Generator) -> Array:
    """(N, T) the blue end of a third of the spectra, and the red end of another third."""
    observed = np.isfinite(sample.flux)
    counts = observed.sum(axis=1, keepdims=True)
    place, length = observed.cumsum(axis=1), (END * counts).astype(int)
    third = rng.permutation(len(sample))[:, None] % 3
    return observed & np.where(
        third == 0, place <= length, (third == 1) & (place > counts - length)
    )
