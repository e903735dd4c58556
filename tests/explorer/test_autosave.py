"""What a page saves as it goes, and what it offers back."""

import shutil
from dataclasses import replace

import panel as pn
import param
import pytest

import starmix
from starmix.storage.downloads import take_from
from starmix.storage.files import data_folder
from starmix.vetting.autosave import kept_work
from starmix.vetting.work import save_work
from starmix_explorer.saving.autosave import Autosave
from starmix_explorer.saving.open_work import current_work, open_file
from starmix_explorer.state import State
from starmix_explorer.state.keeping import on_disk
from starmix_explorer.views.components import ComponentsTab
from tests.vetting.cases import spectra


def open_page(key="mine"):
    state = State(example=None)
    autosave = state.shared(Autosave)
    state.source.choose_example("early-types")
    autosave.begin(key)
    state.fitting.start()
    return state, autosave


def close(state):
    state.page.close()
    on_disk(lambda: None).result()


class Part(param.Parameterized):
    file = param.Parameter(None)

    def __init__(self, state):
        super().__init__()
        state.keeping.register("part", lambda: [self.file], self._restore, self.param.file)

    def _restore(self, saved):
        self.file = saved[0]


def test_looking_at_the_opening_page_saves_nothing():
    state, autosave = open_page()
    state.page.tab, state.selection.galaxy = "Galaxies", "NGC 3379"
    state.fitting.k = 3
    close(state)
    assert (autosave.status, open_page()[1].offer) == ("idle", None)
    assert not list(data_folder().glob("autosave/*"))


def test_work_is_offered_back_whole_to_its_own_browser():
    state, autosave = open_page()
    state.source.load(spectra())
    state.source.prepare_with(bin_width=40.0)
    state.leave_out_and_refit(["=1+1"])
    state.history.runs = tuple(replace(run, pinned=True) for run in state.history.runs)
    state.fitting.k, state.selection.galaxy, state.page.tab = 3, "<i>x</i>", "Galaxies"
    assert autosave.status == "saved"
    close(state)

    assert open_page("another")[1].offer is None
    back, autosave = open_page()
    autosave.restore(autosave.offer)
    before, after = current_work(state), current_work(back)
    for field in "view", "left_out", "settings", "example", "library":
        assert getattr(after, field) == getattr(before, field)
    assert [(r.pinned, r.fit.identity) for r in after.runs] == [
        (r.pinned, r.fit.identity) for r in before.runs
    ]
    assert (after.fit.identity, back.fitting.changes()) == (before.fit.identity, ["k"])
    assert len(kept_work("mine")) == 1  # the restored work has taken its place


def test_a_part_that_is_built_later_gets_its_files_even_after_two_restorations():
    state, _ = open_page()
    (file := state.keeping.folder("part") / "a.txt").write_text("kept")
    Part(state).file = file
    for _ in range(2):
        close(state)
        state, autosave = open_page()
        autosave.restore(autosave.offer)
    assert not file.exists()
    assert Part(state).file.read_text() == "kept"


def test_a_fit_that_was_under_way_is_taken_up_again():
    state, _ = open_page()
    state.source.leave_out(["NGC 3379"])
    state.fitting.k, state.fitting.job.running = 3, True
    close(state)
    back, autosave = open_page()
    autosave.restore(autosave.offer)
    assert (back.fitting.fit.k, len(back.fitting.fit.sample)) == (3, 29)


def test_a_second_tab_copies_the_work_of_the_first_and_leaves_it_saved():
    first, _ = open_page()
    first.source.leave_out(["NGC 3379"])
    second, autosave = open_page()
    autosave.restore(autosave.offer)
    second.source.leave_out(["NGC 855"])
    assert sorted(kept.summary.split(", ")[1] for kept in kept_work("mine")) == [
        "1 left out",
        "2 left out",
    ]


def test_declined_work_is_listed_and_no_longer_offered():
    state, _ = open_page()
    state.source.leave_out(["NGC 3379"])
    close(state)
    open_page()[1].decline()
    _, autosave = open_page()
    assert (autosave.offer, len(autosave.earlier)) == (None, 1)


def test_clearing_leaves_nothing_of_this_browser_and_all_of_another():
    for key in "another", "mine", "mine":
        state, autosave = open_page(key)
        state.source.leave_out(["NGC 3379"])
        (state.keeping.folder("uploads") / "a.txt").touch()
        if len(kept_work("mine")) < 2:
            close(state)
    autosave.clear()
    state.page.tab = "Galaxies"
    close(state)
    assert list(data_folder().glob("autosave/*")) == [kept_work("another")[0].folder]


def test_without_room_the_user_is_told_once_and_the_page_works_on(monkeypatch):
    monkeypatch.setenv("STARMIX_AUTOSAVE_MB", "1")
    state, autosave = open_page()
    notices = []
    state.page.param.watch(lambda event: event.new and notices.append(event.new[0]), "notice")
    state.leave_out_and_refit(["NGC 3379"])
    assert (autosave.status, len(state.fitting.fit.sample)) == ("failed", 29)
    (notice,) = notices
    assert "not being saved" in notice


def test_uploads_have_a_folder_where_nothing_can_be_saved(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("STARMIX_DATA_DIR", str(tmp_path / "file"))
    state = State(example=None)
    assert (folder := state.keeping.folder("uploads")).is_dir()
    close(state)
    assert not folder.exists()


@pytest.mark.filterwarnings("ignore::starmix.InputWarning")
def test_work_on_fetched_data_opens_where_they_were_never_fetched(shared_files, tmp_path):
    for name in "sbck", "jimenez":
        take_from(name, [shared_files / name])
    state = State(example="sbck-early-types")
    state.results.library = starmix.find_library("jimenez")
    state.fitting.start()
    save_work(current_work(state), tmp_path / "a.starmix")
    table = state.fitting.fit.table(library=state.results.library)
    coarser = starmix.example("sbck-early-types", bin_width=40.0)
    shutil.rmtree(data_folder())
    with pytest.raises(starmix.InputError, match="fetch"):
        starmix.example("sbck-early-types")

    elsewhere = State(example=None)
    open_file(elsewhere, tmp_path / "a.starmix")
    elsewhere.results.need("table", "matches")
    assert elsewhere.results.library == state.results.library
    assert list(elsewhere.results.table["class"]) == list(table["class"])
    assert elsewhere.results.matches
    assert not elsewhere.fitting.outdated
    elsewhere.source.prepare_with(**elsewhere.source.settings, bin_width=40.0)
    assert elsewhere.source.sample.fingerprint == coarser.fingerprint


def test_the_libraries_under_the_components_come_back():
    def menus(state):
        tab = ComponentsTab(state)
        state.page.tab = tab.title
        tab.update()
        return {menu.label: menu for menu in tab.layout.select(pn.widgets.Select)}

    state, autosave = open_page()
    chosen = menus(state)
    assert autosave.status == "idle"
    state.source.load(spectra())
    state.fitting.start()
    chosen["SSPs"].value, chosen["Compare with"].value = "MIUSCAT", "PopStar"
    close(state)

    back, autosave = open_page()
    autosave.restore(autosave.offer)
    restored = menus(back)
    assert (restored["SSPs"].value, restored["Compare with"].value) == ("MIUSCAT", "PopStar")
