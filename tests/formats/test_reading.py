"""Folders, archives, limits and damage."""

import bz2
import gzip
import pickle
import tarfile
import warnings
import zipfile

import pytest
from astropy.table import Table
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import starmix
from starmix import InputError, InputWarning
from starmix.formats import find_sources, limits, read, read_files, read_source
from tests.formats.writers import (
    ERROR,
    FLUX,
    LINEAR,
    SIZE,
    WAVE,
    check,
    image,
    one,
    primary,
    rows,
    sdss,
    text,
    write,
)

PLAIN = rows(WAVE, FLUX, ERROR)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_one_bad_file_is_a_warning_and_the_others_load(tmp_path):
    text(tmp_path / "good.txt", PLAIN)
    text(tmp_path / "bad.fits", "SIMPLE  = T")
    text(tmp_path / ".hidden", "passed over")
    with pytest.warns(InputWarning, match=r"bad\.fits: It is cut short") as caught:
        check(one(tmp_path))
    assert len(caught) == 1
    assert read_files(tmp_path).table()["name"].tolist() == ["", "good"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("absent.fits", "absent.fits: There is no such file"),
        ([], "No files"),
        (3, "cannot be read"),
    ],
)
def test_nothing_to_read(given, words):
    with pytest.raises(InputError, match=words):
        read(given)


def test_an_empty_folder_and_a_link_back_to_its_parent(tmp_path):
    (tmp_path / "again").symlink_to(tmp_path)
    with pytest.raises(InputError, match="holds no files"):
        read(tmp_path)


def test_two_files_of_one_name_stay_two_galaxies(tmp_path):
    text(tmp_path / "a/spec.txt", PLAIN)
    text(tmp_path / "b/spec.txt", rows(WAVE + 500, FLUX, ERROR))
    assert starmix.prepare(read(tmp_path, redshift=0)).names == ["spec", "spec (2)"]
    assert starmix.prepare(read(tmp_path, redshift=0, name="M87")).names == ["M87"]


def test_redshifts_and_corrections_for_single_files(tmp_path):
    sdss(tmp_path / "a.fits")
    text(tmp_path / "b.txt", rows(WAVE / 1e3, FLUX, ERROR))
    assert [s.redshift for s in read(tmp_path, redshift=0.2)] == [0.2, 0.2]
    first, second = read(
        tmp_path, None, {"b": 0.3}, corrections={"b.txt": {"wavelength_unit": "100 nm"}}
    )
    assert (first.redshift, second.redshift, second.redshift_source) == (0.05, 0.3, "user")
    check(second)
    with pytest.warns(InputWarning, match="No file or spectrum is named c"):
        read(tmp_path, redshift={"c": 0.1})
    with pytest.raises(InputError, match="velocity"):
        read(tmp_path, redshift=1500)


def test_packed_files_are_known_by_content(tmp_path):
    folder = tmp_path / "in"
    plain = text(folder / "plain.txt", PLAIN)
    (folder / "a").write_bytes(gzip.compress(PLAIN.encode()))
    (folder / "b").write_bytes(bz2.compress(PLAIN.encode()))
    members = {"x/c.txt": PLAIN, "d.txt.gz": gzip.compress(PLAIN.encode()), "__MACOSX/._c": "\0"}
    zipped(folder / "c", members)
    with tarfile.open(folder / "e", "w:gz") as archive:
        archive.add(plain, "./e.txt")
    reading = read_files(folder)
    assert [s.name for s in reading.spectra] == ["a", "b", "c", "d", "e", "plain"]
    assert not reading.problems
    for source in find_sources(folder):
        assert pickle.loads(pickle.dumps(source)) == source
        check(read_source(source).spectra[0])


def test_an_archive_writes_nothing(tmp_path, monkeypatch):
    (tmp_path / "inside").mkdir()
    monkeypatch.chdir(tmp_path / "inside")
    archive = zipped(tmp_path / "inside/a.zip", {"../up.txt": PLAIN, f"{tmp_path}/at.txt": PLAIN})
    before = set(tmp_path.rglob("*"))
    assert len(read(archive)) == 2
    assert set(tmp_path.rglob("*")) == before


def test_a_spreadsheet_and_a_nested_archive_say_what_to_do(tmp_path):
    sheet = zipped(tmp_path / "a.xlsx", {"[Content_Types].xml": "<x/>"})
    with pytest.raises(InputError, match="Save the table as CSV"):
        read(sheet)
    with pytest.raises(InputError, match="Unpack it first"):
        read(zipped(tmp_path / "b.zip", {"inner.zip": sheet.read_bytes()}))


