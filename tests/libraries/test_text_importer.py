import gzip
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starmix import InputError
from starmix.libraries.importers import load_library
from tests.libraries.small_libraries import (
    AGES,
    METALLICITIES,
    WAVELENGTH,
    assert_is_small,
    long_table,
    models,
    rows,
    small,
    write_files,
)


def written(folder, text, name="table.txt", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize(
    "name",
    [
        "ssp_z{z}_t{age}Gyr.dat",
        "Z={z}_age={myr}Myr.txt",
        "sed_{age}Gyr_{solar}Zsun.spec",
        "z{z}/age-{age}.dat",
        "model_Z{z}_age{age}",
    ],
)
def test_a_file_for_each_model_named_by_its_values(tmp_path, name):
    assert_is_small(load_library(write_files(tmp_path, name)))


def test_values_in_the_files_headings(tmp_path):
    write_files(tmp_path, "{myr}-{solar}.dat", "# Age = {age} Gyr\n# Z = {z}\n# lambda flux\n")
    assert_is_small(load_library(tmp_path))


def test_names_that_need_a_pattern(tmp_path):
    write_files(tmp_path, "q{solar}x{myr}.dat")
    (tmp_path / "colours.dat").write_text("1 2\n3 4\n5 6\n")
    with pytest.raises(InputError, match="Give a pattern"):
        load_library(tmp_path)
    library = load_library(tmp_path, pattern="q{z}x{age}.*", age_unit="Myr", z_unit="solar")
    assert_is_small(library)
    assert "Passed over: colours.dat." in library.notes


def test_a_manifest_in_a_zip(tmp_path):
    folder = tmp_path / "set"
    folder.mkdir()
    lines = ["File,Age (Myr),[Z/H]"]
    for i, (age, z, flux) in enumerate(models()):
        (folder / f"m {i}.dat").write_text(rows(WAVELENGTH, flux))
        lines.append(f"m {i}.dat,{age * 1000:g},{np.log10(z / 0.02):.6f}")
    (folder / "list.csv").write_text("\n".join(lines))
    (folder / "README").write_text("Z = 0.05 is not included.")
    library = load_library(shutil.make_archive(tmp_path / "mine", "zip", tmp_path, "set"))
    assert_is_small(library)
    assert library.name == "mine"
    (folder / "m 3.dat").unlink()
    with pytest.raises(InputError, match=r"lists m 3\.dat"):
        load_library(folder)


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("wavelength 0.1 0.5 2 10\n", {}),
        ("# lambda(A) 100Myr 500Myr 2Gyr 10Gyr\n", {}),
        ("# wave 0.1 Gyr 0.5 Gyr 2 Gyr 10 Gyr\n", {}),
        ("wave age_0.1 age_0.5 age_2 age_10\n", {}),
        ("# ages (Gyr): 0.1 0.5 2 10\n# made by us\n# in 2004\n", {}),
        ("0 1e8 5e8 2e9 1e10\n", {}),
        ("0.1 0.5 2 10\n", {}),
        ("", {"ages": AGES}),
    ],
)
def test_a_column_for_each_age(tmp_path, heading, options):
    for z, flux in zip(METALLICITIES, small().flux, strict=True):
        written(tmp_path, heading + rows(WAVELENGTH, *flux), f"grid_z{z}.dat")
    assert_is_small(load_library(tmp_path, **options))


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("# age = {age} Gyr\n", {}),
        ("\nAge (Myr): {myr}\nwavelength flux\n", {}),
        ("{age}\n", {}),
        ("log(age/yr) = {log:.7f}\n", {}),
        ("\n", {"ages": AGES}),
    ],
)
def test_a_block_for_each_age(tmp_path, heading, options):
    for z, grid in zip(("004", "020"), small().flux, strict=True):
        blocks = (
            heading.format(age=age, myr=age * 1e3, log=np.log10(age) + 9) + rows(WAVELENGTH, flux)
            for age, flux in zip(AGES, grid, strict=True)
        )
        written(tmp_path, "".join(blocks), f"z{z}.dat")
    assert_is_small(load_library(tmp_path, **options))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (long_table(), "utf-8-sig"),
        (long_table("Our models\n\nAge (Gyr)\tZ\tWavelength (Å)\tFlux\n", "\t"), "utf-16"),
        (long_table("age;Z;λ;flux\n", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8"),
        (long_table("", "  ").replace("e-", "D-"), "ascii"),
        (long_table().replace("\n", ",Salpeter\n"), "ascii"),
        (long_table("age,,Z,,wave,,flux\n", ",,"), "ascii"),
        (long_table("age,Z,wave,flux\nGyr,-,Å,Lsun/Å\n"), "cp1252"),
    ],
    ids=["bom", "utf-16", "decimal commas", "fortran", "text column", "empty columns", "units row"],
)
def test_one_long_table_however_it_was_saved(tmp_path, text, encoding):
    assert_is_small(load_library(written(tmp_path, text, encoding=encoding)))


