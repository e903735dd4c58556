from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix.errors import InputError
from starmix.libraries.library import popstar
from starmix.preparing.examples import example_spectra
from starmix_explorer.shell.address import Address
from starmix_explorer.state import State
from starmix_explorer.state.fitting import MAX_SNAPSHOTS, Course, Snapshot
from starmix_explorer.state.history import MAX_LOOSE_RUNS
from starmix_explorer.views.status import describe_changes, describe_status


@pytest.fixture
def state():
    state = State()
    state.fitting.start()
    return state


def test_the_pages_fit_is_the_scripts(state):
    fit, course = (
        starmix.fit(starmix.example("early-types"), search="thorough"),
        state.fitting.course,
    )
    np.testing.assert_array_equal(state.fitting.fit.components, fit.components)
    np.testing.assert_array_equal(course.bounds, fit.trace)
    np.testing.assert_array_equal(course.snapshots[-1].components, fit.components)
    assert course.snapshots[0].sweep == 1
    assert describe_status(state.fitting)[0].startswith(f"Converged in {fit.sweeps} sweeps")
    agreeing = f"{fit.starts_agreeing} of {len(fit.start_bounds)} starts agree (thorough)"
    assert agreeing in describe_status(state.fitting)[0]
    assert state.selection.galaxy == fit.sample.names[fit.fractions[:, 0].argmax()]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("model", "fa", "the model"),
        ("k", 3, "K"),
        ("seed", 1, "the seed"),
        ("robust", True, "rob"),
        ("continuum_order", 3, "the continuum order"),
        ("search", "quick", "the search"),
    ],
)
def test_a_changed_setting_outdates_the_fit_until_it_is_changed_back(state, name, value, words):
    before = getattr(state.fitting, name)
    setattr(state.fitting, name, value)
    assert state.fitting.outdated
    assert f"you changed {words}" in describe_changes(state.fitting)
    setattr(state.fitting, name, before)
    assert not state.fitting.outdated


def test_a_fit_with_dust_is_current_and_so_are_the_other_models(state):
    state.fitting.param.update(continuum_order=3, search="quick")
    state.fitting.start()
    fit = starmix.fit(state.source.sample, continuum_order=3)
    assert (state.fitting.fit.bound, state.fitting.outdated) == (fit.bound, False)
    state.results.need("model_fits")
    assert {other.trained_order for other in state.results.model_fits.values()} == {3}


def test_fit_first_applies_what_the_fields_show_and_fits_nothing_if_that_fails(state):
    fitting, before = state.fitting, state.fitting.fit
    fitting.unapplied = lambda: state.source.prepare_with(range=(20_000, 21_000))
    assert "you changed the preparation" in describe_changes(fitting)
    fitting.start()
    assert fitting.fit is before
    fitting.unapplied = lambda: state.source.prepare_with(bin_width=40)
    fitting.start()
    assert fitting.fit.sample.preparation.bin_width == 40


def test_a_changed_preparation_outdates_the_fit(state):
    state.source.prepare_with(bin_width=40)
    assert state.fitting.outdated
    state.source.prepare_with()
    assert not state.fitting.outdated


def test_a_stopped_fit_is_shown_and_says_so(state):
    state.fitting.job.param.watch(lambda event: state.fitting.stop(), "running")
    state.fitting.start()
    assert not state.fitting.fit.converged
    assert describe_status(state.fitting)[0].startswith("Stopped after 1 sweep: not converged")


def test_a_refused_fit_keeps_the_last_one(state):
    fit, course = state.fitting.fit, state.fitting.course
    state.source.leave_out(fit.sample.names[2:])
    state.fitting.start()
    assert "K = 2 is too large" in describe_status(state.fitting)[0]
    assert (state.fitting.fit, state.fitting.outdated) == (fit, True)
    assert state.fitting.course is course


def test_a_refused_preparation_keeps_the_sample_and_can_be_corrected(state):
    sample = state.source.sample
    state.source.prepare_with(range=(20_000, 21_000))
    assert state.source.problem
    assert state.source.sample is sample
    state.source.prepare_with(range=(4000, 6000))
    assert not state.source.problem
    assert state.source.sample.wavelength.min() > 4000