@pytest.mark.parametrize(
    ("limit", "value", "make"),
    [
        ("TEXT_BYTES", 1000, lambda p: text(p, PLAIN)),
        ("TEXT_BYTES", 4100, lambda p: p.write_bytes(gzip.compress(PLAIN.encode()))),
        ("FILE_BYTES", 1000, sdss),
        ("UNPACKED_BYTES", 1000, lambda p: zipped(p, {"a": PLAIN})),
        ("ARCHIVE_BYTES", len(PLAIN) + 1, lambda p: zipped(p, {"a": PLAIN, "b": PLAIN})),
        ("ARCHIVE_MEMBERS", 1, lambda p: zipped(p, {"a": PLAIN, "b": PLAIN})),
        ("SPECTRUM_PIXELS", SIZE - 1, lambda p: text(p, PLAIN)),
        ("SPECTRUM_PIXELS", SIZE - 1, sdss),
        ("FILE_PIXELS", SIZE * 7, lambda p: write(p, primary([FLUX] * 8, **LINEAR))),
        ("FILE_SPECTRA", 7, lambda p: write(p, primary([FLUX] * 8, **LINEAR))),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, make):
    make(tmp_path / "a")
    make(tmp_path / "b")
    assert read(tmp_path / "a")
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="limit of"):
        read(tmp_path / "b")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    sdss(folder / "table.fits")
    write(folder / "image.fits", primary(FLUX, **LINEAR), image(ERROR, "ERR"))
    (folder / "packed.gz").write_bytes(gzip.compress((folder / "table.fits").read_bytes()))
    zipped(folder / "archive.zip", {"a.txt": PLAIN})
    text(folder / "plain.txt", PLAIN)
    table = Table({"wave": WAVE, "flux": FLUX})
    table.write(folder / "a.ecsv")
    table.write(folder / "a.vot", format="votable")
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@settings(max_examples=100)
@given(st.sampled_from(["table.fits", "packed.gz", "archive.zip", "a.vot"]), st.floats(0, 0.85))
def test_truncated_files_are_refused(tmp_path_factory, sound, name, share):
    cut = sound[name][: int(len(sound[name]) * share)]
    if name == "table.fits":  # a cut that takes only padding, or whole extensions, does no damage
        assume(len(cut) % 2880 and sound[name][len(cut) : len(cut) + 8].strip(b"\0 "))
    path = tmp_path_factory.mktemp("cut") / name
    path.write_bytes(cut)
    with pytest.raises(InputError, match=name):
        read(path)


@settings(max_examples=200)
@given(st.data())
def test_garbled_files_are_refused_or_give_a_valid_sample(tmp_path_factory, sound, data):
    content = bytearray(sound[data.draw(st.sampled_from(sorted(sound)))])
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content) - 1))
        junk = data.draw(
            st.binary(min_size=1, max_size=30) | st.sampled_from([b"9" * 12, b"-", b"'"])
        )
        content[at : at + len(junk)] = junk
    path = tmp_path_factory.mktemp("garbled") / "a"
    path.write_bytes(content)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            sample = starmix.prepare(read(path))
        except InputError as refusal:
            outcome = str(refusal)
            assert str(path) in outcome or "No spectrum can be used" in outcome
        else:
            assert (sample.scale > 0).all()


def test_a_typed_name_outranks_the_catalogue(tmp_path):
    text(tmp_path / "a.txt", PLAIN)
    catalog = {"file": ["a.txt"], "name": ["NGC 855"], "z": [0.01]}
    (typed,) = read(tmp_path, catalog, corrections={"a.txt": {"name": "Mine"}})
    assert (typed.name, typed.redshift) == ("Mine", 0.01)
    assert read(tmp_path, catalog, name="ngc0855")[0].name == "NGC 855"


@pytest.mark.parametrize("name", ["NGC 855", "M87"])
def test_a_correction_that_is_not_applied_is_reported(tmp_path, name):
    text(tmp_path / "a.txt", f"# OBJECT = M87\n{PLAIN}")
    catalog = {"file": ["a.txt"], "name": ["NGC 855"], "z": [0.01]}
    with pytest.warns(InputWarning, match=f"named {name}, so its correction is not used"):
        (spectrum,) = read(tmp_path, catalog, {name: 0.2})
    assert spectrum.redshift == 0.01
    (again,) = read(spectrum, medium="vacuum")
    assert again.warnings == ["It is already read, so the medium given is not used. Give its file."]


def test_the_only_galaxy_of_a_file_is_corrected_by_its_own_name(tmp_path):
    columns = {"name": ["M87"] * SIZE, "wavelength": WAVE, "flux": FLUX, "reconstruction": FLUX}
    Table(columns | {"imputed": [0] * SIZE}).write(tmp_path / "exported.ecsv")
    (spectrum,) = read(tmp_path, redshift={"M87": 0.2})
    assert (spectrum.name, spectrum.redshift) == ("M87", 0.2)
