import csv

import numpy as np
import pytest

import starmix
from starmix.formats import read, read_files
from starmix.spectra.frames import to_rest_frame
from tests.formats.writers import one, warns

pytestmark = pytest.mark.filterwarnings("ignore::starmix.InputWarning")

REDSHIFTS = {
    "spec-0266": 0.02128,
    "spec-2101": 0.07260,
    "spSpec": 0.12784,
    "1D-": 0.11996,
    "all-": 0.1023,
    "000001": 0.298146,
    "G12": 0.0278,
    "spec-57287": -0.00017,
    "ngc6300": 0.003699,
}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def test_every_format_has_its_range_errors_and_redshift(shared_files):
    expected = rows_of(shared_files / "formats/expected.tsv")
    assert len(expected) >= 23
    for row in expected:
        path = shared_files / "formats" / row["file"]
        spectra = read(path)
        ends = min(s.wavelength[0] for s in spectra), max(s.wavelength[-1] for s in spectra)
        wanted = float(row["first_angstrom"]), float(row["last_angstrom"])
        assert ends == pytest.approx(wanted, abs=0.5), path
        redshift = next((z for start, z in REDSHIFTS.items() if path.name.startswith(start)), None)
        assert (redshift is None) == row["redshift_key"].startswith("none"), path
        for spectrum in spectra:
            assert spectrum.redshift == pytest.approx(redshift, abs=2e-4), path
            if "not checked" not in row["errors"]:
                assert (spectrum.error is None) == row["errors"].startswith("none"), path
            assert warns(spectrum, "in counts") == ("counts" in row["flux_unit"]), path
            if "VACUUM=T" in row["medium"]:
                assert spectrum.medium == "vacuum", path


def test_sdss_agrees_with_its_index(shared_files):
    spectra = {spectrum.name: spectrum for spectrum in read(shared_files / "sdss")}
    for row in rows_of(shared_files / "sdss-index.tsv"):
        spectrum = spectra[row["file"].removesuffix(".fits")]
        assert spectrum.redshift == pytest.approx(float(row["z"]), abs=1e-5)
        if np.isfinite(spectrum.flux).all():  # the index counts gaps as zero
            assert spectrum.snr == pytest.approx(float(row["median_snr"]), abs=0.2)


@pytest.mark.parametrize(
    ("folder", "least"), [("sdss", 66), ("6dfgs", 16), ("kinney-calzetti", 12), ("brown2014", 3)]
)
def test_each_folder_goes_through_to_a_fit(shared_files, folder, least):
    sample = starmix.prepare(read(shared_files / folder))
    assert len(sample) >= least
    assert all("outside the range" in reason for _, reason in sample.skipped)
    assert np.isfinite(starmix.fit(sample).weights).all()


def test_de_redshifted_6df_spectra_have_sodium_at_rest(shared_files):
    grid = np.arange(5600.0, 6200.0)
    stack = []
    for spectrum in read(shared_files / "6dfgs"):
        wavelength, flux, _ = to_rest_frame(spectrum)
        near = np.interp(grid, wavelength, flux)
        stack.append(near / np.nanmedian(near))
    assert grid[np.nanmedian(stack, axis=0).argmin()] == pytest.approx(5893, abs=5)


def test_sdss_h_alpha_lands_on_its_air_wavelength(shared_files):
    wavelength, flux, _ = to_rest_frame(one(shared_files / "sdss/spec-0338-51694-0135.fits"))
    line = np.abs(wavelength - 6563) < 7
    excess = flux[line] - np.nanmedian(flux[np.abs(wavelength - 6563) < 100])
    assert np.average(wavelength[line], weights=excess) == pytest.approx(6562.8, abs=0.4)


def test_the_atlas_with_its_cds_catalogue(shared_files):
    folder = shared_files / "brown2014"
    reading = read_files(folder, catalog=folder / "table1.fits")
    assert [s.name for s in reading.spectra] == ["NGC 0855", "NGC 3379", "NGC 4621"]
    assert len(reading.unmatched) == 126
    galaxy = reading.spectra[1]
    assert galaxy.error is None
    assert galaxy.redshift == pytest.approx(911 / 299792.458)
    assert galaxy.properties["E(B-V)"] == pytest.approx(0.03)
    np.testing.assert_array_equal(to_rest_frame(galaxy).wavelength, galaxy.wavelength)


def test_a_file_outside_the_range_is_reported(shared_files):
    files = [shared_files / "formats" / name for name in ("eso_phase3", "gama")]
    ((name, reason),) = starmix.prepare(read(files)).skipped
    assert name == "XShooter_XQ100"
    assert "outside the range 2500–8000 Å" in reason
