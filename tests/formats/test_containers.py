"""Whole samples in NumPy, HDF5, Parquet and Excel files; and what a file is."""

import gzip
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from astropy.table import Table
from pyarrow import parquet

from starmix import InputError
from starmix.formats import file_kind, limits, read, read_files, recognise
from tests.formats.writers import (
    ERROR,
    FLUX,
    SIZE,
    WAVE,
    check,
    flags,
    one,
    rows,
    sdss,
    text,
    warns,
)

FROZEN = Path(__file__).parents[1] / "frozen"
NAMES, REDSHIFTS = ["NGC 1", "007", "Å 3"], [0.01, 0.02, 0.03]
SCALES = np.array([[1.0], [2.0], [3.0]])
SAMPLE = {"wavelength": WAVE, "flux": FLUX * SCALES, "error": ERROR * SCALES}
SAMPLE |= {"names": NAMES, "z": REDSHIFTS}


def npz(path, arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)
    return path


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values
    return path


def in_rows(path, arrays):
    columns = {name: list(values) for name, values in arrays.items()} | {"wavelength": [WAVE] * 3}
    parquet.write_table(pa.table(columns), path)
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(list(line))
    book.save(path)
    return path


def check_sample(path, names=NAMES, redshifts=REDSHIFTS, error=ERROR):
    spectra = read(path)
    assert [(s.name, s.redshift) for s in spectra] == list(zip(names, redshifts, strict=True))
    for spectrum, (scale,) in zip(spectra, SCALES, strict=True):
        check(spectrum, scale=scale, error=error)
    return spectra


@pytest.mark.parametrize("save", [npz, hdf5, in_rows])
def test_an_axis_and_a_flux_matrix(tmp_path, save):
    extra = {
        "objid": [2**60 + 1, 2, 3],
        "mass": [9.0, 10, 11],
        "z_err": [1e-4] * 3,
        "flag": [0, 1, 0],
        "ra": [1.0, 2, 3],
        "dec": [4.0] * 3,
    }
    first, _, last = check_sample(save(tmp_path / "a", SAMPLE | extra))
    assert (first.properties["objid"], last.properties["mass"]) == (str(2**60 + 1), 11)
    assert last.coordinates == (3, 4)


@pytest.mark.parametrize("save", [npz, hdf5])
def test_a_matrix_with_a_column_for_each_galaxy(tmp_path, save):
    arrays = {"loglam": np.log10(WAVE), "flux": (FLUX * SCALES).T, "ivar": (ERROR * SCALES).T ** -2}
    check_sample(save(tmp_path / "a", arrays), ["a row 1", "a row 2", "a row 3"], [None] * 3)


def test_rows_of_different_ranges_are_never_merged(tmp_path):
    spectra = read(npz(tmp_path / "a", {"wave": [WAVE, WAVE + 600], "flux": [FLUX, FLUX]}))
    assert [spectrum.wavelength[0] for spectrum in spectra] == [4000, 4600]


def test_one_spectrum_in_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", np.c_[WAVE, FLUX, ERROR])
    np.savez(tmp_path / "b.npz", WAVE, FLUX, ERROR)
    np.savez(tmp_path / "c.npz", wave=WAVE, flux=FLUX, err=ERROR, z=0.1)
    spectra = read(tmp_path)
    assert [(s.name, s.redshift) for s in spectra] == [("a", None), ("b", None), ("c", 0.1)]
    for spectrum in spectra:
        check(spectrum)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Touch(tmp_path / "ran")] * 3, object)
    assert warns(read(npz(tmp_path / "a", SAMPLE | {"names": objects}))[0], "names is pickled")
    with pytest.raises(InputError, match="flux is pickled"):
        read(npz(tmp_path / "b", SAMPLE | {"flux": objects}))
    (tmp_path / "c").write_bytes(pickle.dumps(objects))
    with pytest.raises(InputError, match="Python pickle"):
        read(tmp_path / "c")
    assert not (tmp_path / "ran").exists()


