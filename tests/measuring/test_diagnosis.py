from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix.libraries.bundled import single_stars
from tests.measuring.hosts import STAR_FORMATION, galaxy, scaled

A_BAND, B_BAND = 7620.0, 6880.0


def measured(spectrum, **settings):
    return starmix.measure(spectrum, warn=False, **settings)[0]


def bump(spectrum, centre, sigma):
    return np.exp(-0.5 * ((spectrum.wavelength - centre) / sigma) ** 2)


def through_the_air(spectrum):
    bands = 0.6 * bump(spectrum, A_BAND, 22) + 0.25 * bump(spectrum, B_BAND, 12)
    return replace(spectrum, flux=spectrum.flux * (1 - bands))


@pytest.mark.parametrize("measure", [True, False])
@pytest.mark.parametrize("line", [3934, 3970, 4102, 4340, 6500, 6636])
def test_the_a_band_never_makes_an_old_galaxy_anything_else(line, measure):
    spectrum = through_the_air(galaxy(z=A_BAND / line - 1))
    assert measured(spectrum, measure=measure)["class"] == "old"


@pytest.mark.parametrize("measure", [True, False])
def test_the_a_band_on_halpha_makes_no_post_starburst(measure):
    spectrum = galaxy(young=0.8, gas=STAR_FORMATION, ew=14, z=A_BAND / 6563 - 1)
    row = measured(through_the_air(spectrum), measure=measure)
    assert row["halpha_ew"] < 3
    assert row["class"] == "star-forming"
    assert "lies on Hα" in row["reason"]


@pytest.mark.parametrize("line", [4102, 6563])
def test_a_line_counts_where_the_band_was_corrected(line):
    row = measured(galaxy(young=0.8, z=A_BAND / line - 1))
    assert (row["class"], row["spoiled_lines"]) == ("post-starburst", "")


@pytest.mark.parametrize(
    ("sky", "line", "height"), [(5577.3, 4102, -3), (5577.3, 3727, 5), (8344.6, 6563, 4)]
)
def test_a_sky_residual_decides_no_class(sky, line, height):
    spectrum = galaxy(z=sky / line - 1)
    flux = spectrum.flux + height * bump(spectrum, sky, 2.5)
    row = measured(replace(spectrum, flux=np.where(spectrum.wavelength < 9000, flux, np.nan)))
    assert row["class"] == "old"
    assert row["spoiled_lines"]


@pytest.mark.parametrize(("start", "z"), [(3500, 0.1), (1400, 1.8)], ids=["Balmer", "ultraviolet"])
def test_a_quasar_is_named(start, z):
    rest = np.geomspace(start, 2.1 * start, 3000)
    lines = {1549: 1.5, 1909: 0.5, 2799: 0.6, 4861: 0.8, 6563: 3}
    broad = sum(h * np.exp(-0.5 * ((rest / c - 1) / 0.006) ** 2) for c, h in lines.items())
    flux = np.random.default_rng(0).normal((rest / start) ** -1.5 * (1 + broad), 0.03)
    row = measured(starmix.Spectrum("q", rest * (1 + z), flux, np.full(3000, 0.03), z))
    assert (row["object_type"], row["class"]) == ("quasar", "unclassified")
    assert "quasar" in row["reason"]


def test_stars_are_told_from_galaxies_at_rest():
    wavelength, stars = single_stars()
    noisy = np.random.default_rng(0).normal(stars[::6], 0.01)
    table = starmix.measure(
        [starmix.Spectrum("s", wavelength, f, 0.01, 0.0) for f in noisy], warn=False
    )
    assert np.mean(["is a star" in reason for reason in table["reason"]]) > 0.8
    galaxies = [galaxy(young=young, z=0.0) for young in (0, 0.5, 1)]
    assert set(starmix.measure(galaxies)["object_type"]) == {""}


def test_a_real_star_is_named_without_its_surveys_help(shared_files):
    (star,) = starmix.read(shared_files / "formats" / "lamost")
    row = measured(replace(star, survey_class=""))
    assert (row["object_type"], row["class"]) == ("star", "unclassified")


@pytest.mark.parametrize(("said", "kind"), [("STAR", "star"), ("QSO", "quasar")])
def test_the_surveys_class_is_believed_unless_the_gas_is_an_hii_regions(said, kind):
    nebula = galaxy(young=1, age=0.01, gas=STAR_FORMATION, ew=200)
    spectra = [replace(each, survey_class=said) for each in (scaled(galaxy(), 2), nebula)]
    assert starmix.measure(spectra)["object_type"].tolist() == [kind, ""]
