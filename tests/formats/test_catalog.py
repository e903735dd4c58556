import numpy as np
import pyarrow as pa
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import starmix
from starmix import InputError, InputWarning
from starmix.formats import read, read_catalog, read_files
from starmix.spectra.dust import extinction
from tests.formats.writers import (
    ERROR,
    FLUX,
    LINEAR,
    WAVE,
    check,
    one,
    primary,
    rows,
    sdss,
    text,
    warns,
    write,
)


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
    check(one(spectrum, catalog=catalog), flux=spectrum.flux, error=spectrum.error)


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


Z = 0.0726


def matched(tmp_path, content, name="g1", **options):
    path = text(tmp_path / f"{name}.txt", rows(WAVE, FLUX, ERROR))
    catalog = read_catalog(text(tmp_path / "c.csv", content), **options)
    return read_files(path, catalog=catalog).spectra[0]


@pytest.mark.parametrize(
    "content",
    [
        "name,z,log_mass\ng1,0.0726,10.8\ng2,0.02,10.2\n",
        "log_sfr,name,z\n0.3,g1,0.0726\n",
        "name,Z,z_spec\ng1,0.02,0.0726\n",
        "name,u,g,r,i,z,specz\ng1,19,18,17,16.6,16.3,0.0726\n",
        "name,g,r,i,z\ng1,18,17,16.6,0.0726\n",
        "name,z,cz\ng1,16.3,21764.9\n",
        "name,cx,cy,cz,z\ng1,0.1,0.2,0.97,0.0726\n",
        "name,z_spec,z\ng1,-99,0.0726\ng2,0.1,0.1\n",
        "name,z,velocity\ng1,0.0726,180\n",
        "name,z_sdss,z_err\ng1,0.0726,0.001\n",
        "name,z (km/s)\ng1,21764.9\n",
        "Name\tz\tE(B-V)\n \t \tmag\n----\t---\t---\ng1\t0.0726\t0.1\n",
        "Name|z|RAJ2000\n | |deg\n----|---|---\ng1|0.0726|161.9\n",
        "Name;z;Dist\n;;Mpc\n----;---;---\ng1;0.0726;300\n",
        "name,cz,dist\n,km/s,Mpc\ng1,21764.9,300\n",
        "| name | z |\n|---|---|\n| g1 | 0.0726 |\n",
        "\\ IPAC\n|  name|     z| type|\n|  char|double| char|\n  g1    0.0726 E pec\n",
        "name     z       type\n-------- ------- -----\nNGC 1    0.01    S0\ng1       0.0726\n",
        "name z\nNGC 855 0.002\ng1 0.0726\n",
        "# 1 NAME\n# 2 REDSHIFT\ng1 0.0726\n",
        "# The redshift of each galaxy\nname,z,a,b,c\ng1,0.0726,1,2,3\n",
        "morphology,label,z\nE,g1,0.0726\nS0,g2,0.1\n",
    ],
)
def test_the_redshift_is_found_by_the_evidence(tmp_path, content):
    spectrum = matched(tmp_path, content)
    assert (spectrum.name, spectrum.redshift) == ("g1", pytest.approx(Z, abs=1e-6))


@pytest.mark.parametrize(
    "content",
    [
        "name,E(B-V),R_V\ng1,0.02,3.1\n",
        "name,r,i,z\ng1,17,16.6,16.3\n",
        "name,z (mag)\ng1,16.3\n",
        "name,z_phot\ng1,0.1\n",
        "name,Z*\ng1,0.02\n",
        "name,cz\ng1,-999\n",
        "#Column\tZ\t(F5.3)\tAbundance\t[ucd=phys.abund.Z]\nName\tZ\n----\t---\ng1\t0.02\n",
    ],
)
def test_what_only_looks_like_a_redshift_is_none(tmp_path, content):
    spectrum = matched(tmp_path, content)
    assert spectrum.redshift is None
    assert not warns(spectrum, "No row")


def test_two_readings_are_a_warning_that_naming_the_column_ends(tmp_path):
    content = "name,z,z_spec\ng1,0.09,0.0726\n"
    assert matched(tmp_path, content).redshift == Z
    assert warns(matched(tmp_path, content), "z_spec and z disagree")
    named = matched(tmp_path, content, redshift_column="z")
    assert (named.redshift, named.warnings) == (0.09, [])
    ages = read_catalog({"name": ["a"], "age": [3.0], "Z": [0.02]})
    assert "may be a metallicity" in ages.warnings[0]
    with pytest.raises(InputError, match="by its number"):
        matched(tmp_path, "name,z,z\ng1,0.1,0.2\n")
    assert matched(tmp_path, "name,z,z\ng1,0.1,0.2\n", redshift_column=3).redshift == 0.2


