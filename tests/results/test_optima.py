"""Where the starts end, and the thorough search."""

import numpy as np
import pytest

import starmix
from starmix import InputError
from starmix.inference.models import MODELS
from starmix.results.fitting import suggested_search
from starmix.results.optima import Optima, largest_shift
from tests.drawn import draw

WEIGHTS = np.array([[0.1, 0.9], [0.5, 0.5], [0.8, 0.2]])


def test_weights_are_compared_in_any_order_and_sign():
    assert largest_shift(WEIGHTS, WEIGHTS[:, ::-1] * [1, -1]) == 0
    assert largest_shift(WEIGHTS, WEIGHTS[:, ::-1] + [0.02, 0.07]) == pytest.approx(0.07)


@pytest.mark.parametrize(
    ("below", "shift", "agreeing", "is_rival"),
    [(0.5, 0.0, 3, False), (0.5, 0.15, 2, True), (9, 0.15, 2, True), (9, 0.0, 2, False)],
)
def test_a_rival_is_close_in_its_bound_and_far_in_its_weights(below, shift, agreeing, is_rival):
    bounds, weights = [100, 100, 100 - below, 20], [WEIGHTS, WEIGHTS, WEIGHTS + shift, 2 * WEIGHTS]
    optima = Optima.of(bounds, weights, 4, "quick")
    assert optima.agreeing == agreeing
    assert [f"lies {below:.1f} nats lower" in note for note in optima.notes()] == [True] * is_rival


def test_an_optimum_that_one_start_found_is_called_so():
    assert "Only 1 of 2 starts" in Optima.of([100, 0], [WEIGHTS] * 2, 2, "quick").notes()[0]
    assert not Optima().notes()


def test_a_rival_is_noted_at_k_2():
    sample = starmix.example("atlas", measure=False, mask_emission=True)
    fit = starmix.fit(sample)
    assert any("rival optimum" in note for note in fit.notes)
    assert fit.start_bounds.max() == fit.bound
    assert 1 <= fit.starts_agreeing < len(fit.start_bounds) == 8


def test_progress_has_each_starts_bounds_so_far():
    states = list(starmix.iter_fit(draw().sample, restarts=3))
    for state in states:
        assert max(trace[-1] for trace in state.start_traces) == state.bound
    assert [len(trace) for trace in states[1].start_traces] == [2] * 4
    assert [trace[-1] for trace in states[-1].start_traces] == list(states[-1].fit().start_bounds)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("order", [None, 2])
def test_a_thorough_search_begins_as_the_quick_one_and_never_falls(model, order):
    sample = draw(15, 50, missing=0.2).sample
    quick = starmix.fit(sample, model, continuum_order=order)
    states = list(starmix.iter_fit(sample, model, continuum_order=order, search="thorough"))
    thorough = states[-1].fit()
    np.testing.assert_array_equal(thorough.trace[: quick.sweeps], quick.trace)
    assert (np.diff(thorough.trace) >= 0).all()
    assert [state.converged for state in states] == [False] * (len(states) - 1) + [True]
    assert thorough.search == "thorough"
    assert thorough.start_bounds.max() == thorough.bound


def test_it_finds_an_optimum_that_the_quick_search_misses_at_k_2():
    sample = starmix.example("synthetic")
    quick = [starmix.fit(sample, seed=seed).bound for seed in range(3)]
    thorough = [starmix.fit(sample, seed=seed, search="thorough") for seed in range(3)]
    assert np.ptp([fit.bound for fit in thorough]) < 1
    assert thorough[0].bound > np.median(quick) + 10
    assert all(fit.starts_agreeing >= 3 for fit in thorough)


@pytest.mark.slow
def test_seeds_agree_at_k_3():
    sample = starmix.example("early-types")
    bounds = [starmix.fit(sample, k=3, seed=seed, search="thorough").bound for seed in range(4)]
    assert np.ptp(bounds) < 1


@pytest.mark.parametrize("spare", [-3, 0, 1, 2])
def test_it_keeps_to_the_limit_on_sweeps(spare):
    sample = draw(15, 50).sample
    limit = starmix.fit(sample).sweeps + spare
    fit = starmix.fit(sample, search="thorough", max_sweeps=limit)
    assert fit.sweeps == limit
    assert fit.converged == (spare >= 0)


def test_in_a_large_sample_it_searches_on_all_the_spectra():
    fit = starmix.fit(draw(600, 30).sample, search="thorough")
    assert fit.start_bounds.max() == fit.bound
    assert fit.starts_agreeing >= 3


def test_it_is_suggested_for_small_problems_only():
    small, large = draw().sample, draw(4000, 300).sample
    assert [suggested_search(small, k) for k in (1, 3, 4)] == ["thorough", "thorough", "quick"]
    assert suggested_search(large, 3) == "quick"
    with pytest.raises(InputError, match="'quick' or 'thorough'"):
        starmix.fit(small, search="slow")
