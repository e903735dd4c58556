from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from starmix import InputError, Sample
from starmix.libraries.importers import load_library
from starmix.libraries.library import popstar
from starmix.libraries.templates import templates
from starmix.measuring.two_population import fit_populations
from starmix.preparing.examples import example
from starmix.preparing.synthetic import simulate_galaxies, synthetic_sample
from starmix.spectra.dust import transmission
from tests.libraries.small_libraries import small

WAVELENGTH = np.arange(2510.0, 8000, 20)
WIDTHS = np.full(len(WAVELENGTH), 20.0)
WINDOW = (WAVELENGTH > 4000) & (WAVELENGTH < 6000)
MODELS = templates(popstar(), WAVELENGTH, WIDTHS)
INDEX = st.integers(0, len(MODELS.ages) - 1)


def mixture(age_young=0.501187, age_old=10.0, mass=0.1):
    young, old = (popstar().binned(age, 0.02, WAVELENGTH, WIDTHS) for age in (age_young, age_old))
    return mass * young + (1 - mass) * old


def coverage(sample, **options):
    columns = fit_populations(sample, **options).columns()
    young = sample.properties["true_young"]
    return {
        key: np.mean(((columns[f"{key}_lo"] <= truth) & (truth <= columns[f"{key}_hi"]))[young])
        for key in ("age_young", "age_old", "z_young", "mass_young", "light_young", "age_light")
        for truth in [sample.properties[f"true_{key}"]]
    }


@given(INDEX, INDEX, st.floats(0.02, 0.98), st.booleans())
def test_noiseless_mixtures_on_the_grid_come_back_exactly(i, j, mass, with_errors):
    i, j = sorted((i, j))
    if MODELS.ages[i] == MODELS.ages[j]:
        j = (j + 6) % len(MODELS.ages)
        i, j = sorted((i, j))
    parts = mass * MODELS.flux[i], (1 - mass) * MODELS.flux[j]
    flux = sum(parts) * 1e-12
    gappy = np.where(np.abs(WAVELENGTH - 4500) < 300, np.nan, flux)
    (fit,) = fit_populations(Sample(WAVELENGTH, gappy, flux / 50 if with_errors else None))
    found = [fit.values[key] for key in ("age_young", "age_old", "z_young", "z_old")]
    assert found == [*MODELS.ages[[i, j]], *MODELS.metallicities[[i, j]]]
    assert fit.values["mass_young"] == pytest.approx(mass, rel=1e-5)
    light = parts[0][WINDOW].sum() / sum(parts)[WINDOW].sum()
    assert fit.values["light_young"] == pytest.approx(light, rel=1e-5)
    assert fit.values["age_light"] == pytest.approx(
        found[0] ** light * found[1] ** (1 - light), rel=1e-4
    )
    np.testing.assert_allclose(fit.model, flux, rtol=1e-6)


def test_chi2_is_the_least_that_a_slow_search_finds():
    sample = simulate_galaxies(4, snr=15)
    models = templates(small(), sample.wavelength, sample.widths).flux
    for fit, flux, error in zip(
        fit_populations(sample, small()), sample.flux, sample.error, strict=True
    ):
        misfits = [
            nnls((np.array(pair) / error).T, flux / error)[1] for pair in combinations(models, 2)
        ]
        assert fit.chi2 == pytest.approx(min(misfits) ** 2)
        assert fit.library == "Small"


def test_dust_is_found_when_asked_for():
    flux = mixture() * transmission(WAVELENGTH, 0.7)
    (fit,) = fit_populations(Sample(WAVELENGTH, flux, flux / 100), dust=True)
    assert (fit.values["av"], fit.values["mass_young"]) == (0.7, pytest.approx(0.1, rel=1e-4))
    assert fit_populations(Sample(WAVELENGTH, flux, flux / 100))[0].chi2 > fit.chi2 + 50


def test_broadening_is_applied_to_the_models():
    flux = templates(popstar(), WAVELENGTH, WIDTHS, broadening=1500).flux[[220, 360]].sum(axis=0)
    sample = Sample(WAVELENGTH, flux, flux / 100)
    assert (
        fit_populations(sample, broadening=1500)[0].chi2
        < 1e-6
        < 100
        < fit_populations(sample)[0].chi2
    )
    with pytest.raises(InputError, match="broadening"):
        fit_populations(sample, broadening=-1)