def test_the_three_columns_can_be_named(tmp_path, galaxy):
    catalog = {"name": ["x"], "alias": ["NGC 855"], "z": [0.3], "mine": [0.002], "A_V": [0.31]}
    named = {"key_column": "alias", "redshift_column": "mine", "reddening_column": "A_V"}
    spectrum = one(galaxy, catalog=catalog, **named)
    assert (spectrum.name, spectrum.redshift) == ("NGC 855", 0.002)
    check(spectrum, scale=10 ** (0.4 * extinction(WAVE, 0.1)))
    assert read_catalog(catalog, **named).summary == (
        "Rows are matched by alias; the redshift is mine; E(B−V) is A_V."
    )
    assert one(galaxy, catalog=catalog, key_column=2, redshift_column="none").redshift is None
    with pytest.raises(InputError, match="no column 'zz'"):
        read_catalog(catalog, redshift_column="zz")
    with pytest.raises(InputError, match="but there is none"):
        read(galaxy, redshift_column="z")


@pytest.mark.parametrize("ebv", [9.99, 99, -999, 5])
def test_a_mark_in_place_of_the_reddening_is_not_applied(tmp_path, ebv):
    spectrum = matched(tmp_path, f"name,z,ebv\ng1,0.0726,{ebv}\n")
    check(spectrum)
    assert warns(spectrum, "not dereddened")


def test_the_error_of_a_colour_is_no_reddening(tmp_path):
    check(matched(tmp_path, "name,z,B-V,e_B-V\ng1,0.0726,0.9,0.05\n"))


LONG = 1237648720693755919


@pytest.mark.parametrize("format", ["csv", "ascii.ecsv", "fits", "votable", "parquet"])
def test_identifiers_keep_every_digit_beside_a_blank(tmp_path, galaxy, format):
    digits = np.ma.array([LONG, 0], mask=[False, True])
    table = Table({"name": ["NGC 855", "M 1"], "objid": digits, "other": digits, "n": [3, 4]})
    if format == "parquet":
        parquet.write_table(
            pa.table({c: table[c].tolist() for c in table.colnames}), tmp_path / "c"
        )
    else:
        table.write(tmp_path / "c", format=format)
    (spectrum,) = read_files(galaxy, catalog=tmp_path / "c").spectra
    assert spectrum.properties == {"objid": str(LONG), "other": str(LONG), "n": 3}


def test_zeros_stay_and_lost_digits_are_a_warning(tmp_path):
    assert matched(tmp_path, "name,code\ng1,007\n").properties == {"code": "007"}
    assert "lost their last digits" in read_catalog({"objid": [float(LONG)], "z": [Z]}).warnings[0]


def test_a_long_identifier_matches_where_the_name_does_not(tmp_path):
    assert matched(tmp_path, f"name,objid,z\nM 87,{LONG},0.0726\n", str(LONG)).name == "M 87"
    assert matched(tmp_path, "name,id,z\nM 87,1,0.0726\n", "1").redshift is None


def test_of_several_tables_the_one_that_matches_is_used(tmp_path):
    table = "#Table\t{}:\nName;z\n;\n----;---\n{};{}\n\n"
    content = table.format("groups", "Arp 1", 0.5) + table.format("members", "g1", Z)
    path = text(tmp_path / "g1.txt", rows(WAVE, FLUX))
    with pytest.warns(InputWarning, match="2 tables. Only members is used"):
        assert one(path, catalog=text(tmp_path / "c.tsv", content)).redshift == Z


def test_a_journal_s_machine_readable_table(tmp_path, galaxy):
    Table({"Name": ["NGC 855"], "z": [Z]}).write(tmp_path / "c.txt", format="ascii.mrt")
    assert one(galaxy, catalog=tmp_path / "c.txt").redshift == Z


@pytest.mark.parametrize(
    "columns",
    [
        {"RA": [187.5], "Dec": [-0.5]},
        {"RAJ2000": ["12 30 00.0"], "DEJ2000": ["-00 30 00"]},
        {"RAh": [12], "RAm": [30], "RAs": [0.0], "DE-": ["-"], "DEd": [0], "DEm": [30], "DEs": [0]},
    ],
)
def test_the_position(galaxy, columns):
    assert one(galaxy, catalog={"name": ["NGC 855"]} | columns).coordinates == (187.5, -0.5)


