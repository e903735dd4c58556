import json
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix import InputError
from starmix.libraries.library import Library, popstar
from starmix.vetting import work as work_file
from starmix.vetting.runs import Run
from starmix.vetting.verdicts import Verdict, galaxy_subject
from starmix.vetting.work import Work, open_work, save_work
from tests.vetting.cases import own_fit, own_sample, spectra


@pytest.fixture(scope="module")
def work():
    whole, sample = popstar(), own_sample()
    flux = whole.flux[3:5, 73::8]
    return Work(
        sample,
        fit=own_fit(),
        runs=(Run(own_fit(), "最初 <b>", pinned=True), Run(own_fit(3))),
        library=Library("Мой", whole.ages[73::8], whole.metallicities[3:5], whole.wavelength, flux),
        verdicts=(Verdict(galaxy_subject(sample.identities[1]), "Ω", "=1+1", "accept"),),
        left_out=("<i>x</i>",),
        spectra=spectra(),
        settings={"bin_width": 40.0, "masks": ()},
        view={"a1_cut": 0.4, "ssp_ages": (1.0, 9.0)},
    )


@pytest.fixture(scope="module")
def saved(work, tmp_path_factory):
    path = tmp_path_factory.mktemp("work") / "a.starmix"
    save_work(work, path)
    return path


def test_everything_comes_back(work, saved):
    back = open_work(saved)
    for field in "verdicts", "left_out", "settings", "view", "library":
        assert getattr(back, field) == getattr(work, field)
    assert [(r.name, r.pinned, r.fit.identity) for r in back.runs] == [
        (r.name, r.pinned, r.fit.identity) for r in work.runs
    ]
    assert back.fit is back.runs[0].fit
    assert back.subjects() == work.subjects()
    before, after = (w.fit.table(library=w.library) for w in (work, back))
    for name in before.colnames:
        np.testing.assert_array_equal(after[name], before[name])


def test_the_spectra_can_be_prepared_again(work, saved):
    back = open_work(saved)
    again = starmix.prepare(back.spectra, **back.settings)
    for field in "fingerprint", "names", "identities", "notes":
        assert getattr(again, field) == getattr(work.sample, field)


def test_each_spectrum_as_observed_is_stored_once_and_returns_to_its_row(tmp_path, monkeypatch):
    monkeypatch.setattr(work_file, "_BATCH", 5)
    sample = own_sample()
    fewer = starmix.fit(sample.select(range(11, 3, -1)), continuum_order=3)
    save_work(Work(sample, runs=[Run(fewer)]), tmp_path / "a.starmix")
    back = open_work(tmp_path / "a.starmix")
    fit = back.runs[0].fit
    assert (back.spectra, fit.original.spectra) == ((), back.sample.spectra[11:3:-1])
    assert tuple(spectrum.name for spectrum in back.sample.spectra) == tuple(sample.names)
    np.testing.assert_array_equal(fit.sample.flux, fewer.sample.flux)


def test_work_without_a_fit(tmp_path):
    save_work(Work(starmix.example("synthetic"), example="synthetic"), tmp_path / "a.starmix")
    back = open_work(tmp_path / "a.starmix")
    assert (back.fit, back.example, back.spectra, back.library) == (
        None,
        "synthetic",
        (),
        popstar(),
    )


def test_a_failed_save_leaves_the_earlier_file(work, saved):
    before = saved.read_bytes()
    with pytest.raises(AttributeError):
        save_work(replace(work, runs=[None]), saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@given(place=st.floats(0, 0.99), cut=st.booleans())
def test_damage_is_refused_or_harmless(work, saved, tmp_path_factory, place, cut):
    content = bytearray(saved.read_bytes())
    at = int(place * len(content))
    content[at] ^= 0x55
    path = tmp_path_factory.mktemp("damaged") / "b.starmix"
    path.write_bytes(content[:at] if cut else content)
    try:
        outcome = open_work(path).fit.identity  # a zip has bytes that mean nothing
    except InputError as error:
        outcome = str(error)
    assert outcome == work.fit.identity or "b.starmix: is damaged" in outcome


def test_frozen_work_still_opens():
    work = open_work(Path(__file__).parents[1] / "frozen" / "work-v1.starmix")
    assert tuple(work.sample.names) == ("<i>x</i>", "=1+1", "仙女座", "NGC 695")
    assert [(run.name, run.pinned, run.fit.k) for run in work.runs] == [("最初", True, 2)]
    assert work.fit.bound == pytest.approx(29.190245)
    assert work.fit.fractions[1, 0] == pytest.approx(0.73309112)
    assert (work.library.name, work.left_out, work.view["k"]) == ("Мой", ("NGC 695",), 2)
    assert [verdict.words for verdict in work.verdicts] == ["accept, Hδ"]
    assert work.verdicts[0].subject in work.subjects()
    assert starmix.prepare(work.spectra, **work.settings).identities == work.sample.identities


def test_frozen_work_of_version_2_opens_with_its_spectra_as_observed():
    work = open_work(Path(__file__).parents[1] / "frozen" / "work-v2.starmix")
    assert tuple(work.sample.names) == ("<i>x</i>", "=1+1", "仙女座", "NGC 695")
    assert work.sample.spectra == work.spectra
    assert work.fit.original.spectra == work.spectra[:3]
    assert (work.fit.trained_order, work.fit.search, work.left_out) == (1, "quick", ("NGC 695",))
    assert work.fit.bound == pytest.approx(25.324803)
    assert (work.spectra[0].resolution, work.spectra[0].coordinates) == (200.0, (10.5, -4.25))
    assert work.sample.measurements["z_status"][0] == "confirmed"
    assert work.verdicts[0].subject in work.subjects()


def test_newer_and_oversized_files_are_refused(saved, tmp_path, monkeypatch):
    with ZipFile(tmp_path / "new.starmix", "w") as archive:
        archive.writestr("work.json", json.dumps({"content": "Starmix work", "version": 99}))
    with pytest.raises(InputError, match="newer Starmix"):
        open_work(tmp_path / "new.starmix")
    monkeypatch.setattr(work_file, "MAX_UNPACKED", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        open_work(saved)