def test_leaving_out_is_undone_step_by_step(state):
    first, order = state.fitting.fit, state.selection.order
    state.leave_out_and_refit(order[:1])
    assert state.selection.galaxy == order[1]
    state.leave_out_and_refit(order[1:3])
    assert set(state.fitting.fit.sample.names) == set(order[3:])
    state.source.undo()
    assert len(state.source.sample) == 29
    state.source.undo()
    state.fitting.start()
    assert (state.fitting.fit.identity, state.source.can_undo) == (first.identity, False)
    with pytest.raises(InputError, match="every galaxy"):
        state.leave_out_and_refit(order)


def test_own_files_survive_a_look_at_an_example(state):
    state.source.load(example_spectra("atlas")[:6])
    state.source.leave_out(state.source.sample.names[:1])
    names = state.source.sample.names
    state.source.choose_example("synthetic")
    state.source.choose_own()
    assert (state.source.example, state.source.sample.names) == (None, names)


def test_results_follow_the_fit_and_the_library(state):
    results = state.results
    results.need("table", "prediction", "model_fits")
    assert (
        results.model_fits["pca"].bound
        == starmix.fit(state.source.sample, "pca", search="thorough").bound
    )
    np.testing.assert_array_equal(results.columns["p_young"], results.table["p_young"])
    results.library = replace(popstar(), name="Other")
    assert (results.table, results.prediction is None) == (None, False)
    assert "p_young" not in results.columns
    state.fitting.k = 3
    state.fitting.start()
    assert (results.prediction, results.model_fits) == (None, None)
    np.testing.assert_array_equal(results.columns["a3"], state.fitting.fit.fractions[:, 2])


def test_the_synthetic_example_is_made_of_the_chosen_library():
    state = State(example="synthetic")
    before = state.source.sample
    tilted = popstar().flux * popstar().wavelength
    state.results.library = replace(popstar(), name="Tilted", flux=tilted)
    assert state.source.sample.fingerprint != before.fingerprint


def test_the_history_keeps_pinned_runs_and_no_repeats(state):
    state.fitting.start()
    (first,) = state.history.runs
    state.history.runs = (replace(first, pinned=True),)
    for seed in range(1, MAX_LOOSE_RUNS + 3):
        state.history.add(replace(first.fit, seed=seed))
    assert [run.fit.seed for run in state.history.runs] == [0, *range(3, MAX_LOOSE_RUNS + 3)]


def test_restored_work_is_current(state):
    sample = starmix.example("synthetic")
    fit = starmix.fit(sample.select(range(1, 50)), "pfa", 3)
    state.restore(sample=sample, fit=fit, left_out=sample.names[:1], example="synthetic")
    assert (state.fitting.model, state.fitting.k, state.fitting.outdated) == ("pfa", 3, False)
    assert state.selection.galaxy in fit.sample.names


def test_a_long_course_keeps_every_bound_and_few_snapshots():
    course = Course(None, "rfa")
    for start in range(1, 5000, 500):
        course = course.extended(
            [Snapshot(i, -1 / i, np.ones(1)) for i in range(start, start + 500)]
        )
    sweeps = [snapshot.sweep for snapshot in course.snapshots]
    assert len(course.bounds) == 5000
    assert len(sweeps) <= MAX_SNAPSHOTS
    assert (sweeps[:3], sweeps[-1]) == ([1, 2, 3], 5000)


def test_one_bad_value_in_the_address_spoils_no_other():
    state = State(example=None)
    address = Address(state, ["Fit", "Galaxies"])
    given = {"model": "best", "k": "3", "tab": "galaxies", "galaxy": "0042", "example": "atlas"}
    given |= {"continuum_order": "3", "search": "Quick"}
    assert address.follow({key: [value.encode()] for key, value in given.items()}) == "atlas"
    assert address.query == {"model": "rfa", "k": "3", "tab": "galaxies", "galaxy": "0042"} | {
        "continuum_order": "3",
        "search": "quick",
    }
    assert "model=best" in state.page.notice[0]
