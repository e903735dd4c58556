"""Fits in which each galaxy has its own dust and calibration factor."""

from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix import InputError, Sample
from starmix.inference.models import MODELS
from starmix.results import fit_file
from starmix.spectra.dust import transmission
from tests.drawn import draw
from tests.measuring import hosts


def dusty(n=40, bins=120, missing=0.1):
    """Data from the model: the sample, its clean flux, and each spectrum's A_V."""
    drawn, rng = draw(n, bins), np.random.default_rng(3)
    wavelength, av = drawn.sample.wavelength, rng.normal(0, 0.4, n)
    x = np.linspace(-1, 1, bins)
    wiggles = np.exp(rng.normal(0, 0.03, (n, 1)) * (1.5 * x**2 - 0.5))
    clean = drawn.clean * transmission(wavelength, av) * wiggles
    clean /= clean.mean(axis=1, keepdims=True)
    flux = clean + 0.02 * rng.normal(size=clean.shape)
    flux[rng.random(flux.shape) < missing] = np.nan
    return Sample(wavelength, flux, 0.02), clean, av


@pytest.fixture(scope="module")
def fit():
    return starmix.fit(dusty()[0], continuum_order=2)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("robust", [False, True])
def test_dust_is_recovered_and_raises_the_bound(model, robust):
    sample, clean, av = dusty()
    found = starmix.fit(sample, model, continuum_order=2, robust=robust)
    assert found.converged
    assert (np.diff(found.trace) >= 0).all()
    assert found.bound > starmix.fit(sample, model, robust=robust).bound + 1000
    assert np.std(found.weights @ found.components * found.continuum - clean) < 0.01
    assert np.corrcoef(found.relative_av, av)[0, 1] > 0.93
    assert found.downweighted.mean() < 0.002


def test_the_bound_prefers_the_papers_model_where_there_is_no_dust():
    sample = draw().sample
    plain = starmix.fit(sample)
    assert starmix.fit(sample, continuum_order=3).bound < plain.bound - 50
    assert starmix.fit(sample, continuum_order=0).identity == plain.identity
    assert plain.original is plain.sample
    assert plain.relative_av is None
    assert (plain.continuum == 1).all()


def test_the_sample_has_the_factors_divided_out_and_the_original_is_kept(fit):
    sample = dusty()[0]
    assert fit.original.fingerprint == sample.fingerprint
    np.testing.assert_allclose(fit.sample.flux * fit.continuum, sample.flux)
    np.testing.assert_allclose(fit.sample.error * fit.continuum, sample.error)
    assert np.nanstd((fit.weights @ fit.components - fit.sample.flux) / fit.sample.error) < 1.05
    np.testing.assert_allclose(fit.predict().mean * fit.continuum, fit.predict(original=True).mean)
    np.testing.assert_allclose(fit.fractions.sum(axis=1), 1, atol=0.02)


def test_a_hidden_end_of_a_spectrum_is_predicted_within_its_band():
    sample, clean, _ = dusty()
    hidden = np.outer(np.arange(40) % 3 == 0, np.arange(120) < 30)
    mean, sd = starmix.fit(sample.hide(hidden), continuum_order=2).predict(original=True)
    plain = starmix.fit(sample.hide(hidden)).predict().mean
    assert np.std((mean - clean)[hidden]) < 0.5 * np.std((plain - clean)[hidden])
    assert (np.abs(mean - clean) < 1.96 * sd)[hidden].mean() > 0.88


def test_a_projection_gives_new_spectra_their_dust_unasked(fit):
    again = fit.project(fit.original)
    assert (again.continuum_order, again.trained_order) == (None, 2)
    np.testing.assert_allclose(again.fractions, fit.fractions, atol=0.003)
    redder = fit.original.flux * transmission(fit.sample.wavelength, 0.7)
    moved = fit.project(replace(fit.original, flux=redder))
    np.testing.assert_allclose(moved.fractions, fit.fractions, atol=0.02)
    assert np.median(moved.relative_av - again.relative_av) == pytest.approx(0.7, abs=0.07)
    alone = fit.project(moved.original.select([5]))
    np.testing.assert_allclose(alone.fractions[0], moved.fractions[5], atol=1e-6)
    assert fit.project(fit.original, continuum_order=4).relative_av is None


def test_it_extends_to_bins_between_and_beyond_its_own():
    sample, clean, _ = dusty(missing=0)
    old = (np.arange(120) % 2 == 0) & (np.arange(120) > 10)
    found = starmix.fit(
        Sample(sample.wavelength[old], sample.flux[:, old], 0.02), continuum_order=2
    )
    extended = found.extend(sample)
    np.testing.assert_allclose(extended.continuum[:, old], found.continuum)
    assert np.std(extended.weights @ extended.components * extended.continuum - clean) < 0.015


@pytest.mark.parametrize("projected", [False, True])
def test_it_is_saved_whole(fit, tmp_path, projected):
    fit = fit.project(fit.original, continuum_order=1) if projected else fit
    fit.save(tmp_path / "fit.fits")
    back = starmix.load(tmp_path / "fit.fits")
    assert (back.identity, back.notes, back.label) == (fit.identity, fit.notes, fit.label)
    np.testing.assert_array_equal(back.original.flux, fit.original.flux)
    np.testing.assert_array_equal(back.sample.flux, fit.sample.flux)
    np.testing.assert_array_equal(back.predict(original=True), fit.predict(original=True))


def test_the_factors_are_never_divided_out_twice(fit):
    hdus = fit_file.to_hdus(fit, with_sample=False)
    with pytest.raises(InputError, match="another sample"):
        fit_file.from_hdus(hdus, kind=starmix.Fit, sample=fit.sample)


@pytest.mark.slow
def test_with_dust_allowed_for_a_third_component_no_longer_gains():
    options = {"models": ["rfa"], "ks": [2, 3], "search": "quick", "cross_validate": True}
    plain = starmix.compare(dusty()[0], **options)
    allowed = starmix.compare(dusty()[0], continuum_order=2, **options)
    assert (plain.best.k, allowed.best.k) == (3, 2)
    assert allowed.errors["rfa", 2] < 0.5 * plain.errors["rfa", 2]


def test_a_large_sample_goes_through_the_subsample():
    sample, _, av = dusty(700, 60)
    found = starmix.fit(sample, continuum_order=2)
    assert found.converged
    assert np.corrcoef(found.relative_av, av)[0, 1] > 0.95


def test_p_young_does_not_depend_on_it():
    sample = starmix.example("early-types")
    plain, allowed = (starmix.fit(sample, continuum_order=n).table() for n in (None, 3))
    np.testing.assert_array_equal(allowed["p_young"], plain["p_young"])


@pytest.mark.parametrize("order", [-1, 13, 2.5, "3", True])
def test_a_bad_order_is_refused(order):
    with pytest.raises(InputError, match="continuum order"):
        starmix.fit(draw(6, 30).sample, continuum_order=order)


def test_a1_finds_faint_bursts_in_real_dusty_hosts_and_stays_their_share(shared_files):
    sample = hosts.binned(hosts.with_bursts(shared_files, 120, "all"))
    young = sample.properties["true_young"].astype(bool)
    a1 = starmix.fit(sample, continuum_order=3).fractions[:, 0]
    assert (a1[young, None] > a1[~young]).mean() >= 0.93
    assert 0.08 < a1[young].mean() - a1[~young].mean() < 0.3  # the truth is 0.21
