import pytest

from starmix import InputError
from starmix.vetting.runs import Run
from starmix.vetting.verdicts import VerdictStore
from starmix.vetting.work import save_work
from starmix_explorer.saving.open_work import current_work, open_file
from starmix_explorer.state import State
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.vetting.subjects import GalaxyVetting
from starmix_explorer.vetting.verdict_bar import VerdictBar
from tests.vetting.cases import own_fit


@pytest.fixture
def state():
    state = State(example=None)
    state.restore(sample=own_fit().sample, fit=own_fit())
    yield state
    state.page.close()


def test_typing_that_outran_the_server_goes_to_the_new_galaxy(state):
    page_verdicts, bar = verdicts_of(state), VerdictBar(state, "Galaxies")
    page_verdicts.record("spectrum:a", "a", note="of a")
    page_verdicts.record("spectrum:b", "b", note="of b")
    bar.show("spectrum:b", "b")  # the browser still shows a
    bar._handle_msg({"kind": "begin", "field": "note"})
    edit = {"field": "note", "subject": "spectrum:a", "base": "of a", "text": "of a, too"}
    bar._handle_msg({"kind": "edit", **edit})
    assert [v.note for v in VerdictStore().verdicts()] == ["of a", "of b, too"]


def test_a_verdict_that_cannot_be_stored_is_not_shown(state):
    bar = GalaxyVetting(state).__panel__()
    VerdictStore().path.write_text("damaged" * 100)
    state.page.tab = "Galaxies"
    with pytest.raises(InputError, match="cannot be read or stored"):
        state.page.press("a")
    assert (bar.shown["verdict"], bar.shown["progress"]) == ("", "0 of 12 vetted")


def test_opening_restores_the_controls_and_keeps_pinned_runs(state, tmp_path):
    state.source.leave_out(["=1+1"])
    state.results.param.update(a1_cut=0.3, dust=True, ssp_ages=(1.0, 8.0))
    save_work(current_work(state), tmp_path / "a.starmix")
    other = State(example=None)
    other.history.runs = (Run(own_fit(3), pinned=True), Run(own_fit(1)))
    open_file(other, tmp_path / "a.starmix")
    assert [run.fit.k for run in other.history.runs] == [3, 2]
    assert current_work(other).view == current_work(state).view
    assert (other.source.left_out, other.fitting.outdated) == ({"=1+1"}, True)
    other.page.close()
