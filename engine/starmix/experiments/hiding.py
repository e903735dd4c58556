"""Hide a stretch of one spectrum, refit without it, and see how well it is predicted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.experiments import scoring
from starmix.experiments.scoring import METHODS, Method, Score, by_method
from starmix.experiments.steps import Step, finish, fitting, settings_of
from starmix.inference.prediction import Prediction
from starmix.results.checks import whole_number
from starmix.results.fit import Fit
from starmix.spectra.sample import Sample


@dataclass(frozen=True, eq=False)
class HiddenStretch:
    """Arrays are (T,), in the sample's units, and NaN outside the stretch."""

    truth: Sample  # the one spectrum, whole
    hidden: Array  # the pixels that were hidden and predicted
    predictions: Mapping[Method, Prediction]  # of the clean flux
    baseline: Array  # the median of the sample, scaled to the visible flux
    notes: tuple[str, ...]

    def band(self, method: Method = "calibrated") -> tuple[Array, Array]:
        """Where 95% of measurements should lie: the prediction's spread and the pixel's error."""
        mean, sd = by_method(self.predictions, method)
        half = scoring.BAND * np.hypot(sd, scoring.stated_errors(self.truth)[0])
        return mean - half, mean + half

    def score(self, method: Method = "calibrated") -> Score:
        mean, sd = by_method(self.predictions, method)
        prediction = Prediction(mean[None], sd[None])
        return scoring.score(self.truth, self.hidden[None], prediction, self.baseline[None])


def hide_stretch(fit: Fit, row: int, low: float, high: float) -> HiddenStretch:
    """Predict `low` to `high` Å of one spectrum, from a new fit of the sample without them.

    Only the sample and the settings of `fit` are used, never its results.
    """
    return finish(iter_hide_stretch(fit, row, low, high))


def iter_hide_stretch(fit: Fit, row: int, low: float, high: float) -> Iterator[Step[HiddenStretch]]:
    """`hide_stretch`, a sweep at a time."""
    sample = fit.original
    if whole_number(row, "The row", 0) >= len(sample):
        raise InputError(f"There is no row {row} in {len(sample)} spectra. Count from 0.")
    low, high = sorted((low, high))
    inside = (sample.wavelength >= low) & (sample.wavelength <= high)
    observed = np.isfinite(sample.flux)
    hidden, others = inside & observed[row], np.delete(observed, row, axis=0).any(axis=0)
    where = f"{low:.0f}–{high:.0f} Å"
    if not hidden.any():
        raise InputError(
            f"{sample.names[row]} has no flux in {where}, so there is nothing to hide. "
            "Choose a stretch where it has data."
        )
    if not (observed[row] & ~inside & others).any():
        raise InputError(
            f"Without {where}, nothing is left of {sample.names[row]} to compare with the other "
            "spectra. Choose a shorter stretch."
        )
    if not (hidden & others).any():
        raise InputError(
            f"No other spectrum covers {where}, so the components cannot be learnt there. "
            "Choose another stretch."
        )

    mask = np.zeros(sample.flux.shape, bool)
    mask[row] = hidden
    visible = sample.hide(mask)
    waiting = Step[HiddenStretch](None, f"refitting without {where}")
    refit = yield from fitting(visible, waiting, **settings_of(fit))

    def within(values: Array) -> Array:
        return frozen(np.where(inside & others, values, np.nan))

    predictions = {}
    for method in METHODS:
        mean, sd = refit.predict(method=method, original=True)
        predictions[method] = Prediction(within(mean[row]), within(sd[row]))
    baseline = scoring.scaled_to(scoring.median_shape(visible), visible.select([row]))[0]
    notes = []
    if not refit.converged:
        notes.append(f"The refit did not converge in {refit.sweeps} sweeps.")
    if alone := int((hidden & ~others).sum()):
        notes.append(f"No other spectrum covers {alone} of the hidden bins; they are left out.")
    result = HiddenStretch(
        sample.select([row]),
        frozen(hidden & others, bool),
        MappingProxyType(predictions),
        within(baseline),
        tuple(notes),
    )
    yield Step(1.0, "done", result)


def middle_stretch(sample: Sample) -> tuple[float, float]:
    """A stretch to try first: a fifth of the range, up to 600 Å, about the middle bin."""
    wavelength = sample.wavelength
    centre, half = np.median(wavelength), min(np.ptp(wavelength) / 10, 300)
    return float(np.floor(centre - half)), float(np.ceil(centre + half))
