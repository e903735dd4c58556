"""Each gives a right result or a clear error, and never NaN."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix import InputError, Sample
from starmix.inference.models import MODELS
from tests.drawn import draw

DRAWN = draw(12, 50)
SAMPLE = DRAWN.sample
every_model = pytest.mark.parametrize("model", MODELS)


def assert_finite(fit):
    numbers = fit.trace, fit.components, fit.component_sd, fit.weights, fit.weight_sd
    for array in (*numbers, fit.fractions, fit.outlier_score, *fit.predict()):
        assert np.isfinite(array).all()
    assert (fit.predict().sd > 0).all()
    assert len(fit.table()) == len(fit.sample)


def with_flux(index, value):
    flux = SAMPLE.flux.copy()
    flux[index] = value
    return replace(SAMPLE, flux=flux)


def test_an_empty_spectrum_is_named():
    with pytest.raises(InputError, match=r"no flux.*spectrum 4.*leave them out"):
        starmix.fit(with_flux(3, np.nan))


@pytest.mark.slow
@every_model
def test_an_empty_bin_changes_nothing_and_is_marked(model):
    fit = starmix.fit(with_flux(np.s_[:, 7], np.nan), model)
    assert_finite(fit)
    kept = np.arange(50) != 7
    without = starmix.fit(Sample(SAMPLE.wavelength[kept], SAMPLE.flux[:, kept], 0.05), model)
    assert fit.bound == pytest.approx(without.bound)
    np.testing.assert_array_equal(fit.covered, kept)
    sd = fit.predict().sd
    assert np.median(sd[:, 7] / sd[:, 8]) > 5
    assert any("not a result" in note for note in fit.notes)


@pytest.mark.parametrize(("n", "k"), [(1, 1), (1, 2), (3, 3), (3, 7)])
def test_k_must_be_less_than_the_number_of_spectra(n, k):
    with pytest.raises(InputError, match=f"K = {k} is too large for {n} spectr"):
        starmix.fit(SAMPLE.select(range(n)), k=k)


@every_model
def test_the_fewest_spectra(model):
    assert_finite(starmix.fit(SAMPLE.select([0, 1]), model, 1))
    assert_finite(starmix.fit(SAMPLE.select([0, 1, 2]), model, 2))


@every_model
@pytest.mark.parametrize("error", [None, 0.0, 0.05])
@pytest.mark.parametrize("rows", [[0] * 6, [0, 1, 2] * 3])
def test_duplicates_get_equal_weights(model, error, rows):
    fit = starmix.fit(Sample(SAMPLE.wavelength, SAMPLE.flux[rows], error), model)
    assert_finite(fit)
    assert fit.converged
    np.testing.assert_allclose(fit.fractions[0], fit.fractions[3], atol=1e-6)


@every_model
def test_noiseless_spectra_are_reproduced(model):
    fit = starmix.fit(Sample(SAMPLE.wavelength, DRAWN.clean), model, 3)
    assert_finite(fit)
    assert fit.converged
    np.testing.assert_allclose(fit.weights @ fit.components, DRAWN.clean, atol=2e-3)


@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_an_infinite_value_is_a_gap(value):
    one, other = (starmix.fit(with_flux((2, 9), flux)) for flux in (value, np.nan))
    np.testing.assert_array_equal(one.weights, other.weights)


@every_model
@pytest.mark.parametrize(
    ("index", "value"),
    [(3, 0.0), (3, -1.0), (np.s_[:], 0.0), (np.s_[:], 1.0), (np.s_[:, 4], -2.0), ((2, 0), 1e12)],
)
def test_zero_negative_and_wild_flux(model, index, value):
    assert_finite(starmix.fit(with_flux(index, value), model))


@every_model
def test_one_observed_bin_and_some_spectra_without_errors(model):
    sample = with_flux(np.s_[5, 1:], np.nan)
    error = sample.error.copy()
    error[:3] = np.nan
    assert_finite(starmix.fit(replace(sample, error=error), model))


def test_a_flux_beyond_all_reason_is_refused():
    with pytest.raises(InputError, match=r"spectrum 3.*NaN"):
        starmix.fit(with_flux((2, 0), 1e300))


@given(st.integers(0, 2**31), st.sampled_from(list(MODELS)), st.integers(1, 3), st.booleans())
def test_any_small_matrix_gives_finite_numbers(seed, model, k, robust):
    rng = np.random.default_rng(seed)
    n, bins = rng.integers(4, 9, 2)
    flux = rng.normal(rng.normal(), 1, (n, bins)) * 10.0 ** rng.integers(-30, 30, (n, 1))
    error = np.abs(flux) * 10.0 ** rng.uniform(-8, 3, flux.shape)
    flux[1:, 1:][rng.random((n - 1, bins - 1)) < 0.4] = np.nan
    sample = Sample(np.linspace(4000, 6000, bins), flux, error if seed % 2 else None)
    assert_finite(starmix.fit(sample, model, k, robust=robust))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "nmf"}, "Choose from pca"),
        ({"k": 0}, "K is 0"),
        ({"k": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"restarts": -1}, "restarts"),
        ({"max_sweeps": 0}, "sweeps"),
    ],
)
def test_bad_settings_are_refused_before_the_first_sweep(options, words):
    with pytest.raises(InputError, match=words):
        starmix.iter_fit(SAMPLE, **options)


def test_an_array_is_not_a_sample():
    with pytest.raises(InputError, match="prepare"):
        starmix.fit(SAMPLE.flux)


AWKWARD = {
    "the fewest spectra": SAMPLE.select([0, 1, 2]),
    "fewer bins than terms": Sample(SAMPLE.wavelength[:3], SAMPLE.flux[:, :3]),
    "duplicates": Sample(SAMPLE.wavelength, SAMPLE.flux[[0] * 6]),
    "no noise": Sample(SAMPLE.wavelength, DRAWN.clean),
    "pure noise": with_flux(np.s_[:], np.random.default_rng(0).normal(size=SAMPLE.flux.shape)),
    "no flux": with_flux(np.s_[:], 0.0),
    "a negative spectrum": with_flux(3, -1.0),
    "a wild pixel": with_flux((2, 0), 1e12),
    "one observed bin": with_flux(np.s_[5, 1:], np.nan),
    "an empty bin": with_flux(np.s_[:, 0], np.nan),
    "from the far UV to the infrared": Sample(np.geomspace(300, 2e5, 50), SAMPLE.flux, 0.05),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize(
    "options",
    [{"continuum_order": 5}, {"continuum_order": 1, "model": "pca"}, {"search": "thorough"}],
)
def test_smooth_factors_and_a_thorough_search_take_them_too(name, options):
    fit = starmix.fit(AWKWARD[name], **options)
    assert (np.diff(fit.trace) >= 0).all()
    assert_finite(fit)
    assert_finite(fit.project(AWKWARD[name], continuum_order=3))