@pytest.mark.parametrize("errors", [True, False])
def test_intervals_cover_noisy_mixtures_at_about_their_rate(errors):
    sample = simulate_galaxies(240, max_av=0, seed=5)
    sample = sample.select(sample.properties["true_young"])
    for key, rate in coverage(sample if errors else replace(sample, error=None)).items():
        assert 0.56 < rate < 0.85, key


def test_intervals_widen_for_another_librarys_galaxies(shared_files):
    other = load_library(shared_files / "ssp" / "sed.ssz002.rhb")
    rates = coverage(simulate_galaxies(100, other, max_av=0, snr=100))
    assert rates["age_young"] > 0.5
    assert rates["mass_young"] > 0.5


def test_a_second_population_is_needed_only_where_there_is_one():
    sample = simulate_galaxies(60, max_av=0, seed=2)
    fits = fit_populations(sample)
    needed, young = fits.columns()["second_needed"], sample.properties["true_young"]
    assert needed[young].mean() > 0.9
    assert needed[~young].mean() < 0.1
    assert "a second population is not needed" in fits[0].describe()


def test_the_band_of_the_model_covers_hidden_flux():
    noisy, clean = (simulate_galaxies(30, max_av=0, snr=snr) for snr in (30, 1e9))
    hidden = np.broadcast_to(WAVELENGTH < 3300, noisy.flux.shape)
    fits = fit_populations(noisy.hide(hidden))
    sigmas = ((fits.model - clean.flux) / fits.model_sd)[hidden]
    assert 0.4 < np.sqrt(np.mean(sigmas**2)) < 1.4


def test_what_cannot_be_fitted_says_why_and_leaves_the_rest_alone():
    good = mixture() / mixture().mean()
    noise = np.random.default_rng(0).normal(size=len(good))
    few = np.where(WAVELENGTH < 2600, good, np.nan)
    fits = fit_populations(Sample(WAVELENGTH, [noise, -good, few, good], np.ones((4, len(good)))))
    assert [bool(fit.problem) for fit in fits] == [True, True, True, False]
    assert np.isnan(fits.table()["age_light"][:3]).all()
    assert fits[3].values == fit_populations(Sample(WAVELENGTH, good, good * 0 + 1))[0].values
    assert "range" in fit_populations(Sample(np.arange(1.0, 31), np.ones(30)))[0].problem


def test_doubtful_fits_of_real_galaxies_carry_a_caution():
    fits = {fit.name: fit for fit in fit_populations(example("early-types"))}
    assert fits["NGC 3379"].caution == ""
    assert "metal-poor" in fits["NGC 855"].describe()
    assert "Try it with dust" in fits["NGC 5195"].caution
    starburst = fits["NGC 7679"]
    assert starburst.second_needed
    assert starburst.values["age_young"] < 1
    assert np.isnan(starburst.chi2)


def test_a_library_of_two_models_is_enough():
    library = replace(small(), ages=[0.5, 10], metallicities=[0.02], flux=small().flux[1:, 1::2])
    sample = simulate_galaxies(2, library, max_av=0, snr=300)
    fit = fit_populations(sample, library)[1]
    assert (fit.values["age_young"], fit.values["age_old"]) == (0.5, 10)
    assert np.isfinite(list(fit.intervals.values())).all()


def test_the_papers_mixtures_are_fifty_with_their_truth():
    sample = synthetic_sample()
    truth = {key.removeprefix("true_"): column for key, column in sample.properties.items()}
    assert len(set(zip(truth["age_young"], truth["age_old"], truth["z_old"], strict=True))) == 50
    assert set(truth["mass_minor"]) == {0.25, 0.5}
    assert (sample.error == 0.1).all()
    young, old = (
        popstar().binned(truth[k][17], truth["z_old"][17], WAVELENGTH, WIDTHS)
        for k in ("age_young", "age_old")
    )
    expected = truth["mass_young"][17] * young + (1 - truth["mass_young"][17]) * old
    np.testing.assert_allclose(sample.flux[17], expected / expected[WINDOW].mean())
    assert "moved to its edge" in synthetic_sample(small()).description
