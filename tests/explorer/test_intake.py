"""The Spectra tab and the preparation controls, without a browser."""

import numpy as np
import pytest

from starmix import Sample
from starmix.formats import Hints
from starmix_explorer.intake import files
from starmix_explorer.intake.files import intake_of, load_named_paths
from starmix_explorer.intake.listing import file_entries
from starmix_explorer.plots.sample import STACKED, StackPlot, coverage
from starmix_explorer.state import State
from starmix_explorer.views.preparation import PreparationControls
from starmix_explorer.views.spectra import SpectraTab
from tests.formats.writers import ERROR, FLUX, LINEAR, WAVE, primary, rows, sdss, text, write


@pytest.fixture
def state(tmp_path):
    state = State(paths=[tmp_path])
    tab = SpectraTab(state)
    state.page.tab = tab.title
    yield state
    assert state.page.notice is None or "unexpected" not in state.page.notice[0]
    state.page.close()


def statuses(state):
    entries = file_entries(intake_of(state).reading.files, state.source.prepared)
    return {entry.file: entry.status(state.source.left_out) for entry in entries}


def test_files_are_read_corrected_and_removed(state, tmp_path):
    sdss(tmp_path / "a.fits")
    text(tmp_path / "b.txt", rows(WAVE, FLUX, ERROR))
    text(tmp_path / "c.txt", "4,000\t1,250\n4,020\t1,300\n4,040\t1,100\n")
    text(tmp_path / "d.txt", rows(WAVE * 3, FLUX))
    intake = intake_of(state)
    intake.add([tmp_path], tmp_path)
    assert list(statuses(state).values()) == ["ok", "no redshift", "not read", "unusable"]
    intake.set_redshift("b.txt", 0, 0.1)
    intake.correct(["c.txt"], Hints(decimal=".", redshift=0))
    intake.remove(["d.txt"])
    state.source.leave_out(["a"])
    assert statuses(state) == {"a.fits": "left out", "b.txt": "ok", "c.txt": "ok"}
    assert state.source.sample.properties["redshift"].tolist() == [0.1, 0]

    state.source.choose_example("synthetic")
    assert not intake.shown
    state.source.choose_own()
    assert intake.shown


def test_one_galaxy_of_a_file_gets_its_own_redshift(state, tmp_path):
    path = text(tmp_path / "a.csv", "wave,M32,M87\n" + rows(WAVE, FLUX, FLUX, delimiter=","))
    intake = intake_of(state)
    intake.add([path], tmp_path)
    intake.set_redshift("a.csv", 1, 0.004)
    assert [spectrum.redshift for spectrum in state.source.spectra] == [None, 0.004]


def test_a_file_of_errors_may_come_in_a_later_drop(state, tmp_path):
    for name, values in (("g_f.fits", FLUX), ("g_e.fits", ERROR)):
        intake_of(state).add([write(tmp_path / name, primary(values, **LINEAR))], tmp_path)
    (spectrum,) = state.source.spectra
    np.testing.assert_allclose(spectrum.error, ERROR)


def test_a_bad_catalogue_leaves_the_good_one(state, tmp_path):
    intake = intake_of(state)
    intake.use_catalog(text(tmp_path / "good.csv", "name,z,ebv\nb,0.1,0.2\n"))
    intake.add([text(tmp_path / "b.txt", rows(WAVE, FLUX))], tmp_path)
    intake.use_catalog(text(tmp_path / "bad.csv", "1,2\n3,4\n"))
    assert state.page.notice[0].startswith("bad.csv: The catalogue has no column")
    assert state.source.spectra[0].redshift == 0.1
    assert (state.source.spectra[0].flux > FLUX).all()
    intake.deredden = False
    np.testing.assert_allclose(state.source.spectra[0].flux, FLUX)


def test_launch_folders_are_read_but_not_links_out_of_them(tmp_path, monkeypatch):
    text(tmp_path / "named/a.txt", rows(WAVE, FLUX))
    (tmp_path / "named/b.txt").symlink_to(text(tmp_path / "private.txt", rows(WAVE, FLUX)))
    state = State(paths=[tmp_path / "named"], example=None)
    load_named_paths(state)
    assert state.source.sample.names == ["a"]
    assert "outside the folders" in intake_of(state).reading.problems[0]

    monkeypatch.setattr(files, "MOST_AT_LAUNCH", 1)
    survey = State(paths=[tmp_path / "named"], example=None)
    load_named_paths(survey)
    assert survey.source.example == "early-types"
    assert "Survey tab" in survey.page.notice[0]


def test_preparation_controls(state):
    controls = PreparationControls(state)
    controls._fields["masks"].value = "5000 to"
    controls._apply()
    assert "'5000 to' is not like" in controls._problem.words
    controls._fields["masks"].value = "5100–5200; 5300 5400"
    controls._fields["bin_width"].value = "50"
    controls._apply()
    assert state.source.settings == {"bin_width": 50, "masks": ((5100, 5200), (5300, 5400))}
    controls._reset()
    assert (state.source.sample.widths[0], controls._fields["masks"].value) == (20, "")


def test_plots_stay_small_with_ten_thousand_galaxies():
    flux = np.ones((10_000, 3))
    flux[5000:, 0] = np.nan
    sample = Sample([4010, 4030, 4070], flux, widths=20)
    image, ends = coverage(sample)
    assert (len(image), ends) == (300, (4000, 4080))
    assert (image[0].tolist(), image[-1].tolist()) == ([1, 1, 0, 1], [0, 1, 0, 1])
    stack = StackPlot()
    stack.show(sample, 7000)
    names = stack.figure.select_one({"name": "stack"}).data["label"]
    assert len(names) == STACKED
    assert "spectrum 7001" in names
