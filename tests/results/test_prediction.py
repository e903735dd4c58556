from dataclasses import replace

import numpy as np
import pytest

import starmix
from benchmarks.gaps import hide_stretches
from starmix import InputError, Sample
from tests.drawn import draw


def scored(sample, repeats, k=2):
    """Coverage of the 95% band, and the rms errors of the calibrated and the plain mean."""
    error = np.zeros(sample.flux.shape) if sample.error is None else sample.error
    covered, misses = [], []
    for seed in range(repeats):
        hidden = hide_stretches(sample, seed)
        fit = starmix.fit(sample.hide(hidden), k=k)
        hidden &= fit.covered
        (mean, sd), plain = fit.predict(), fit.predict(method="plain").mean
        covered.append((np.abs(mean - sample.flux) < 1.96 * np.hypot(sd, error))[hidden])
        misses.append(np.stack([mean - sample.flux, plain - sample.flux])[:, hidden])
    return np.concatenate(covered).mean(), *np.sqrt(np.mean(np.hstack(misses) ** 2, axis=1))


def test_bands_cover_600_angstrom_gaps_in_the_early_types():
    coverage, calibrated, plain = scored(starmix.example("early-types"), 5)
    assert 0.92 < coverage < 0.98
    assert calibrated < 0.8 * plain


@pytest.mark.filterwarnings("ignore::starmix.InputWarning")
def test_bands_cover_600_angstrom_gaps_in_sdss_spectra(shared_files):
    spectra = [s for s in starmix.read(shared_files / "sdss") if s.snr > 8]
    coverage, calibrated, plain = scored(starmix.prepare(spectra), 5)
    assert 0.92 < coverage < 0.98
    assert calibrated < 0.9 * plain


@pytest.mark.parametrize("robust", [False, True])
def test_bands_cover_the_clean_flux_when_the_model_is_true(robust):
    drawn = draw(60, 200, 3, missing=0.2)
    mean, sd = starmix.fit(drawn.sample, k=3, robust=robust).predict()
    gaps = np.isnan(drawn.sample.flux)
    for pixels in (gaps, ~gaps):
        assert 0.92 < (np.abs(mean - drawn.clean) < 1.96 * sd)[pixels].mean() < 0.995
    assert np.median(sd) < 0.02  # well under the noise of a measurement


def test_the_plain_predictive_is_the_reconstruction_and_the_scatter():
    fit = starmix.fit(draw(errors=False, missing=0.1).sample)
    mean, sd = fit.predict(method="plain")
    np.testing.assert_allclose(mean, fit.weights @ fit.components, atol=1e-12)
    assert np.median(sd) == pytest.approx(0.05, rel=0.05)
    with pytest.raises(InputError, match="'calibrated' or 'plain'"):
        fit.predict(method="best")


def test_changing_hidden_values_does_not_change_their_prediction():
    sample = starmix.example("early-types")
    hidden = hide_stretches(sample, 0)
    changed = replace(sample, flux=np.where(hidden, 50.0, sample.flux))
    one, other = (starmix.fit(s.hide(hidden)).predict() for s in (sample, changed))
    np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("length", [0.0, 400.0])
def test_weight_errors_hold_whether_or_not_residuals_are_correlated(length):
    rng = np.random.default_rng(0)
    wavelength = np.linspace(3000, 7000, 200)
    slope = (wavelength - 5000) / 2000
    components = np.stack([1 - 0.7 * slope, 1 + 0.5 * slope])
    components *= 1 + 0.05 * rng.normal(size=(2, 200))
    distance = np.abs(wavelength[:, None] - wavelength)
    root = np.linalg.cholesky(np.exp(-distance / length) if length else np.eye(200))

    def observe(weights):
        return weights @ components + 0.02 * rng.normal(size=(len(weights), 200)) @ root.T

    fit = starmix.fit(Sample(wavelength, observe(np.abs(rng.normal(size=(300, 2))))))
    weights = rng.uniform(0.4, 0.6, (300, 2))
    truth = fit.project(Sample(wavelength, weights @ components)).weights
    noisy = fit.project(Sample(wavelength, observe(weights)))
    pulls = (noisy.weights - truth) / noisy.weight_sd
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.2
