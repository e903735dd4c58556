"""The Spectra tab and the files behind it, without a browser."""

from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix import Sample
from starmix.formats import Hints
from starmix.vetting.work import Work, save_work
from starmix_explorer.intake import dropping
from starmix_explorer.intake.dropping import load_named_paths, take_drop
from starmix_explorer.intake.file_rows import file_entries
from starmix_explorer.intake.files import intake_of
from starmix_explorer.plots.sample import STACKED, coverage, nearest_in_stack, stack_plot
from starmix_explorer.state import State
from starmix_explorer.views.spectra import SpectraTab
from starmix_explorer.views.spectra_offer import QuasarOffer
from tests.explorer.observed import OLD, write_galaxy, write_quasar, write_sample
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

    monkeypatch.setattr(dropping, "MOST_AT_LAUNCH", 1)
    survey = State(paths=[tmp_path / "named"], example=None)
    load_named_paths(survey)
    assert survey.source.example == "early-types"
    assert "Survey tab" in survey.page.notice[0]


def test_plots_stay_small_with_ten_thousand_galaxies():
    flux = np.ones((10_000, 3))
    flux[5000:, 0] = np.nan
    sample = Sample([4010, 4030, 4070], flux, widths=20)
    image, ends = coverage(sample)
    assert (len(image), ends) == (300, (4000, 4080))
    assert (image[0].tolist(), image[-1].tolist()) == ([1, 1, 0, 1], [0, 1, 0, 1])
    names = [mark.tip for mark in stack_plot(sample, 7000).marks if hasattr(mark, "tip")]
    assert len(names) == STACKED
    assert names[-1] == "spectrum 7001"
    assert nearest_in_stack(sample, 7000, 4030, 0.4) == 7000 // STACKED * STACKED + 1


def test_a_catalogue_goes_with_the_last_file(state, tmp_path):
    intake, path = intake_of(state), text(tmp_path / "b.txt", rows(WAVE, FLUX))
    intake.use_catalog(text(tmp_path / "c.csv", "name,z,ebv\nb,0.1,0.2\n"))
    intake.add([path], tmp_path)
    intake.remove(intake.files)
    state.source.prepare_with(bin_width=40)
    assert not intake.files
    intake.add([path], tmp_path)
    assert intake.catalog is None
    assert state.source.spectra[0].redshift is None


def test_matches_are_left_out_in_one_step_and_taken_back(tmp_path):
    state = State(example=None)
    tab = SpectraTab(state)
    state.page.tab = tab.title
    noisy = [write_galaxy(tmp_path, name, snr=2, file=f"faint {name}") for name in OLD[:2]]
    intake_of(state).add([*write_sample(tmp_path), *noisy], tmp_path)
    tab.filter.kind = "S/N below 3"
    assert tab._leave.label == "Leave out 2"
    tab._leave.clicks += 1
    assert state.source.left_out == {path.stem for path in noisy}
    tab._put_back.clicks += 1
    assert len(state.source.sample) == 9


def test_quasars_are_offered_for_leaving_out(state, tmp_path):
    offer = QuasarOffer(state)
    assert not offer.__panel__().visible
    quasars = [write_quasar(tmp_path, f"q{seed}", seed) for seed in range(2)]
    intake_of(state).add([*write_sample(tmp_path), *quasars], tmp_path)
    assert offer._button.label == "Leave out 2 quasars and fit"
    offer._button.clicks += 1
    assert (state.source.left_out, len(state.fitting.fit.sample)) == ({"q0", "q1"}, 7)
    assert not offer.__panel__().visible


def test_each_dropped_file_goes_where_it_belongs(state, tmp_path):
    spectrum = text(tmp_path / "b.txt", rows(WAVE, FLUX))
    take_drop(state, [text(tmp_path / "c.csv", "name,z\nb,0.1\n"), spectrum], tmp_path)
    assert [each.redshift for each in state.source.spectra] == [0.1]
    assert list(intake_of(state).files) == ["b.txt"]

    sample = starmix.example("synthetic")
    starmix.fit(sample).save(tmp_path / "fit.fits")
    save_work(Work(sample), tmp_path / "renamed.zip")
    for name, usual in (("fit.fits", "catalog"), ("renamed.zip", "survey")):
        take_drop(state, [tmp_path / name], tmp_path, usual=usual)
        assert state.page.saved_file == tmp_path / name
    take_drop(state, [tmp_path / "fit.fits", spectrum], tmp_path)
    assert "Not used with the other files: fit.fits" in state.page.notice[0]


def restored(state):
    """A new page, given what is saved as the work goes."""
    source, new = state.source, State(example=None)
    intake_of(new)
    new.restore(
        sample=source.prepared,
        left_out=source.left_out,
        example=source.example,
        spectra=[replace(spectrum) for spectrum in source.spectra],
    )
    new.keeping.restore(state.keeping.descriptions())
    return new


def test_restored_files_keep_their_corrections_and_take_new_ones(state, tmp_path):
    intake = intake_of(state)
    intake.use_catalog(text(tmp_path / "c.csv", "name,z,ebv\na,0.1,0.2\nb,0.2,0.1\n"))
    intake.add([text(tmp_path / f"{name}.txt", rows(WAVE, FLUX)) for name in "ab"], tmp_path)
    intake.set_redshift("a.txt", 0, 0.05)
    (tmp_path / "b.txt").unlink()
    new = restored(state)
    assert new.source.prepared is state.source.prepared
    assert "can no longer read b.txt" in new.page.notice[0]
    intake_of(new).set_redshift("a.txt", 0, None)
    assert [each.redshift for each in new.source.spectra] == [0.1, 0.2]
    np.testing.assert_array_equal(new.source.spectra[1].flux, state.source.spectra[1].flux)


def test_files_behind_an_example_come_back_too(state, tmp_path):
    intake_of(state).add([sdss(tmp_path / "a.fits")], tmp_path)
    state.source.choose_example("synthetic")
    new = restored(state)
    assert (new.source.example, new.source.has_own) == ("synthetic", True)
    new.source.choose_own()
    assert list(new.source.sample.names) == ["a"]
    assert intake_of(new).shown


def test_an_examples_redshift_is_corrected_and_stays_so(state):
    def stated(state):
        sample = state.source.sample
        return sample.measurements["z_stated"][sample.names.index("NGC 3379")]

    intake_of(state).refit_at("NGC 3379", 0.01)
    assert (state.source.example, stated(state)) == ("early-types", 0.01)
    new = restored(state)
    new.source.prepare_with(bin_width=40)
    assert stated(new) == 0.01
    intake_of(new).refit_at("NGC 3379", None)
    assert new.source.spectra == ()


def test_preparation_reports_its_progress_and_stops(state, tmp_path):
    source, before, seen = state.source, state.source.sample, []

    def stop_midway(event):
        seen.append(event.new)
        if event.new and event.new > 0.4:
            source.job.stop()

    watcher = source.job.param.watch(stop_midway, "progress")
    intake_of(state).add(write_sample(tmp_path), tmp_path)
    assert 1 / 7 in seen
    assert "stopped after 4 of 7" in source.problem
    assert source.sample is before
    source.job.param.unwatch(watcher)
    source.prepare_with()
    assert len(source.sample) == 7
