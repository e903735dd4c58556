"""How well a model predicts stretches of spectrum that it has not seen."""

import numpy as np

from starmix.arrays import Array
from starmix.results.fitting import fit
from starmix.spectra.normalise import levels
from starmix.spectra.sample import Sample

FOLDS = 4
_STRETCHES = 3 * FOLDS  # per spectrum
_MAX_SPECTRA = 500


def folds(sample: Sample, seed: int) -> Array:
    """(N, T) the fold of each pixel, or -1 for one that is never hidden.

    Stretches, not single pixels: residuals are correlated, so a lone pixel is too easy.
    """
    observed = np.isfinite(sample.flux)
    counts = observed.sum(axis=1, keepdims=True)
    # Evenly spread phases, so that each bin is hidden in about the same share of the spectra.
    phase = np.random.default_rng(seed).permutation(len(sample))[:, None] / len(sample)
    along = (observed.cumsum(axis=1) - 1) / np.maximum(counts, 1)
    fold = (along * _STRETCHES + phase * FOLDS).astype(int) % FOLDS
    return np.where(observed & (counts >= _STRETCHES), fold, -1)


def prediction_error(
    sample: Sample, model: str, k: int, seed: int, robust: bool, continuum_order: int | None = None
) -> float:
    """The median, over spectra, of the rms error of the reconstruction in hidden stretches.

    It is relative to each spectrum's level, and includes its noise. The median keeps a few
    noisy spectra from deciding it. NaN if the spectra are too short to hide any part.
    """
    if len(sample) > _MAX_SPECTRA:
        rows = np.random.default_rng(seed).choice(len(sample), _MAX_SPECTRA, replace=False)
        sample = sample.select(np.sort(rows))
    fold, squares = folds(sample, seed), np.zeros(sample.flux.shape)
    scored = np.zeros(sample.flux.shape, bool)
    for index in range(FOLDS):
        hidden = fold == index
        if hidden.any() and k < np.isfinite(sample.flux * np.where(hidden, np.nan, 1)).any(0).sum():
            trained = fit(
                sample.hide(hidden),
                model,
                k,
                seed,
                robust=robust,
                restarts=2,
                continuum_order=continuum_order,
            )
            hidden &= trained.covered
            model_flux = trained.weights @ trained.components * trained.continuum
            squares[hidden] = (model_flux - sample.flux)[hidden] ** 2
            scored |= hidden
    used = scored.any(axis=1)
    if not used.any():
        return float("nan")
    rms = np.sqrt(squares[used].sum(axis=1) / scored[used].sum(axis=1))
    return float(np.median(rms / levels(sample.wavelength, sample.flux, sample.window)[used]))