def test_hdf5_groups_units_and_attributes(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file["wave"] = WAVE / 10
        file["wave"].attrs["unit"] = "nm"
        for name, redshift, scale in zip("abc", REDSHIFTS, SCALES, strict=True):
            file[f"galaxies/NGC 1{name}/flux"] = FLUX * scale
            file[f"galaxies/NGC 1{name}"].attrs["redshift"] = redshift
    check_sample(tmp_path / "a", ["NGC 1a", "NGC 1b", "NGC 1c"], error=None)


def test_hdf5_is_not_followed_into_another_file(tmp_path):
    other = hdf5(tmp_path / "other", {"flux": FLUX})
    with pytest.raises(InputError, match="No column is a flux"):
        read(hdf5(tmp_path / "a", {"wave": WAVE, "flux": h5py.ExternalLink(other, "flux")}))
    with h5py.File(tmp_path / "b", "w") as file:
        file.create_dataset("flux", (4,), "f8", external=[(other, 0, 32)])
    with pytest.raises(InputError, match="in another file"):
        read(tmp_path / "b")


def test_parquet_layouts(tmp_path):
    long = {"specid": np.repeat(NAMES, SIZE), "wave": np.tile(WAVE / 10, 3)}
    long |= {"flux": (FLUX * SCALES).ravel(), "z": np.repeat(REDSHIFTS, SIZE)}
    Table(long, units={"wave": "nm"}).write(tmp_path / "long", format="parquet")
    headed = {str(w): FLUX[i] * SCALES[:, 0] for i, w in enumerate(WAVE)}
    parquet.write_table(pa.table({"name": NAMES, "z": REDSHIFTS} | headed), tmp_path / "headed")
    nested = [{"lambda": WAVE, "flux": FLUX * scale} for scale in SCALES]
    parquet.write_table(
        pa.table({"object_id": NAMES, "Z": REDSHIFTS, "spectrum": nested}), tmp_path / "nested"
    )
    for name in ("long", "headed", "nested"):
        check_sample(tmp_path / name, error=None)


def test_a_mask_matrix_and_one_of_another_shape(tmp_path):
    check(read(npz(tmp_path / "a", SAMPLE | {"mask": [flags(p4=1) > 0] * 3}))[0], gaps=[4])
    with pytest.raises(InputError, match="does not go with"):
        read(npz(tmp_path / "b", SAMPLE | {"error": np.ones((2, SIZE))}))
    with pytest.raises(InputError, match="data cube"):
        read(npz(tmp_path / "c", {"wave": WAVE, "flux": np.ones((SIZE, 4, 4))}))


def test_a_workbook_as_a_catalogue_and_as_a_spectrum(tmp_path):
    lines = [["My sample"], [], ["name", "z", "objid"], ["g1", 0.07, "1237648720693755919"]]
    catalog = workbook(tmp_path / "c.xlsx", notes=[["Ask before use"]], galaxies=lines)
    path = workbook(tmp_path / "g1.xlsx", data=[["wave", "flux", "err"], *np.c_[WAVE, FLUX, ERROR]])
    spectrum = one(path, catalog=catalog)
    check(spectrum)
    assert (spectrum.redshift, spectrum.properties["objid"]) == (0.07, "1237648720693755919")
    assert (file_kind(catalog), file_kind(path)) == ("catalog", "spectra")


@pytest.mark.parametrize("save", [npz, hdf5, in_rows])
def test_unpacked_arrays_have_a_limit(tmp_path, monkeypatch, save):
    path = save(tmp_path / "a", SAMPLE)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 8 * SIZE * 5)
    with pytest.raises(InputError, match="unpacked size of its arrays is over the limit"):
        read(path)


def test_a_small_file_that_declares_a_huge_array_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file.create_dataset("flux", (10**6, 10**6), "f8", chunks=(10, 10))
    with zipfile.ZipFile(tmp_path / "b.npz", "w") as archive, archive.open("flux.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    assert ["over the limit" in p for p in read_files(tmp_path).problems] == [True, True]


@pytest.mark.parametrize(("limit", "value"), [("TEXT_BYTES", 10_000), ("TABLE_ROWS", SIZE - 1)])
def test_a_workbook_has_limits(tmp_path, monkeypatch, limit, value):
    path = workbook(tmp_path / "a.xlsx", data=np.c_[WAVE, FLUX])
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="over the limit"):
        read(path)