@given(st.randoms())
def test_the_order_of_rows_does_not_matter(tmp_path_factory, random):
    heading, *lines = long_table().splitlines(keepends=True)
    shuffled = np.random.default_rng(random.getrandbits(16)).permutation(lines)
    assert_is_small(
        load_library(written(tmp_path_factory.mktemp("t"), heading + "".join(shuffled)))
    )


def test_columns_and_units_from_headings_or_from_the_user(tmp_path):
    body = "".join(
        rows(flux * WAVELENGTH**2, z / 0.02, WAVELENGTH / 10, np.log10(age) + 9)
        for age, z, flux in models()
    )
    assert_is_small(load_library(written(tmp_path, "L_nu Z/Zsun lambda_nm log_age_yr\n" + body)))
    path = written(tmp_path, body)
    columns = {"flux_column": 1, "z_column": 2, "wavelength_column": "3", "age_column": 4}
    with pytest.raises(InputError, match="may be Gyr or log yr"):
        load_library(path, **columns)
    doubtful = load_library(path, **columns, age_unit="log-yr")
    assert "whether the flux is f_ν" in doubtful.notes[0]
    assert "Wavelengths have no stated unit, and were taken as nm." in doubtful.notes
    assert_is_small(load_library(path, **columns, age_unit="log-yr", flux_unit="fnu"))


def test_models_that_are_each_normalised_are_warned_of(tmp_path):
    body = "".join(rows(age, z, WAVELENGTH, flux / flux.mean()) for age, z, flux in models())
    assert "mass fractions will be wrong" in load_library(written(tmp_path, body)).notes[0]


def test_maraston_by_its_name(tmp_path):
    for z, label in zip(METALLICITIES, ("0004", "002"), strict=True):
        mine = [(age, flux) for age, their_z, flux in models() if their_z == z]
        text = "".join(rows(age, np.log10(z / 0.02), WAVELENGTH, flux) for age, flux in mine)
        (tmp_path / f"sed.ssz{label}.rhb").write_bytes(gzip.compress(text.encode()))
    library = load_library(tmp_path)
    assert_is_small(library)
    assert library.notes[0].startswith("Read as Maraston")


def test_a_metallicity_may_lack_some_ages(tmp_path):
    write_files(tmp_path)
    (tmp_path / "ssp_z0.004_t0.1Gyr.dat").unlink()
    library = load_library(tmp_path)
    assert library.present.sum() == 7
    with pytest.raises(InputError, match=r"0\.5–10 Gyr at Z = 0\.004"):
        library.spectrum(0.2, 0.01)


def test_two_models_for_one_node_are_refused_by_name(tmp_path):
    write_files(tmp_path)
    written(tmp_path, rows(WAVELENGTH, 1.0), "other_z0.02_t2Gyr.dat")
    with pytest.raises(InputError, match=r"other_z0\.02_t2Gyr\.dat and ssp_z0\.02_t2\.0Gyr\.dat"):
        load_library(tmp_path)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Just words.\n", {}, "no table of numbers"),
        (long_table().replace(",2650,", ",26x0,", 1), {}, "Line 7"),
        (long_table().replace(",2400,", ",about 2400,", 1), {}, "above line 3"),
        (long_table()[:-14], {}, "is not a row of 4 numbers"),
        (long_table(), {"flux_column": "L"}, "no column 'L'"),
        (long_table(), {"z_unit": "log-solar", "age_unit": "log-gyr"}, "not possible"),
        (rows(WAVELENGTH, *small().flux[0]), {"z": 0.02}, "List the columns' ages"),
        (rows(WAVELENGTH, *small().flux[0]), {"ages": AGES}, "Give Z"),
        (rows(WAVELENGTH, *small().flux[0]), {"ages": [1, 2], "z": 0.02}, "2 ages were listed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_read_is_refused_with_its_name_and_cause(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_library(written(tmp_path, text), **options)
    assert "table.txt" in str(refusal.value)
