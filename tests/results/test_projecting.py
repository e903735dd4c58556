from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix import InputError, Sample
from starmix.inference.models import MODELS
from tests.drawn import draw


@pytest.fixture(scope="module")
def uv_fit():
    return starmix.fit(starmix.example("early-types-uv"))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("robust", [False, True])
def test_new_galaxies_are_reconstructed_with_the_components_fixed(model, robust):
    drawn = draw(80, 120, missing=0.3)
    fit = starmix.fit(drawn.sample.select(range(50)), model, robust=robust)
    new = fit.project(drawn.sample.select(range(50, 80)))
    assert new.projected
    np.testing.assert_array_equal(new.components, fit.components)
    assert np.std(new.weights @ new.components - drawn.clean[50:]) < 0.025
    assert list(new.table()["name"]) == drawn.sample.names[50:]


def test_the_training_sample_gets_its_own_weights_back(uv_fit):
    again = uv_fit.project(uv_fit.sample)
    np.testing.assert_allclose(again.fractions, uv_fit.fractions, atol=1e-3)


def test_a_result_does_not_depend_on_the_other_spectra(uv_fit):
    sample = uv_fit.sample.hide(np.outer(np.arange(30) == 3, uv_fit.sample.wavelength > 3900))
    together, alone = uv_fit.project(sample), uv_fit.project(sample.select([3]))
    np.testing.assert_allclose(alone.fractions[0], together.fractions[3], atol=1e-6)
    np.testing.assert_allclose(alone.fraction_sd[0], together.fraction_sd[3], rtol=1e-4)


def test_a_fit_with_the_uv_applies_to_optical_spectra_on_their_own_grid(uv_fit):
    optical = uv_fit.project(starmix.example("early-types"))
    np.testing.assert_array_equal(optical.sample.wavelength, uv_fit.sample.wavelength)
    assert np.corrcoef(optical.fractions[:, 0], uv_fit.fractions[:, 0])[0, 1] > 0.95


def test_a_spectrum_that_fits_badly_does_not_borrow_the_samples_precision():
    drawn = draw()
    fit = starmix.fit(drawn.sample)
    noise = np.random.default_rng(0).normal(0, 0.5, drawn.clean.shape)
    new = fit.project(Sample(drawn.sample.wavelength, drawn.clean + noise))
    assert np.median(new.residual_sd) == pytest.approx(0.5, rel=0.1)


def test_spectra_outside_the_fit_are_named(uv_fit):
    infrared = Sample(np.linspace(10000, 12000, 50), np.ones(50), names=["far red"])
    with pytest.raises(InputError, match=r"no flux in the fit's .*far red"):
        uv_fit.project(infrared)


def test_a_continuum_error_is_marginalised(uv_fit):
    grid = uv_fit.sample.wavelength
    rng = np.random.default_rng(0)
    young = rng.uniform(0.05, 0.95, 40)
    flux = np.stack([young, 1 - young], axis=1) @ uv_fit.components
    x = (grid - 5250) / 2750
    flux *= np.exp(rng.normal(0, 0.5, (40, 3)) @ np.stack([x, x**2, x**3]))
    sample = Sample(grid, flux * rng.normal(1, 0.005, flux.shape), 0.005 * flux)
    assert np.std(uv_fit.project(sample).fractions[:, 0] - young) > 0.15
    corrected = uv_fit.project(sample, continuum_order=3)
    misses = corrected.fractions[:, 0] - young
    assert np.abs(misses).max() < 0.03
    assert (np.abs(misses) < 3 * corrected.fraction_sd[:, 0]).mean() > 0.9
    with pytest.raises(InputError, match="at most 12"):
        uv_fit.project(sample, continuum_order=40)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("robust", [False, True])
def test_unseen_bins_of_known_galaxies_are_predicted(model, robust):
    drawn = draw(50, 120)
    old = np.arange(120) % 2 == 0
    sample = drawn.sample
    fit = starmix.fit(
        Sample(sample.wavelength[old], sample.flux[:, old], 0.05), model, robust=robust
    )
    hidden = (np.random.default_rng(0).random(sample.flux.shape) < 0.5) & ~old
    extended = fit.extend(sample.hide(hidden))
    np.testing.assert_allclose(
        (extended.weights @ extended.components)[:, old], fit.weights @ fit.components, atol=0.01
    )
    mean, sd = extended.predict()
    assert np.std((mean - drawn.clean)[hidden]) < 0.025
    assert (np.abs(mean - drawn.clean) < 1.96 * sd)[hidden].mean() > 0.9
    with pytest.raises(InputError, match="own galaxies"):
        fit.extend(replace(sample, names=[f"other {n}" for n in range(50)]))


@pytest.mark.parametrize("order", [None, 2])
def test_unusable_spectra_are_skipped_and_listed_on_request(order):
    sample = draw(12).sample
    fit = starmix.fit(sample.hide(sample.wavelength > 6000))
    flux = sample.flux.copy()
    flux[3, sample.wavelength <= 6000] = np.nan
    flux[7, 0] = 1e30
    faulty = replace(sample, flux=flux, skipped=[("earlier", "It is empty.")])
    with pytest.raises(InputError, match=r"spectrum 4.*skip_unusable=True"):
        fit.project(faulty.select(range(6)))
    found = fit.project(faulty, continuum_order=order, skip_unusable=True)
    assert [name for name, _ in found.sample.skipped] == ["earlier", "spectrum 4", "spectrum 8"]
    assert "no flux in the fit's" in found.sample.skipped[1][1]
    rest = fit.project(sample.select(np.delete(np.arange(12), [3, 7])), continuum_order=order)
    assert found.sample.names == rest.sample.names
    np.testing.assert_allclose(found.weights, rest.weights)
    with pytest.raises(InputError, match="spectrum 4"):
        fit.project(faulty.select([3]), skip_unusable=True)
