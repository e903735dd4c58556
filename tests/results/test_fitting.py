from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix.inference.climb import Climb
from starmix.inference.models import MODELS
from starmix.results.matching import match_components
from tests.drawn import best_correlations, draw


@pytest.fixture(scope="module")
def early_types():
    return starmix.example("early-types")


@pytest.mark.parametrize("k", [2, 3, 4])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_bound_peaks_at_the_true_k_and_the_components_come_back(k, seed):
    sample, components, _ = draw(60, 200, k, missing=0.2, seed=seed)
    best = starmix.compare(sample, models=["rfa"], ks=range(1, k + 3), search="quick").best
    assert best.k == k
    assert best_correlations(best.components, components).min() > 0.98


@pytest.mark.parametrize("model", ["pca", "fa", "pfa"])
def test_the_other_models_find_the_true_k_and_the_clean_flux(model):
    drawn = draw(60, 200, 3, missing=0.2)
    best = starmix.compare(drawn.sample, models=[model], ks=[2, 3, 4], search="quick").best
    assert best.k == 3
    assert np.std(best.weights @ best.components - drawn.clean) < 0.02


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_much_longer_run_gains_next_to_nothing(early_types, model, k):
    *_, last = starmix.iter_fit(early_types, model, k)
    assert last.converged
    climb = Climb(last._sweep.q.problem, last._sweep.q.vector, tolerance=0.0)
    for _ in range(300):
        climb.sweep()
        if climb.converged:
            break
    assert climb.q.bound - last.bound < 0.1


def test_seeds_agree_on_the_early_types(early_types):
    assert np.ptp([starmix.fit(early_types, seed=seed).bound for seed in range(8)]) < 1


def test_the_early_types_have_a_young_and_an_old_component(early_types):
    fit = starmix.fit(early_types)
    grid = early_types.wavelength, early_types.widths
    assert [m.name for m in match_components(*grid, fit.components, fit.covered)] == [
        "young",
        "old",
    ]
    window = (early_types.wavelength >= 4000) & (early_types.wavelength <= 6000)
    np.testing.assert_allclose(fit.components[:, window].mean(axis=1), 1)
    np.testing.assert_allclose(fit.fractions.sum(axis=1), 1, atol=0.05)


@given(st.sampled_from(list(MODELS)), st.integers(-60, 60), st.integers(0, 2**31))
def test_results_do_not_depend_on_the_flux_unit(model, power, seed):
    sample = draw(12, 40, missing=0.1).sample
    # Each spectrum in a unit of its own.
    unit = 2.0 ** (power + np.random.default_rng(seed).integers(-9, 9, (12, 1)))
    one = starmix.fit(sample, model)
    other = starmix.fit(replace(sample, flux=sample.flux * unit, error=sample.error * unit), model)
    assert other.bound == pytest.approx(one.bound)
    np.testing.assert_allclose(other.components, one.components)
    np.testing.assert_allclose(other.fractions, one.fractions)
    np.testing.assert_allclose(other.weights, one.weights * unit)
    np.testing.assert_allclose(other.predict().sd, one.predict().sd * unit)


@pytest.mark.parametrize("model", MODELS)
def test_cgs_units_give_the_same_table(early_types, model):
    one = starmix.fit(early_types, model)
    other = starmix.fit(replace(early_types, flux=early_types.flux * 3.7e-17), model)
    assert other.bound == pytest.approx(one.bound, abs=0.01)
    np.testing.assert_allclose(other.table()["a1"], one.table()["a1"], atol=1e-3)


def test_qd_errors_keep_bad_pixels_out():
    drawn = draw()
    rng = np.random.default_rng(1)
    error = np.where(rng.random(drawn.clean.shape) < 0.2, 3.0, 0.05)
    flux = drawn.clean + error * rng.normal(size=error.shape)
    misses = [
        np.std(fit.weights @ fit.components - drawn.clean)
        for stated in (error, None)
        for fit in [starmix.fit(starmix.Sample(drawn.sample.wavelength, flux, stated))]
    ]
    assert misses[0] < 0.02 < 0.2 < misses[1]


def test_progress_ends_in_the_fit_and_can_stop_early(early_types):
    states = list(starmix.iter_fit(early_types))
    fit = starmix.fit(early_types)
    assert [state.sweep for state in states] == list(range(1, fit.sweeps + 1))
    assert [state.bound for state in states] == list(fit.trace)
    np.testing.assert_array_equal(states[-1].components, fit.components)
    stopped = states[2].fit()
    assert (stopped.sweeps, stopped.converged) == (3, False)
    assert "did not converge" in stopped.notes[0]


def test_running_out_of_sweeps_is_reported(early_types):
    fit = starmix.fit(early_types, max_sweeps=4)
    assert not fit.converged
    assert not fit.table().meta["converged"]


def test_a_large_sample_takes_the_threaded_path_and_repeats_exactly():
    drawn = draw(3500, 120, 3, missing=0.2)
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: starmix.fit(drawn.sample, k=3), range(2))
    np.testing.assert_array_equal(one.weights, other.weights)
    assert one.converged
    assert best_correlations(one.components, drawn.components).min() > 0.995


def test_a_fit_cannot_be_changed(early_types):
    fit = starmix.fit(early_types)
    for array in (fit.components, fit.weights, fit.trace, fit.covered, fit.predict().mean):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize("model", MODELS)
def test_an_unneeded_component_is_called_so(model):
    fit = starmix.fit(draw(40, 120, 1).sample, model, 2)
    assert any("do not need component" in note for note in fit.notes)
    assert not any("do not need" in note for note in starmix.fit(draw().sample, model).notes)


def test_a_notebook_gets_figures_and_a_summary_in_which_names_stay_text():
    names = [f"<b>{n}</b>" for n in range(8)]
    fit = starmix.fit(replace(draw(8, 60).sample, names=names))
    page = fit._repr_html_()
    assert f"{fit.bound:,.1f} nats" in page
    assert "&lt;b&gt;3&lt;/b&gt;" in page
    assert len(fit.plot_components().axes) >= 2
    assert len(fit.plot_galaxy("<b>3</b>").axes) == 2
    with pytest.raises(starmix.InputError, match="no galaxy named"):
        fit.plot_galaxy("M87")
