"""How close a prediction comes to flux that it never saw."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.inference.prediction import Prediction
from starmix.spectra.normalise import levels, median_of
from starmix.spectra.sample import Sample

Method = Literal["calibrated", "plain"]
METHODS: tuple[Method, ...] = ("calibrated", "plain")
BAND = 1.959964  # standard deviations each way hold 95%

Value = TypeVar("Value")


class Score(NamedTuple):
    """Errors are rms, as a fraction of each spectrum's level, and include the pixels' noise."""

    error: float
    baseline: float  # the error of the scaled median spectrum
    noise: float  # the stated errors: the least that a prediction of noisy flux can miss by
    coverage: float  # the share of pixels within the 95% band, widened by their own errors
    pixels: int


def by_method(values: Mapping[Method, Value], method: Method) -> Value:
    if method not in values:
        raise InputError(f"{method!r} is no way to predict. Use 'calibrated' or 'plain'.")
    return values[method]


def stated_errors(sample: Sample) -> Array:
    """(N, T) with 0 where none is given."""
    return np.zeros(sample.flux.shape) if sample.error is None else np.nan_to_num(sample.error)


def sample_levels(sample: Sample) -> Array:
    return levels(sample.wavelength, sample.flux, sample.window)


def score(truth: Sample, hidden: Array, prediction: Prediction, baseline: Array) -> Score:
    """The score over the `hidden` (N, T) pixels of `truth`."""
    if not hidden.any():
        return Score(np.nan, np.nan, np.nan, np.nan, 0)
    level = sample_levels(truth)[np.nonzero(hidden)[0]]
    flux, noise = truth.flux[hidden], stated_errors(truth)[hidden]
    miss = prediction.mean[hidden] - flux
    inside = np.abs(miss) <= BAND * np.hypot(prediction.sd[hidden], noise)
    return Score(
        rms(miss / level),
        rms((baseline[hidden] - flux) / level),
        rms(noise / level),
        float(inside.mean()),
        int(hidden.sum()),
    )


def pooled(scores: Iterable[Score]) -> Score:
    """The score of all their pixels together."""
    rows = np.array([one for one in scores if one.pixels])
    if not len(rows):
        return Score(np.nan, np.nan, np.nan, np.nan, 0)
    pixels = rows[:, 4]
    error, baseline, noise = np.sqrt(np.average(rows[:, :3] ** 2, axis=0, weights=pixels)).tolist()
    coverage = float(np.average(rows[:, 3], weights=pixels))
    return Score(error, baseline, noise, coverage, int(pixels.sum()))


def median_shape(sample: Sample) -> Array:
    """(T,) the median of the normalised spectra; NaN where there is none."""
    return median_of(sample.flux / sample_levels(sample)[:, None])


def scaled_to(shape: Array, visible: Sample) -> Array:
    """(N, T) the trivial baseline: one shape, at the level of each spectrum's visible flux."""
    both = np.isfinite(visible.flux) & np.isfinite(shape)
    flux, weight = np.where(both, visible.flux, 0), np.where(both, shape, 0)
    norm = (weight**2).sum(axis=1)
    amount = np.divide((flux * weight).sum(axis=1), norm, out=np.zeros(len(norm)), where=norm > 0)
    return amount[:, None] * shape


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def noise_note(found: Score) -> str:
    """A warning for when the stated errors, not the prediction, decide the coverage."""
    if found.pixels >= 10 and found.error < 0.6 * found.noise:
        return (
            f"The stated errors ({found.noise:.1%}) exceed the scatter of the flux, "
            "so the bands hold more than 95% of it."
        )
    return ""
