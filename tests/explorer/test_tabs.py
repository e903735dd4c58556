import numpy as np
import panel as pn
import pytest
from bokeh.document import Document
from bokeh.models import Plot

import starmix
from starmix.errors import InputError
from starmix_explorer import contents
from starmix_explorer.plots.bokeh_style import EXPORTED
from starmix_explorer.state import State
from starmix_explorer.views.component_ssps import read_metallicities
from starmix_explorer.views.run_history import RunHistory
from starmix_explorer.views.tab import Tab
from tests.vetting.cases import own_fit


class Counting(Tab):
    title = "Counting"

    def build(self):
        self.seen = []
        self.follow(self.note, self.state.fitting.param.k)
        return pn.Spacer()

    def note(self):
        self.seen.append(self.state.fitting.k)


def test_a_tab_is_built_when_it_has_a_fit_and_catches_up_once_after_being_hidden():
    state = State()
    tab = Counting(state)
    state.page.tab = "Counting"
    assert len(tab.layout) == 0
    state.fitting.start()
    state.page.tab = "Fit"
    state.fitting.k = 3
    state.fitting.k = 4
    assert tab.seen == [2]
    state.page.tab = "Counting"
    assert tab.seen == [2, 4]


TITLES = ("Fit", "Components", "Galaxies", "Correlations")


def awkward_samples():
    sample = starmix.example("early-types").select(range(6))
    blank = np.zeros(sample.flux.shape, bool)
    blank[:, 20:40] = True
    noise = np.random.default_rng(0).normal(size=(5, 40))
    return {
        "uncovered bins": (sample.hide(blank), "rfa", 2),
        "one component": (sample, "pfa", 1),
        "signed": (sample, "pca", 4),
        "infrared noise": (starmix.Sample(np.linspace(3e4, 4e4, 40), noise, 1.0), "fa", 2),
    }


@pytest.mark.parametrize("case", awkward_samples())
def test_awkward_fits_are_drawn(case, caplog):
    sample, model, k = awkward_samples()[case]
    state = State(example=None)
    tabs = [kind(state) for kind in contents.TABS if kind.title in TITLES]
    state.restore(sample=sample, fit=starmix.fit(sample, model, k))
    for tab in tabs:
        state.page.tab = tab.title
        document = Document()
        document.add_root(tab.layout.get_root(document))
        assert len(tab.layout) == 1
        document.to_json()
    assert not [record for record in caplog.records if record.name == "starmix"]
    assert len(state.selection.order) == len(sample)


def test_metallicities_are_multiples_of_the_suns():
    assert read_metallicities(" 0.2, 1;2.5 1") == pytest.approx((0.004, 0.02, 0.05))


@pytest.mark.parametrize("text", ["solar", "0,2", "-1", "nan", "1 2 3 4 5 6"])
def test_unusable_metallicities_are_refused(text):
    with pytest.raises(InputError, match="not a list of metallicities"):
        read_metallicities(text)


class HistoryTab(Tab):
    title = "History"

    def build(self):
        return pn.panel(RunHistory(self))


@pytest.mark.filterwarnings("ignore:Glyph .* missing")
def test_every_plot_of_every_tab_can_be_exported(monkeypatch):
    monkeypatch.setattr("starmix_explorer.views.compare.USUAL_K", 1)
    state = State(example=None)
    state.restore(sample=own_fit().sample, fit=own_fit())
    state.fitting.open(own_fit(3))
    drawn = set()
    for kind in [*contents.TABS, HistoryTab]:
        tab = kind(state)
        state.page.tab = tab.title
        tab.update()
        for pane in tab.layout.select(pn.pane.Bokeh):
            for figure in pane.object.select({"type": Plot, "toolbar_location": "right"}):
                view = EXPORTED[figure.id]
                assert view.draw((6, 4)).content("svg").startswith(b"<?xml")
                drawn.add(view.name)
    assert {"climb", "components", "correlation", "bound against K", "two runs"} <= drawn
    state.page.close()
