"""Emission lines, against galaxies whose gas is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from starmix.libraries.bundled import miuscat
from starmix.measuring.gas_lines import gaussians
from starmix.measuring.spectrum_fit import fit_spectrum
from starmix.spectra.indices import measure_index
from tests.measuring.made_galaxies import FORBIDDEN, emission, make_galaxy

FORMING = [(6, 0.02, 0.4), (0.3, 0.02, 0.45), (0.01, 0.02, 0.15)]
WAVELENGTHS = {"halpha": 6562.80, "hbeta": 4861.33, "oiii": 5006.84, "nii": 6583.45}


def fitted(parts=FORMING, extra=None, **settings):
    made = make_galaxy(miuscat(), parts, **settings)
    pixels = made.pixels
    if extra:
        pixels = pixels._replace(flux=pixels.flux + extra(pixels.wavelength))
    return fit_spectrum(pixels, miuscat()), made


def masks(fit, wavelength):
    return any(start < wavelength < stop for start, stop in fit.unfitted)


@pytest.mark.parametrize("pixel", [10.0, 70.0, 1200.0])
def test_a_profile_is_a_gaussian_averaged_over_each_pixel(pixel):
    edges = np.arange(-3000.0, 3001.0, pixel)
    exact = np.diff(ndtr((edges - 25) / 100)) / pixel
    assert gaussians(edges[:-1], edges[1:], 25.0, 100.0) == pytest.approx(
        exact, abs=2e-3 * exact.max()
    )


@given(sigma=st.floats(50, 280), velocity=st.floats(-350, 350))
def test_lines_are_found_at_their_own_velocity_and_width(sigma, velocity):
    fit, made = fitted(halpha=30, gas_sigma=sigma, gas_velocity=velocity, snr=50)
    assert fit.columns["v_gas"] == pytest.approx(velocity, abs=12)
    assert fit.columns["sigma_gas"] == pytest.approx(sigma, rel=0.08)
    assert fit.columns["halpha_flux"] == pytest.approx(made.truth["fluxes"][6562.80], rel=0.05)
    assert abs(fit.velocity) < 20


def test_errors_of_fluxes_match_their_scatter():
    pulls = []
    for seed in range(25):
        fit, made = fitted(halpha=15, snr=6, seed=seed)
        for line, wavelength in WAVELENGTHS.items():
            error = fit.columns[f"{line}_flux"] - made.truth["fluxes"][wavelength]
            pulls.append(error / fit.columns[f"{line}_flux_err"])
    assert 0.7 < np.std(pulls) < 1.25
    assert abs(np.mean(pulls)) < 0.3


@pytest.mark.parametrize("halpha", [10, 100, 600])
def test_lines_with_wings_keep_their_flux_and_leave_clean_absorption(halpha):
    fit, made = fitted(halpha=halpha, wings=0.3, gas_sigma=90, snr=80)
    wavelength, flux, error = made.pixels
    assert fit.columns["halpha_flux"] == pytest.approx(made.truth["fluxes"][6562.80], rel=0.05)
    assert not fit.unfitted
    assert fit.columns["ionisation"] == "star formation"
    for line in (6562.8, 4861.3, 4340.5, 4101.7):
        near = np.abs(wavelength - line) < 10
        left = (flux - fit.gas - made.stars)[near]
        assert abs(left.mean()) < (0.04 if halpha <= 100 else 0.12) * made.stars[near].mean()
        assert abs(left.sum()) < 2 * np.hypot(
            fit.gas_error[near].sum(), np.hypot.reduce(error[near])
        )
    true, _ = measure_index("hdelta_a", wavelength, made.stars)
    assert fit.columns["hdelta_a_stars"] == pytest.approx(
        true, abs=max(0.4, 2 * fit.columns["hdelta_a_stars_err"])
    )
    assert abs(np.log10(fit.columns["stellar_age"] / made.truth["stellar_age"])) < 0.15


@pytest.mark.parametrize("snr", [4, 200])
def test_nothing_is_subtracted_from_a_galaxy_without_gas(snr):
    for seed in range(5):
        fit, _ = fitted([(8, 0.02, 0.5), (0.5, 0.02, 0.5)], snr=snr, seed=seed)
        assert np.nanmax(np.abs(fit.gas)) == 0
        assert abs(fit.columns["halpha_gas_ew"]) < 3.5 * fit.columns["halpha_gas_ew_err"]
        assert np.isnan(fit.columns["sigma_gas"])
    assert snr < 10 or fit.columns["ionisation"] == "none"


@pytest.mark.parametrize("kind", FORBIDDEN)
def test_the_ionisation_is_that_of_the_line_ratios(kind):
    assert fitted(halpha=12, kind=kind)[0].columns["ionisation"] == kind


@pytest.mark.parametrize(("ew", "sigma"), [(20, 1200), (200, 2500)])
def test_a_broad_line_is_detected_and_left_to_be_masked(ew, sigma):
    def nucleus(wavelength):
        return emission(wavelength, {6562.8: 0.75 * ew, 4861.3: 0.25 * ew}, sigma)

    fit, made = fitted(halpha=15, kind="Seyfert", extra=nucleus)
    continuum = np.interp(6500, made.pixels.wavelength, made.stars)
    assert fit.columns["ionisation"] == "broad lines"
    assert fit.columns["broad_ew"] == pytest.approx(0.75 * ew / continuum, rel=0.25)
    assert fit.columns["broad_fwhm"] == pytest.approx(2.355 * sigma, rel=0.2)
    assert masks(fit, 6520)
    assert masks(fit, 4880)
    assert np.isnan(fit.columns["stellar_age"]) == (ew > 100)


def test_a_line_whose_core_is_lost_has_no_flux_and_is_masked():
    def gap(wavelength):
        return np.where(np.abs(wavelength - 6563) < 3, np.nan, 0)

    fit, _ = fitted(halpha=100, extra=gap)
    assert np.isnan(fit.columns["halpha_flux"])
    assert masks(fit, 6567)
    assert not masks(fit, 4861)
    assert fit.columns["ionisation"] == "star formation"


def test_emission_that_the_fit_cannot_follow_is_masked():
    """Here the red arm's wavelengths are wrong by 1,400 km/s."""

    def misplaced(wavelength):
        return emission(wavelength, {6562.8: 60}, 120, -1400)

    fit, _ = fitted(halpha=10, extra=misplaced)
    assert masks(fit, 6532)
    assert fit.columns["ionisation"] != "broad lines"
