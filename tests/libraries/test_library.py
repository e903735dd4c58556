import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

from starmix import InputError
from starmix.libraries import installed
from starmix.libraries.degrade import bin_spectra, broaden
from starmix.libraries.importers import load_library
from starmix.libraries.library import Library, popstar
from starmix.libraries.library_file import save_library
from starmix.spectra.dust import transmission
from starmix.storage.files import data_folder
from tests.libraries.small_libraries import assert_is_small, small


@given(st.floats(0.1, 10), st.floats(0.004, 0.02))
def test_interpolation_is_exact_for_flux_linear_in_log_age_and_log_z(age, z):
    def flux(age, z):
        return (5 + np.log(age)) * (9 + np.log(z)) * np.array([1.0, 2.0])

    ages, metallicities = (0.1, 0.7, 10), (0.004, 0.01, 0.02)
    grid = [[flux(a, m) for a in ages] for m in metallicities]
    library = Library("x", ages, metallicities, [4000, 5000], grid)
    np.testing.assert_allclose(library.spectrum(age, z), flux(age, z), rtol=1e-5)


@pytest.mark.parametrize(("age", "z"), [(0.01, 0.02), (20, 0.02), (1, 0.05), (np.nan, 0.02)])
def test_outside_the_grid_is_refused_with_its_range(age, z):
    with pytest.raises(InputError, match=r"Small has (ages of 0\.1–10 Gyr|Z = 0\.004–0\.02)"):
        small().spectrum(age, z)


@given(st.floats(3000, 7000), st.floats(0.5, 400))
def test_binning_matches_quadrature(centre, width):
    library = popstar()
    flux = library.spectrum(0.5, 0.02)
    fine = np.interp(centre + width * np.linspace(-0.5, 0.5, 4001), library.wavelength, flux)
    binned = bin_spectra(library.wavelength, flux, np.array([centre, 1e6]), np.full(2, width))
    assert binned[0] == pytest.approx(np.trapezoid(fine) / 4000, rel=1e-5)
    assert np.isnan(binned[1])


def test_broadening_adds_its_velocity_in_quadrature():
    native = np.arange(4900.0, 5100, 0.2)
    wavelength, flux = broaden(native, np.exp(-0.5 * ((native - 5000) / 2) ** 2), 300, native)
    sigma = np.sqrt(np.average((wavelength - 5000) ** 2, weights=flux))
    assert sigma == pytest.approx(np.hypot(2, 5000 * 300 / 299792), rel=0.02)


def test_a_magnitude_of_dust_dims_v_by_a_magnitude():
    v, ultraviolet = -2.5 * np.log10(transmission(np.array([5500.0, 2800.0]), 1.0))
    assert v == pytest.approx(1, abs=0.005)
    assert ultraviolet == pytest.approx(7.26 / 4.05, abs=0.01)


def test_the_choice_is_remembered_under_any_name():
    assert installed.remembered_library() == popstar()
    library = small("../Jiménez 星 <i>")
    installed.remember(library)
    assert installed.remembered_library() == library
    installed.remember(popstar())
    assert installed.available_libraries() == ["PopStar", "MIUSCAT", library.name]
    assert installed.remembered_library() == popstar()
    installed.remember(installed.find_library(library.name))
    installed.forget(library.name)
    assert installed.available_libraries() == ["PopStar", "MIUSCAT"]
    assert installed.remembered_library() == popstar()


def test_a_stored_library_is_not_overwritten_unasked():
    first = small()
    second = replace(first, flux=first.flux * 2)
    installed.remember(first)
    with pytest.raises(InputError, match="already stored"):
        installed.remember(second)
    assert installed.remembered_library() == first
    installed.remember(second, replace=True)
    assert installed.remembered_library() == second
    with pytest.raises(InputError, match="another name"):
        installed.remember(small("popstar"))


def test_a_damaged_store_is_reported_and_can_be_mended():
    installed.remember(small())
    (path,) = (data_folder() / "libraries").glob("*.fits")
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="damaged"):
        installed.remembered_library()
    installed.forget("Small")
    assert installed.remembered_library() == popstar()


def test_newer_formats_are_refused_in_words(tmp_path):
    save_library(small(), tmp_path / "a.fits")
    fits.setval(tmp_path / "a.fits", "VERSION", value=99, extname="SSP_ABOUT")
    with pytest.raises(InputError, match="newer Starmix"):
        load_library(tmp_path / "a.fits")
    installed.remember(small())
    choice = data_folder() / "libraries" / "choice.json"
    assert json.loads(choice.read_text()) == {"version": 1, "name": "Small"}
    choice.write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer Starmix"):
        installed.remembered_library()


def test_the_first_stored_format_still_opens():
    library = load_library(Path(__file__).parents[1] / "frozen" / "library-v1.fits")
    assert_is_small(library)
    assert (library.name, library.notes) == ("Small Å", ("Binned from PopStar.",))


def test_a_library_stored_under_a_name_that_is_now_bundled_stays_the_users(monkeypatch):
    mine = replace(small(), name="miuscat")
    with monkeypatch.context() as release:
        release.delitem(installed._BUNDLED, "MIUSCAT")
        installed.remember(mine)
    assert installed.remembered_library() == mine
    installed.forget("miuscat")
    assert installed.find_library("miuscat").name == "MIUSCAT"


def test_the_second_stored_format_keeps_its_resolution():
    library = load_library(Path(__file__).parents[1] / "frozen" / "library-v2.fits")
    assert_is_small(library)
    assert library.resolution == 50


def test_the_first_stored_choice_still_finds_its_library():
    frozen = Path(__file__).parents[1] / "frozen" / "libraries-v1"
    shutil.copytree(frozen, data_folder() / "libraries")
    library = installed.remembered_library()
    assert_is_small(library)
    assert library.name == "Small Å"
