"""What becomes of the emission lines."""

from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix import Spectrum, prepare
from starmix.libraries.bundled import miuscat
from starmix.libraries.degrade import broaden
from starmix.preparing.prepare import prepared_like
from starmix.spectra.settings import Preparation

LINES = {3726.0: 0.3, 3728.8: 0.4, 4101.7: 0.08, 4340.5: 0.15, 4861.3: 0.33, 4958.9: 0.1}
LINES |= {5006.8: 0.3, 6548.0: 0.1, 6562.8: 1, 6583.5: 0.3, 6716.4: 0.15, 6730.8: 0.1}
GRID = Preparation(range=(3700, 6900)).grid()


def galaxy(gas, name="a", z=0.1):
    """The same stars and the same noise, under lines whose peak at Hα is `gas` times the light."""
    models = miuscat()
    light = models.spectrum(0.3, 0.02) + 15 * models.spectrum(8, 0.02)
    wavelength, flux = broaden(models.wavelength, light, 110, np.array([3700, 7000]))
    flux = flux / np.median(flux) + np.random.default_rng(0).normal(0, 0.01, len(flux))
    for centre, height in LINES.items():
        flux = flux + gas * height * np.exp(-0.5 * ((wavelength / centre - 1) * 3e5 / 110) ** 2)
    return Spectrum(name, wavelength * (1 + z), flux, 0.01, z)


def at(sample, wavelength):
    return int(np.abs(sample.wavelength - wavelength).argmin())


def test_subtraction_gives_back_the_stars_and_adds_its_doubt():
    stars = prepare(galaxy(0), mask_emission=False, grid=GRID)
    kept, clean = (prepare(galaxy(4), mask_emission=way, grid=GRID) for way in (False, None))
    halpha, far = at(stars, 6563), at(stars, 5500)
    assert kept.flux[0, halpha] > 2 * stars.flux[0, halpha]
    np.testing.assert_allclose(clean.flux, stars.flux, atol=0.03)
    assert clean.error[0, halpha] > 2 * stars.error[0, halpha]
    assert clean.error[0, far] == pytest.approx(stars.error[0, far], rel=0.01)
    assert clean.lines["halpha_ew"] == kept.lines["halpha_ew"] > 10


@pytest.mark.parametrize("settings", [{"mask_emission": True}, {"measure": False}])
def test_masking_cuts_holes_as_it_always_did(settings):
    sample = prepare(galaxy(4), **settings)
    assert {3730, 5010, 6570}.isdisjoint(sample.wavelength)
    assert sample.preparation.emission == "masked"


def test_lines_that_cannot_be_fitted_are_masked_in_that_galaxy_alone():
    sample = prepare([galaxy(4), replace(galaxy(4, "b"), redshift=0.05)], warn=False)
    assert sample.measurements["z_status"].tolist() == ["confirmed", "conflict"]
    assert np.isfinite(sample.flux[:, at(sample, 6570)]).tolist() == [True, False]


def test_without_errors_a_bin_under_a_huge_line_is_a_gap():
    sample = prepare([replace(galaxy(gas, str(gas)), error=None) for gas in (0.5, 300)])
    assert sample.error is None
    assert np.isfinite(sample.flux[:, at(sample, 6570)]).tolist() == [True, False]


def test_pieces_without_a_redshift_are_measured_as_one():
    whole = replace(galaxy(4), redshift=None)
    pieces = [
        replace(whole, wavelength=whole.wavelength[part], flux=scale * whole.flux[part], error=0.01)
        for part, scale in ((np.s_[:3000], 1), (np.s_[2800:], 3))
    ]
    sample = prepare(pieces)
    assert sample.measurements["z_used"] == pytest.approx([0.1], abs=2e-4)
    assert len(sample.spectra[0].flux) == len(whole.flux)


def test_the_young_component_has_its_balmer_lines_in_absorption():
    sample = starmix.example("early-types")
    young = starmix.fit(sample).components[0]
    for line in 3970, 4102, 4340, 4861, 6563:
        centre = at(sample, line)
        assert young[centre - 1 : centre + 2].min() < 0.93 * young[[centre - 2, centre + 3]].mean()


@pytest.mark.parametrize("way", [True, False])
def test_a_projection_treats_emission_as_the_fit_did(way):
    fit = starmix.fit(starmix.example("early-types", mask_emission=way))
    alike, usual = prepare(galaxy(4), mask_emission=way), prepare(galaxy(4))
    np.testing.assert_allclose(fit.project(usual).weights, fit.project(alike).weights, rtol=1e-6)
    for altered in usual.hide(usual.wavelength < 4000), replace(usual, flux=usual.flux + 1):
        assert prepared_like(altered, fit.sample) is altered
