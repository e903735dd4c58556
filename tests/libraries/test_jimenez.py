"""The Jimenez models: STECKMAP's Yorick file, the authors' text files, and the fetched copy."""

from dataclasses import replace

import numpy as np
import pytest

from starmix import InputError, find_library, load_library
from starmix.libraries import installed
from starmix.libraries.library import popstar
from starmix.storage.downloads import take_from

AGES, METALLICITIES = np.array([0.01, 0.7, 10.0]), np.array([0.05, 0.02])
WAVELENGTH = np.arange(2500.0, 8001, 50)
FLUX = np.array(
    [
        [popstar().binned(age, z, WAVELENGTH, np.full(len(WAVELENGTH), 50)) for age in AGES]
        for z in METALLICITIES
    ]
)


def yorick(order="<", **changed):
    arrays = {"ta": AGES * 1e3, "_x0": WAVELENGTH.astype("f4"), "bloc": FLUX, "_m": METALLICITIES}
    body, contents = b"", ""
    for name, values in (arrays | changed).items():
        if values is not None:
            kind = "float" if values.itemsize == 4 else "double"
            axes = [number for length in values.shape[::-1] for number in (1, length)]
            fields = [name, kind, values.size, 128 + len(body), *axes]
            contents += "".join(f"{field}\x01" for field in fields) + "\n"
            body += values.astype(f"{order}f{values.itemsize}").tobytes()
    step = 1 if order == ">" else -1
    types = [4, 2, 4, 4, 4, 8, 1, 1, 1, *range(1, 5)[::step], *range(1, 9)[::step], *[0] * 14]
    end = 128 + len(body)
    head = b"!<<PDB:II>>!\n$" + bytes(types) + f"127\x011023\x01\n{end}\x01{end}\x01\n".encode()
    return head.ljust(128, b"\0") + body + f"{contents}\nMajor-Order:102\n".encode()


def spec(row, separator=", ", first="SPEED", third="lambda flux"):
    rows = [f"{w} {f}" for model in FLUX[row] for w, f in zip(WAVELENGTH, model, strict=True)]
    return "\n".join([first, "Ages(Gyr):" + separator.join(map(str, AGES)), third, *rows])


def assert_holds_the_models(library):
    np.testing.assert_allclose(library.ages, AGES)
    np.testing.assert_allclose(library.metallicities, METALLICITIES[::-1])
    np.testing.assert_allclose(library.flux, FLUX[::-1])


@pytest.mark.parametrize("order", "<>")
def test_a_yorick_file_is_read_by_its_table_of_contents(tmp_path, order):
    (tmp_path / "other.yor").write_bytes(yorick(order))
    library = load_library(tmp_path / "other.yor")
    assert_holds_the_models(library)
    assert "Jimenez" not in " ".join([library.name, *library.notes])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (yorick()[:3000], "cut short"),
        (yorick()[:20], "cut short"),
        (yorick(ta=None), "lacks the arrays ta"),
        (yorick(ta=np.arange(1.0, 5)), "does not match"),
    ],
    ids=["cut", "header", "lacking", "shape"],
)
def test_a_bad_yorick_file_is_refused_in_words(tmp_path, data, words):
    (tmp_path / "SPEED.yor").write_bytes(data)
    with pytest.raises(InputError, match=rf"SPEED\.yor: .*{words}"):
        load_library(tmp_path / "SPEED.yor")


@pytest.mark.parametrize("separator", [", ", ",", ":", "   "])
@pytest.mark.parametrize("header", [{}, {"first": "Z=0.1 Y=0.27", "third": "3 111"}])
def test_spec_files_need_no_options(tmp_path, separator, header):
    for row, name in enumerate(["speed0500_35_kroupa.spec", "speed0200_27_kroupa.spec"]):
        (tmp_path / name).write_text(spec(row, separator, **header))
    (tmp_path / "colours.dat").write_text("1 2 3\n4 5 6\n7 8 9\n")
    library = load_library(tmp_path)
    assert_holds_the_models(library)
    assert library.name == "Jimenez et al. 2004"
    notes = " ".join(library.notes)
    assert "IMF is Kroupa's, and differs from the paper's" in notes
    assert "(Z = 0.02, 0.05) differ from the paper's" in notes
    assert "Passed over: colours.dat" in notes


@pytest.mark.parametrize("lost", [5, len(WAVELENGTH)])
def test_a_spec_file_that_is_cut_short_is_refused(tmp_path, lost):
    (tmp_path / "speed0200_27.spec").write_text("\n".join(spec(1).splitlines()[:-lost]))
    with pytest.raises(InputError, match=r"speed0200_27\.spec: .*3 ages and"):
        load_library(tmp_path / "speed0200_27.spec")


def test_imported_models_answer_to_the_short_name(tmp_path):
    (tmp_path / "SPEED_kroupa.yor").write_bytes(yorick())
    installed.remember(load_library(tmp_path / "SPEED_kroupa.yor"))
    assert_holds_the_models(find_library("jimenez"))


def test_the_real_file_agrees_with_the_text_layout_and_with_popstar(shared_files, tmp_path):
    take_from("jimenez", [shared_files / "jimenez"])
    library, text = find_library("jimenez"), load_library(shared_files / "jimenez" / "rebuilt")
    assert library.flux.shape == (4, 40, 1221)
    assert list(library.metallicities) == [0.001, 0.004, 0.02, 0.05]
    np.testing.assert_array_equal(library.ages, text.ages)
    np.testing.assert_allclose(library.flux[2:], text.flux, rtol=1e-5)
    assert not [note for note in library.notes if note.startswith("Warning")]

    renamed = tmp_path / "download.bin"
    renamed.write_bytes((shared_files / "jimenez" / "SPEED_kroupa.yor").read_bytes())
    assert load_library(renamed) == library

    installed.remember(library)
    assert installed.remembered_library() == library
    assert installed.available_libraries().count("Jimenez et al. 2004") == 1
    with pytest.raises(InputError, match="another name"):
        installed.remember(replace(text, name=library.name))
