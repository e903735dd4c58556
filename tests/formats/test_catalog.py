import numpy as np
import pytest
from astropy.table import Table

import starmix
from starmix import InputError, InputWarning
from starmix.formats import read, read_catalog, read_files
from starmix.spectra.dust import extinction
from tests.formats.writers import ERROR, FLUX, WAVE, check, one, rows, sdss, text, warns


@pytest.fixture
def galaxy(tmp_path):
    return text(tmp_path / "spectra/NGC_0855_spec.dat", rows(WAVE, FLUX, ERROR))


@pytest.mark.parametrize("format", ["csv", "ascii.ecsv", "fits", "votable", "ascii", None])
def test_every_format_brings_redshift_and_columns(tmp_path, galaxy, format):
    table = Table({"Name": ["NGC 855"], "z": [0.002], "mass": [9.5], "type": ["E pec"]})
    if format:
        table.write(tmp_path / "catalogue", format=format)
    sample = starmix.prepare(read(galaxy, tmp_path / "catalogue" if format else table))
    assert sample.names == ["NGC 855"]
    columns = {key: values[0] for key, values in sample.properties.items()}
    assert columns == {"z": 0.002, "redshift": 0.002, "mass": 9.5, "type": "E pec"}


@pytest.mark.parametrize(
    "content",
    [
        "file,redshift\nNGC_0855_spec.dat,0.01\n",
        "filename\tz\nelsewhere/spectra/NGC_0855_spec.dat\t0.01\n",
        "name;z\nngc855;0,01\n",
        "name,z\nNGC_0855_spec.dat,0.01\n",
        "My sample\n\ngalaxy,cz (km/s)\nNGC 85,\nNGC 855,2997.92458\n",
        "# name z\nNGC0855 0.01\nNGC8550 0.3\n",
        'name,z,note\nNGC\xa0855,0.01,"two\nlines"\nM87,0.3,x\n',
        "name,Z,z\nNGC 855,0.02,0.01\n",
        "z,name\n0.01,NGC 855\n0.01,NGC 855\n",
    ],
)
def test_ways_to_name_a_galaxy_and_its_redshift(tmp_path, galaxy, content):
    (spectrum,) = read_files(galaxy, catalog=text(tmp_path / "c.csv", content)).spectra
    assert spectrum.redshift == pytest.approx(0.01)
    assert spectrum.redshift_source.startswith("catalogue")


@pytest.mark.parametrize(
    ("file", "row"), [("NGC_5194B", "NGC 5194"), ("Arp_256_N", "Arp 256"), ("J12+04", "J12-04")]
)
def test_a_similar_name_is_another_galaxy(tmp_path, file, row):
    path = text(tmp_path / f"{file}.txt", rows(WAVE, FLUX))
    with pytest.warns(InputWarning, match=f"match no spectrum: {row}"):
        spectrum = one(path, catalog={"name": [row], "z": [0.1]})
    assert spectrum.redshift is None
    assert warns(spectrum, "No row of the catalogue")


def test_folders_tell_files_of_one_name_apart(tmp_path):
    for folder in "ab":
        text(tmp_path / folder / "spec.txt", rows(WAVE, FLUX))
    catalog = {"file": ["b/spec.txt", "a/spec.txt"], "z": [0.2, 0.1]}
    assert [spectrum.redshift for spectrum in read(tmp_path, catalog)] == [0.1, 0.2]


def test_rows_that_disagree_are_not_used(galaxy):
    spectrum = one(galaxy, catalog={"name": ["NGC 855"] * 2, "z": [0.1, 0.2]})
    assert spectrum.redshift is None
    assert warns(spectrum, "disagree")


def test_the_user_overrides_the_catalogue_and_that_the_header(tmp_path):
    path = sdss(tmp_path / "a.fits", 0.05)
    fibre = {"plate": [266], "mjd": [51602], "fiberid": [7]}
    assert one(path, catalog=fibre | {"z": [-99.0]}).redshift == 0.05
    assert one(path, catalog=fibre | {"z": [0.06]}).redshift == 0.06
    assert one(path, catalog=fibre | {"z": [0.06]}, redshift=0.07).redshift == 0.07


def test_long_numbers_keep_every_digit(tmp_path):
    header = "wave,39627866878511337,39627866878511338\n"
    wide = text(tmp_path / "a.csv", header + rows(WAVE, FLUX, FLUX, delimiter=","))
    catalog = text(tmp_path / "c.csv", "TARGETID,Z\n39627866878511338,0.2\n39627866878511337,0.1\n")
    assert [spectrum.redshift for spectrum in read(wide, catalog)] == [0.1, 0.2]


def test_the_extinction_law_has_the_published_values():
    # Cardelli et al. 1989, Table 3: A/A_V in U, V, R, I and J
    x = np.array([2.78, 1.82, 1.43, 1.11, 0.80])
    assert extinction(1e4 / x, 1 / 3.1) == pytest.approx([1.569, 1, 0.751, 0.479, 0.282], abs=3e-3)
    ultraviolet = np.arange(1700.0, 3000.0)
    assert ultraviolet[extinction(ultraviolet, 1).argmax()] == pytest.approx(2175, abs=25)


def test_dereddening_keeps_the_identity(galaxy):
    catalog = {"name": ["NGC 855"], "E(B-V)": [0.1]}
    spectrum = one(galaxy, catalog=catalog)
    check(spectrum, scale=10 ** (0.4 * extinction(WAVE, 0.1)))
    assert spectrum.identity == one(galaxy).identity
    check(one(galaxy, catalog=catalog, deredden=False))


def test_pieces_that_match_one_row_are_spliced(tmp_path):
    text(tmp_path / "M87_iue.txt", rows(WAVE - 500, 0 * FLUX + 3))
    text(tmp_path / "M87_optical.txt", rows(WAVE, 0 * FLUX + 1))
    sample = starmix.prepare(read(tmp_path, {"name": ["M 87"], "z": [0.0]}), mask_emission=False)
    assert (sample.names, sample.wavelength[0]) == (["M 87"], 3510)
    np.testing.assert_allclose(sample.flux, 1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("ra,z\n1.5,0.1\n", "no column that names"),
        ("name,z\nM87,1284\n", "head it 'cz'"),
        ("name,z\nM87,0.1\nM32,about 0.1\nM33,0.1\n", "z of M32 is 'about 0.1'"),
        ("name,z\n", "no rows"),
        ("name,ebv\nM87,35\n", "magnitudes"),
    ],
)
def test_an_unusable_catalogue_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_catalog(text(tmp_path / "c.csv", content))
