import csv

import numpy as np
import pytest

import starmix
from starmix.libraries.bundled import miuscat
from starmix.measuring.spectrum_fit import fit_spectrum
from starmix.spectra.frames import to_rest_frame
from tests.measuring.made_galaxies import emission, make_galaxy

STARBURST = [(0.01, 0.008, 0.7), (1, 0.008, 0.3)]


def with_lines(widths, sigma, halpha=300, **settings):
    made = make_galaxy(miuscat(), STARBURST, halpha=halpha, sigma=60, gas_sigma=70, **settings)
    wavelength = made.pixels.wavelength
    flux = made.pixels.flux + made.stars * emission(wavelength, widths, sigma)
    return fit_spectrum(made.pixels._replace(flux=flux), miuscat()).columns


def test_a_bump_is_found_with_its_width():
    columns = with_lines({4645: 2.0, 4686: 3.0}, 650)
    assert columns["wolf_rayet"] is True
    assert columns["wr_bump_ew"] == pytest.approx(5, abs=2 * columns["wr_bump_ew_err"])


def test_the_nebulas_narrow_lines_are_no_bump():
    columns = with_lines({4658.05: 3.0, 4685.71: 3.0, 4712: 2.0}, 70)
    assert not columns["wolf_rayet"]
    assert abs(columns["wr_bump_ew"]) < 1.5


def test_a_bump_without_bright_gas_is_not_of_wolf_rayet_stars():
    columns = with_lines({4645: 2.0, 4686: 3.0}, 650, halpha=0)
    assert columns["wr_bump_ew"] > 3
    assert not columns["wolf_rayet"]


@pytest.mark.parametrize("grid", [np.arange(4700.0, 7000), np.arange(3700.0, 7000, 20)])
def test_a_bump_that_is_not_covered_or_resolved_is_not_measured(grid):
    columns = with_lines({4645: 2.0, 4686: 3.0}, 650, wavelength=grid)
    assert np.isnan(columns["wr_bump_ew"])
    assert not columns["wolf_rayet"]


def test_published_wolf_rayet_galaxies_are_found(shared_files):
    with (shared_files / "sdss-reference.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    published = [row for row in rows if row["wr_bump_ew"] and float(row["wr_bump_ew"]) > 5]
    assert len(published) > 10
    for row in published:
        pixels = to_rest_frame(starmix.read(shared_files / row["file"])[0])
        assert fit_spectrum(pixels, miuscat()).columns["wolf_rayet"], row["file"]