@pytest.mark.parametrize("save", [npz, hdf5, in_rows])
def test_a_cut_file_is_damaged(tmp_path, save):
    path = save(tmp_path / "a", SAMPLE)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_a_fault_of_ours_does_not_pose_as_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(recognise, "table_spectra", lambda *_: None + 1)
    (problem,) = read_files(text(tmp_path / "a.txt", rows(WAVE, FLUX))).problems
    assert "Starmix failed on it (TypeError" in problem
    assert "damaged" not in problem


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"\x89PNG\r\n", "a picture"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
        (b"#ASDF 1.0.0\n", "ASDF"),
        (b'{"wave": [1, 2]}', "JSON"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
    ],
)
def test_a_known_kind_that_is_not_read_is_named(tmp_path, start, words):
    (tmp_path / "a.fits").write_bytes(start)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a.fits")


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [
        ("*fit-v*.fits", "fit"),
        ("work-v*.starmix", "work"),
        ("catalogue-v*", "scan"),
        ("verdicts-v*.*sv", "verdicts"),
        ("verdicts-v*.fits", "verdicts"),
        ("library-v*.fits", "library"),
    ],
)
def test_what_starmix_stores_is_known_by_its_content(tmp_path, pattern, kind):
    copies = [tmp_path / str(n) for n, _ in enumerate(FROZEN.glob(pattern))]
    for copy, path in zip(copies, FROZEN.glob(pattern), strict=True):
        copy.write_bytes(path.read_bytes())
    assert {file_kind(copy) for copy in copies} == {kind}
    assert {(file.kind, file.spectra) for file in read_files(tmp_path).files} == {(kind, ())}


def test_catalogues_are_told_from_spectra(tmp_path):
    many = rows([f"g{i}" for i in range(9000)], [0.1] * 9000, delimiter=",")
    Table({"name": list("abc"), "z": REDSHIFTS}).write(tmp_path / "c.fits")
    (tmp_path / "c.gz").write_bytes(gzip.compress(b"name z\na 0.1\n"))
    catalogs = [
        text(tmp_path / "a", "name,z\n" + many),
        text(tmp_path / "b", "name,z\n" + many, "utf-16"),
        text(tmp_path / "c", "name,x,y,z,flux\ng1,5,6,0.1,3\n"),
        *tmp_path.glob("c.*"),
    ]
    others = [
        text(tmp_path / "d", "id,wave,flux\n" + rows(range(SIZE), WAVE, FLUX, delimiter=",")),
        text(tmp_path / "e", "name wave flux\n" + rows(["a"] * SIZE, WAVE, FLUX)),
        text(tmp_path / "f", rows(WAVE, FLUX)),
        text(tmp_path / "g", "Some words about these files.\nAnd more.\n"),
        text(tmp_path / "README.md", "| File | What |\n|---|---|\n| a.txt | A galaxy |\n"),
        npz(tmp_path / "h", SAMPLE),
        sdss(tmp_path / "i"),
        tmp_path / "absent",
        tmp_path,
    ]
    assert [file_kind(path) for path in catalogs] == ["catalog"] * 5
    assert [file_kind(path) for path in others] == ["spectra"] * 9


def test_one_sample_spread_over_hdf5_groups(tmp_path):
    folders = {"wavelength": "grid", "flux": "data", "error": "data", "names": "meta", "z": "meta"}
    check_sample(hdf5(tmp_path / "a", {f"{folders[key]}/{key}": SAMPLE[key] for key in SAMPLE}))


def test_an_astropy_table_in_hdf5_keeps_its_units(tmp_path):
    table = Table({"wave": WAVE / 10, "flux": FLUX}, units={"wave": "nm"})
    table.write(tmp_path / "a", format="hdf5", path="table", serialize_meta=True)
    spectrum = one(tmp_path / "a", redshift=0)
    check(spectrum, error=None)
    assert not spectrum.warnings


def test_the_only_matrix_is_the_flux(tmp_path):
    check(read(npz(tmp_path / "a", {"lam": WAVE, "X": FLUX * SCALES}))[1], scale=2, error=None)
