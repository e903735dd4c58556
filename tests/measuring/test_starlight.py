"""The stars that the fit finds, against galaxies whose stars are known."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix.libraries.bundled import atlas, miuscat
from starmix.libraries.degrade import bin_spectra, broaden
from starmix.libraries.library import Library, popstar
from starmix.measuring.spectrum_fit import fit_spectrum
from starmix.measuring.starlight_histories import Histories, posterior
from starmix.measuring.starlight_models import BROADENINGS, STEP, starlight_models
from starmix.spectra.frames import Pixels, to_rest_frame
from tests.measuring.made_galaxies import make_galaxy

OLD, BURST = [(10, 0.02, 1)], [(10, 0.02, 0.7), (0.3, 0.02, 0.3)]
OWN_SIGMA = 71  # km/s, of the library's lines, which made galaxies have as their resolution


def measured(parts, **settings):
    made = make_galaxy(miuscat(), parts, **settings)
    return fit_spectrum(made.pixels, miuscat(), resolution=OWN_SIGMA).columns, made.truth


def dex(a, b):
    return abs(np.log10(a / b))


def holds(columns, truth, key):
    return columns[f"{key}_lo"] <= truth[key] <= columns[f"{key}_hi"]


@pytest.mark.parametrize("sharpness", [0.5, 30.0])
def test_the_posterior_under_a_gaussian_prior_is_the_exact_one(sharpness):
    """The sharper likelihood would leave one history if they were only weighted."""
    random = np.random.default_rng(1)
    shapes, mixing = random.normal(size=(6, 8000)), random.normal(size=(4, 6))
    noise = random.normal(size=(6, 400))
    values = np.vstack([shapes, mixing @ shapes]).astype(np.float32)
    histories = Histories(values, None, 0.0, noise - noise.mean(axis=1, keepdims=True))
    root = sharpness * random.normal(size=(6, 6))
    precision = root @ root.T
    pull = precision @ random.normal(size=6)
    covariance = np.linalg.inv(precision + np.eye(6))
    sd = np.sqrt(np.diag(mixing @ covariance @ mixing.T))
    draws = posterior(histories, precision, pull).draws[6:]
    assert np.abs((draws.mean(axis=1) - mixing @ covariance @ pull) / sd).max() < 0.3
    assert draws.std(axis=1) == pytest.approx(sd, rel=0.2)


def test_the_shapes_give_an_ssp_as_direct_broadening_does():
    library, node = miuscat(), 6
    models = starlight_models(library)
    rows = np.arange(400, 6800, 4)
    edges = np.exp((models.grid[rows] - STEP / 2) / 299_792.458)
    centres = (edges[1:] + edges[:-1]) / 2
    ssp = broaden(library.wavelength, library.spectrum(2.0, 0.02), BROADENINGS[node], centres)
    direct = bin_spectra(*ssp, centres, np.diff(edges))
    shapes = np.diff(models.integrals(node).T[rows], axis=0) / 4
    shapes[:, 0] += 1
    residual = direct - shapes @ np.linalg.lstsq(shapes, direct)[0]
    assert residual.std() < 3e-3 * direct.mean()


@pytest.mark.parametrize("age", [0.1, 0.5, 2.0, 6.0, 12.0])
@pytest.mark.parametrize("z", [0.008, 0.02])
def test_one_population_is_recovered_behind_dust_and_calibration_errors(age, z):
    columns, truth = measured([(age, z, 1)], av=0.8, calibration=0.03, snr=100)
    assert dex(columns["stellar_age"], age) < 0.11
    assert columns["stellar_metallicity"] == pytest.approx(truth["stellar_metallicity"], abs=0.15)
    assert columns["stellar_av"] == pytest.approx(0.8, abs=0.3)
    assert columns["young_light"] == pytest.approx(truth["young_light"], abs=0.1)


def test_a_burst_gets_its_share_and_age_and_an_old_galaxy_gets_none():
    columns, _ = measured(BURST, snr=60)
    assert columns["young_light"] == pytest.approx(0.3, abs=0.05)
    assert dex(columns["burst_age"], 0.3) < 0.15
    columns, _ = measured(OLD, snr=60)
    assert columns["young_light_lo"] == 0
    assert np.isnan(columns["burst_age"])
    assert "No burst age" in columns["measure_note"]


def test_intervals_widen_with_noise_and_never_collapse():
    def width(snr):
        columns, truth = measured(BURST, snr=snr)
        assert holds(columns, truth, "stellar_age")
        return dex(columns["stellar_age_hi"], columns["stellar_age_lo"])

    assert width(3) > 1.2 * width(3000) > 0.2


@given(sigma=st.floats(90, 380), velocity=st.floats(-600, 600))
def test_kinematics_are_recovered(sigma, velocity):
    made = make_galaxy(miuscat(), BURST, sigma=sigma, velocity=velocity, snr=60)
    fit = fit_spectrum(made.pixels, miuscat(), resolution=OWN_SIGMA)
    assert fit.velocity == pytest.approx(velocity, abs=15)
    assert fit.columns["sigma_star"] == pytest.approx(sigma, rel=0.06, abs=8)


def test_a_dispersion_is_less_the_instruments_where_that_is_known():
    pixels = make_galaxy(miuscat(), OLD, sigma=200, snr=60).pixels
    unknown, known, hidden = (
        fit_spectrum(pixels, miuscat(), resolution=sigma).columns for sigma in (None, 150, 260)
    )
    assert unknown["sigma_star"] ** 2 - known["sigma_star"] ** 2 == pytest.approx(150**2)
    assert "includes the instrument" in unknown["measure_note"]
    assert np.isnan(hidden["sigma_star"])
    assert "not resolved" in hidden["measure_note"]


@pytest.mark.parametrize("parts", [OLD, BURST])
@pytest.mark.parametrize("fault", ["f_nu", "flattened", "counts"])
def test_the_age_comes_from_the_lines_alone(parts, fault):
    made = make_galaxy(miuscat(), parts, snr=40)
    wavelength, flux, error = made.pixels
    factor = {
        "f_nu": (wavelength / 5500) ** 2,
        "flattened": 1 / np.polynomial.Polynomial.fit(wavelength, flux, 7)(wavelength),
        "counts": 1e4 * np.exp(-(((wavelength - 5200) / 1300) ** 2)),
    }[fault]
    fit = fit_spectrum(Pixels(wavelength, flux * factor, error * factor), miuscat())
    assert dex(fit.columns["stellar_age"], made.truth["stellar_age"]) < 0.1
    assert np.nanstd(np.log(fit.calibration / factor)) < 0.04
    if fault == "counts":
        assert np.isnan(fit.columns["stellar_av"])
        assert "calibration" in fit.columns["measure_note"]


def test_old_metal_poor_stars_do_not_pass_for_young():
    poor, _ = measured([(12, 0.0009, 1)], snr=60)
    young, _ = measured([(1.5, 0.02, 1)], snr=60)
    assert poor["stellar_age"] > 7
    assert poor["metal_poor_odds"] > 5 > -5 > young["metal_poor_odds"]
    assert "metal-poor" in poor["measure_note"]


def test_another_library_can_take_the_bundled_ones_place():
    bundled = miuscat()
    few = Library(
        "few", bundled.ages[::4], [0.02], bundled.wavelength, bundled.flux[3:4, ::4] * 1e-30
    )
    made = make_galaxy(bundled, BURST, snr=60)
    columns = fit_spectrum(made.pixels, few).columns
    assert dex(columns["stellar_age"], made.truth["stellar_age"]) < 0.1
    assert np.isnan(columns["stellar_metallicity"])
    assert "guess of the library's resolution" in columns["measure_note"]


@pytest.mark.parametrize(
    ("library", "reason"),
    [
        (popstar, "too coarse"),
        (lambda: replace(miuscat(), resolution=10.0), "too coarse"),
        (lambda: replace(miuscat(), wavelength=miuscat().wavelength + 900), "does not cover"),
        (lambda: replace(miuscat(), ages=miuscat().ages / 10), "lacks young or old"),
    ],
)
def test_a_library_that_cannot_fit_lines_gives_the_reason(library, reason):
    fit = fit_spectrum(make_galaxy(miuscat(), OLD).pixels, library())
    assert np.isnan(fit.columns["stellar_age"])
    assert reason in fit.columns["measure_note"]
    assert any(start < 6563 < stop for start, stop in fit.unfitted)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("NGC 3379", 7, 14), ("NGC 4486", 7, 14.3), ("NGC 5195", 1.3, 3.5), ("NGC 855", 0.4, 1.5)],
)
def test_well_studied_galaxies_get_their_ages(name, least, most):
    columns = fit_spectrum(to_rest_frame(atlas()[name].observed), miuscat()).columns
    assert least < columns["stellar_age"] < most


def test_sdss_ages_and_dispersions_agree_with_the_references(shared_files):
    with (shared_files / "sdss-reference.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["ppxf_age"]][::2]
    ages, sigmas = [], []
    for row in rows:
        pixels = to_rest_frame(starmix.read(shared_files / row["file"])[0])
        columns = fit_spectrum(pixels, miuscat(), resolution=60).columns
        ages.append(dex(columns["stellar_age"], float(row["ppxf_age"])))
        if float(row["vdisp"]) > 120:
            sigmas.append(abs(columns["sigma_star"] / float(row["vdisp"]) - 1))
    assert np.median(ages) < 0.12
    assert np.median(sigmas) < 0.1


def test_star_clusters_and_a_post_starburst_get_their_published_ages(shared_files):
    def columns_of(spectrum):
        return fit_spectrum(to_rest_frame(spectrum), miuscat()).columns

    for name in ("NGC5286_a_1.fits", "NGC6522_a_1.fits"):
        globular = columns_of(starmix.read(shared_files / "clusters" / name)[0])
        assert globular["stellar_age"] > 6
        assert globular["stellar_metallicity"] < -0.9
    young = columns_of(starmix.read(shared_files / "clusters" / "NEWNGC1711.txt")[0])
    assert young["stellar_age"] < 0.1
    path = next((shared_files / "post-starbursts").glob("*.csv"))
    arrays = np.loadtxt(path, delimiter=",", skiprows=1).T
    quenched = columns_of(starmix.Spectrum("PSB", *arrays, 0.03859, medium="vacuum"))
    assert quenched["burst_age_lo"] < 0.6 < quenched["burst_age_hi"]
