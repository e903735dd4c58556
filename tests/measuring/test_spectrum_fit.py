"""Whatever the spectrum, the fit gives honest values or NaN with a reason."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import starmix
from starmix.libraries.bundled import miuscat
from starmix.libraries.quantities import MEASURED_QUANTITIES, POPULATION_QUANTITIES
from starmix.measuring.ionisation import IONISATIONS
from starmix.measuring.spectrum_fit import COLUMNS, fit_spectrum
from starmix.results.variables import variables
from starmix.spectra.frames import Pixels
from starmix.spectra.indices import INDEX_COLUMNS
from tests.measuring.made_galaxies import SDSS_GRID, make_galaxy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BURST = [(10, 0.02, 0.7), (0.3, 0.02, 0.3)]
AGE = 10**0.7 * 0.3**0.3


def galaxy(**settings):
    return make_galaxy(miuscat(), BURST, **{"halpha": 20} | settings).pixels


def columns_of(*pixels):
    return fit_spectrum(Pixels(*pixels), miuscat()).columns


def has_the_age(columns):
    return columns["stellar_age_lo"] < AGE < columns["stellar_age_hi"]


def test_no_column_has_the_name_of_an_index_or_of_the_two_population_fit():
    assert not set(COLUMNS) & {*INDEX_COLUMNS, *POPULATION_QUANTITIES, "chi2", "residual"}


def test_the_parts_add_up_to_the_spectrum_and_are_nan_outside_the_fit():
    wavelength, flux, error = pixels = galaxy()
    fit = fit_spectrum(pixels, miuscat())
    inside = wavelength < 7399
    assert np.std(((flux - fit.starlight - fit.gas) / error)[inside]) == pytest.approx(1, abs=0.05)
    assert fit.columns["stellar_chi2"] == pytest.approx(1, abs=0.1)
    for values in (fit.starlight, fit.gas, fit.gas_error, fit.calibration):
        assert np.isnan(values[wavelength > 7401]).all()


@pytest.mark.parametrize("unit", [1e-200, 1e-17, 1e100])
def test_only_fluxes_depend_on_the_unit(unit):
    wavelength, flux, error = galaxy()
    plain, scaled = (columns_of(wavelength, flux * u, error * u) for u in (1, unit))
    for key, value in plain.items():
        if isinstance(value, float):
            expected = value * unit if "_flux" in key else value
            assert scaled[key] == pytest.approx(expected, rel=0.02, nan_ok=True), key


@pytest.mark.parametrize("snr", [8, 1e6])
def test_a_spectrum_without_errors_gets_the_same_answer(snr):
    wavelength, flux, error = galaxy(snr=snr)
    known, guessed = columns_of(wavelength, flux, error), columns_of(wavelength, flux, None)
    assert guessed["stellar_age"] == pytest.approx(known["stellar_age"], rel=0.15)
    assert guessed["halpha_flux_err"] == pytest.approx(known["halpha_flux_err"], rel=0.3)
    assert np.isnan(guessed["stellar_chi2"])


def test_errors_that_are_too_small_do_not_narrow_the_answer():
    wavelength, flux, error = galaxy(snr=5)
    true, small = (columns_of(wavelength, flux, error * factor) for factor in (1, 0.2))
    for key in ("sigma_star_err", "halpha_flux_err"):
        assert small[key] == pytest.approx(true[key], rel=0.35)


@pytest.mark.parametrize("step", [0.25, 5.0, 20.0])
def test_fine_and_coarse_pixels(step):
    columns = columns_of(*galaxy(wavelength=np.arange(3700, 7000, step), snr=25 * step**0.5))
    assert has_the_age(columns)
    assert columns["halpha_gas_ew"] == pytest.approx(20, rel=0.25)
    assert np.isnan(columns["sigma_star"]) == (step == 20)


def test_gaps_and_cosmic_rays_do_not_move_the_age():
    wavelength, flux, error = galaxy()
    random = np.random.default_rng(0)
    flux = np.where(random.random(len(flux)) < 0.005, 30.0, flux)
    flux[(random.random(len(flux)) < 0.1) | (np.abs(wavelength - 5200) < 300)] = np.nan
    kept = np.abs(wavelength - 4500) > 80
    assert has_the_age(columns_of(wavelength[kept], flux[kept], error[kept]))


@pytest.mark.parametrize(
    ("start", "stop", "given", "absent", "reason"),
    [
        (3700, 4400, "stellar_age", "halpha_flux", "No dust"),
        (3700, 6000, "stellar_av", "nii_flux", "No ionisation"),
        (5600, 7300, "halpha_flux", "stellar_age", "No stellar age"),
        (7450, 7600, None, "sigma_star", "Too little"),
    ],
)
def test_what_the_coverage_cannot_fix_is_nan(start, stop, given, absent, reason):
    columns = columns_of(*galaxy(wavelength=np.arange(start, stop, 1.0)))
    assert given is None or np.isfinite(columns[given])
    assert np.isnan(columns[absent])
    assert reason in columns["measure_note"]


@pytest.mark.parametrize("level", [0.0, 1.0, 30.0])
def test_noise_on_a_featureless_continuum_has_no_age_and_no_gas(level):
    for seed in range(5):
        flux = level + np.random.default_rng(seed).normal(size=len(SDSS_GRID))
        columns = columns_of(SDSS_GRID, flux, np.ones(len(flux)))
        assert np.isnan([columns["stellar_age"], columns["sigma_star"], columns["v_gas"]]).all()
        assert "no absorption line" in columns["measure_note"]


@pytest.mark.parametrize("z", [-0.02, 0.015, 0.1])
def test_a_galaxy_far_from_rest_has_no_age(z):
    wavelength, flux, error = make_galaxy(miuscat(), [(10, 0.02, 1)], snr=60).pixels
    assert np.isnan(columns_of(wavelength * (1 + z), flux, error)["stellar_age"])


@settings(max_examples=150)
@given(
    start=st.floats(2000, 7500),
    step=st.sampled_from([0.05, 1.0, 3.0, 20.0, 45.0, 200.0]),
    count=st.sampled_from([2, 19, 25, 60, 300, 3000]),
    kind=st.sampled_from(["galaxy", "flat", "zero", "negative", "noise", "spikes", "step", "wild"]),
    lost=st.sampled_from([0.0, 0.5, 0.95]),
    noise=st.sampled_from([None, 1e-30, 0.1, 1e30]),
    seed=st.integers(0, 9),
)
def test_any_pixels_give_every_column(start, step, count, kind, lost, noise, seed):
    random, wavelength = np.random.default_rng(seed), start + step * np.arange(count)
    flux = {
        "galaxy": np.interp(wavelength, miuscat().wavelength, miuscat().spectrum(1, 0.02)) * 1e4,
        "flat": np.ones(count),
        "zero": np.zeros(count),
        "negative": random.normal(-5, 1, count),
        "noise": random.normal(size=count),
        "spikes": 1e5 * (random.random(count) < 0.05),
        "step": np.where(np.arange(count) < count / 2, 1e-8, 1.0),
        "wild": random.lognormal(0, 10, count),
    }[kind]
    flux = np.where(random.random(count) < lost, np.nan, flux)
    fit = fit_spectrum(Pixels(wavelength, flux, noise and np.full(count, noise)), miuscat())
    columns = fit.columns
    assert {key: type(value) for key, value in columns.items()} == {
        key: type(value) for key, value in COLUMNS.items()
    }
    assert columns["ionisation"] in IONISATIONS
    assert np.isfinite(columns["stellar_age"]) or columns["measure_note"]
    assert np.isfinite(fit.velocity)
    assert not np.isinf([fit.starlight, fit.gas, fit.gas_error]).any()
    for key, quantity in MEASURED_QUANTITIES.items():
        if "_lo" in quantity.errors and np.isfinite(columns[key]):
            assert columns[f"{key}_lo"] <= columns[key] <= columns[f"{key}_hi"]


def test_the_correlations_lead_with_the_stellar_age():
    found = variables(starmix.example("early-types"))
    key, age = next(iter(found.items()))
    assert (key, age.origin) == ("stellar_age", "measured")
    assert (age.low < age.values).all()
    assert "halpha_gas_ew" in found
    assert "halpha_flux" not in found
