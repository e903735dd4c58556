import numpy as np
import pytest

import starmix
from starmix_explorer.state import State
from starmix_explorer.views.prediction import PredictionTab, experiment
from tests.experiments.samples import mixtures


def open_view(sample, name):
    state = State()
    state.restore(sample=sample, fit=starmix.fit(sample))
    tab = PredictionTab(state)
    state.page.tab = tab.title
    tab._choice.value = name
    return state, tab._views[name]


def test_a_prediction_never_outlives_its_galaxy_or_its_fit(monkeypatch):
    sample = mixtures()[0]
    state, view = open_view(sample, "Hide a stretch")
    state.selection.galaxy = sample.names[4]
    assert view.result.truth.names[0] == sample.names[4]

    monkeypatch.setattr(experiment, "SMALL_SAMPLE", 0)  # so that nothing starts unasked
    state.selection.galaxy = sample.names[5]
    assert view.result is None
    (plot,) = view._plot.described()
    assert np.isnan(plot.marks[-1].y).all()
    view.start()
    assert view.result.truth.names[0] == sample.names[5]
    state.page.tab = "Fit"
    state.fitting.open(starmix.fit(sample, k=3))
    assert view.result is None


def test_the_stretch_moves_into_a_new_samples_range():
    sample = mixtures()[0]
    state, view = open_view(sample, "Hide a stretch")
    red = starmix.Sample(sample.wavelength + 4000, sample.flux, sample.error)
    state.restore(sample=red, fit=starmix.fit(red))
    assert red.wavelength[0] < view._low.value < view._high.value < red.wavelength[-1]
    assert view.result.score().pixels > 5


@pytest.mark.parametrize(
    ("name", "shift", "words"),
    [("Error curves", 0, "It takes 7 spectra"), ("Gaps against SSPs", 40_000, "fills none")],
)
def test_an_impossible_experiment_says_why(name, shift, words):
    sample = mixtures(5)[0]
    _, view = open_view(starmix.Sample(sample.wavelength + shift, sample.flux), name)
    assert words in view.job.error
    assert view.result is None