def test_measure_sets_the_catalogue_and_the_header_aside(tmp_path):
    path = sdss(tmp_path / "a.fits", 0.05)
    spectrum = one(path, catalog={"name": ["a"], "z": [0.06], "mass": [9.0]}, redshift="measure")
    assert (spectrum.redshift, spectrum.properties["mass"]) == (None, 9)
    assert one(one(path), redshift={"a": "measure"}).redshift is None


@pytest.mark.parametrize(
    ("files", "column", "key", "wanted"),
    [
        (["fieldA/1", "fieldB/1"], "file", "fieldA/1.csv", [Z, None]),
        (["fieldA/g12", "fieldB/g12"], "file", "fieldB/g12.csv", [None, Z]),
        (["fieldB/1"], "file", "fieldA/1.csv", [None]),
        (["fieldA/1", "fieldB/1"], "name", "1", [None, None]),
        (["007", "7"], "name", "007", [Z, None]),
        (["J120000.05+010203.4", "J120000.5+010203.04"], "name", "J120000.05+010203.4", [Z, None]),
        (["J120000.5+010203.04"], "name", "J120000.05+010203.4", [None]),
        (["0266.51602.007"], "name", "266-51602-7", [Z]),
        (["night1/M87", "night2/M87"], "name", "M87", [Z, Z]),
    ],
)
def test_a_row_goes_to_one_object(tmp_path, files, column, key, wanted):
    paths = [text(tmp_path / f"{file}.csv", rows(WAVE, FLUX)) for file in files]
    reading = read_files(paths, catalog={column: [key], "z": [Z]})
    assert [spectrum.redshift for spectrum in reading.spectra] == wanted


def test_a_file_s_row_does_not_go_to_all_its_fibres(tmp_path):
    path = write(tmp_path / "mask.fits", primary([FLUX] * 8, **LINEAR))
    spectra = read_files(path, catalog={"file": ["mask.fits"], "z": [Z]}).spectra
    assert {spectrum.redshift for spectrum in spectra} == {None}
    assert warns(spectra[0], "holds several spectra")
    spectra = read_files(path, catalog={"name": ["mask row 2"], "z": [Z]}).spectra
    assert [spectrum.redshift for spectrum in spectra[:3]] == [None, Z, None]


UNRELATED = {
    "log_mass": 10.8, "log_sfr": -0.3, "wave_min": 3800, "flux": 2.5, "x": 17.5, "type": "E pec",
    "r": 17.1, "i": 16.6, "g": 18.0, "R_V": 3.1, "z_err": 0.001, "z_phot": 0.3, "sigma": 180,
    "note": "", "id": 1, "age": 3, "lambda_R": 0.4, "source": "SDSS", "mjd": 51602,
}  # fmt: skip


@settings(max_examples=60)
@given(
    key=st.sampled_from(["name", "galaxy", "file"]),
    redshift=st.sampled_from(["z", "redshift", "z_spec", "cz"]),
    extra=st.lists(st.sampled_from(sorted(UNRELATED)), unique=True),
    delimiter=st.sampled_from(",;\t|"),
    random=st.randoms(use_true_random=False),
)
def test_order_case_and_unrelated_columns_do_not_matter(
    tmp_path_factory, key, redshift, extra, delimiter, random
):
    scale = 299792.458 if redshift == "cz" else 1
    columns = {key: ["g2", "g1"], redshift: [0.01 * scale, Z * scale], "E(B-V)": [0.3, 0.1]}
    columns |= {name: [UNRELATED[name]] * 2 for name in extra}
    order = random.sample(list(columns), len(columns))
    header = [random.choice([str.upper, str.lower, str.title])(name) for name in order]
    content = delimiter.join(header) + "\n" + rows(*map(columns.get, order), delimiter=delimiter)
    spectrum = matched(tmp_path_factory.mktemp("catalogue"), content)
    assert spectrum.redshift == pytest.approx(Z)
    check(spectrum, scale=10 ** (0.4 * extinction(WAVE, 0.1)))


def test_names_as_a_mac_and_pandas_write_them(tmp_path):
    assert matched(tmp_path, "name,z\nMüller 2,0.0726\n", "Mu\u0308ller_2").redshift == Z
    assert matched(tmp_path, "id,z\n17.0,0.0726\n,0.1\n", "17").name == "17"
