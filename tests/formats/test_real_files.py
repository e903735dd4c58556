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


def test_the_sdss_states_resolution_position_and_class(shared_files):
    spectrum = one(shared_files / "sdss/spec-2101-53858-0220.fits")
    assert spectrum.resolution == pytest.approx(0.92 * 69.03, abs=1)
    assert spectrum.coordinates == pytest.approx((204.46376, 35.79883))
    assert spectrum.survey_class == "GALAXY"


def test_the_padding_of_the_sbck_atlas_is_a_gap(shared_files):
    spectrum = one(shared_files / "sbck/ngc3115.fits")
    assert spectrum.wavelength[np.isfinite(spectrum.flux)][-1] == pytest.approx(6284, abs=1)


def test_other_pipelines_files(shared_files):
    folder = shared_files / "faults"
    assert one(folder / "made/slice40.fits").wavelength[[0, -1]] == pytest.approx(
        [5910.3, 6066.3], abs=0.1
    )
    assert [s.medium for s in read([folder / "pypeit", folder / "image/stack-LRG.fits"])] == [
        "vacuum"
    ] * 3
    assert np.nanmedian(one(folder / "deep2").error) == pytest.approx(44, abs=1)
    assert warns(one(folder / "wigglez"), "unreliable")
    assert not read_files(folder / "vizier").spectra


@pytest.mark.parametrize(
    "name",
    ["arms_close_grids.csv", "arms_noisy_end.csv", "headerless_ivar.txt", "three_weak_pixels.csv"],
)
def test_the_post_starburst_gives_the_same_bins_however_it_was_saved(shared_files, name):
    paths = [shared_files / "faults/made" / file for file in ("catalogues/g1.csv", name)]
    sample = starmix.prepare(read(paths, redshift=0.0726, medium="vacuum"), measure=False)
    assert np.isfinite(sample.flux).all()
    np.testing.assert_allclose(sample.flux[1], sample.flux[0], rtol=0.03)
    assert np.all(
        (sample.error[1] < 1.15 * sample.error[0]) & (sample.error[1] > 0.7 * sample.error[0])
    )


def test_no_sdss_spectrum_is_warned_of_its_errors(shared_files):
    spectra = read([shared_files / "sdss", shared_files / "6dfgs"])
    assert len(spectra) > 80
    assert not [spectrum.name for spectrum in spectra if warns(spectrum, "scatter")]
