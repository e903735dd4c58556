from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix.experiments.curves import iter_prediction_curves, prediction_curves
from starmix.experiments.scenarios import SCENARIOS, hiding_order
from starmix.experiments.scoring import METHODS
from starmix.formats import read
from tests.experiments.samples import WAVELENGTH, changed, mixtures


@pytest.fixture(scope="module")
def curves():
    return prediction_curves(mixtures(40, k=3)[0], percentages=(20, 50), repeats=3, stretch=80)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_true_k_predicts_to_the_noise_with_honest_bands(curves, scenario):
    two, three = (curves.curve(scenario, k) for k in (2, 3))
    assert three.percentage.tolist() == [20, 50]
    assert (three.noise < three.error).all()
    assert (three.error < 1.35 * three.noise).all()
    assert (three.error < two.error).all()
    assert (two.error < two.baseline).all()
    assert 0.92 < curves.score(scenario, 3).coverage < 0.98
    np.testing.assert_array_equal(two.baseline, three.baseline)  # they met the same gaps


def test_the_table_holds_every_point(curves):
    table = curves.table()
    assert len(table) == 2 * 2 * 2 * 2
    chosen = (table["scenario"] == "bins") & (table["k"] == 3) & (table["method"] == "plain")
    np.testing.assert_array_equal(table["error"][chosen], curves.curve("bins", 3, "plain").error)
    assert set(table["repeats"]) == {3}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_changing_the_hidden_values_does_not_change_their_prediction(scenario):
    def predicted(sample):
        split = SCENARIOS[scenario](sample, 200, np.random.default_rng(1))
        hidden = np.zeros(sample.flux.shape, bool)
        hidden[[sample.names.index(name) for name in split.test.names]] = split.hidden(40)
        found, baseline = split.infer(starmix.fit(split.training), split.hidden(40))
        return hidden, [baseline, *(part for m in METHODS for part in found.predict(method=m))]

    sample, _ = mixtures()
    hidden, honest = predicted(sample)
    assert hidden.sum() > 150
    np.testing.assert_array_equal(predicted(changed(sample, hidden, -7.0))[1], honest)


def test_training_sees_no_test_spectrum_and_no_test_bin():
    sample, rng = mixtures(15)[0], np.random.default_rng(0)
    split = SCENARIOS["spectra"](sample, 200, rng)
    assert sorted([*split.training.names, *split.test.names]) == sorted(sample.names)
    split = SCENARIOS["bins"](sample, 200, rng)
    tested = np.isfinite(split.rank)
    assert np.array_equal(tested, np.isnan(split.training.flux))
    assert (tested.sum(axis=1) == len(WAVELENGTH) // 2).all()
    assert (split.hidden(60).sum(axis=1) == 18).all()


@given(st.integers(0, 1000), st.sampled_from([0, 40, 200, 1e5]))
def test_each_allowed_pixel_has_one_place_in_the_order(seed, stretch):
    rng = np.random.default_rng(seed)
    allowed = rng.random((3, len(WAVELENGTH))) < rng.random((3, 1))
    rank = hiding_order(WAVELENGTH, allowed, stretch, rng)
    assert np.array_equal(np.isfinite(rank), allowed)
    for row, mask in zip(rank, allowed, strict=True):
        assert sorted(row[mask]) == list(range(mask.sum()))


def test_pixels_go_missing_in_stretches_and_everywhere_alike():
    allowed, rng = np.ones((400, len(WAVELENGTH)), bool), np.random.default_rng(0)
    single, stretches = (hiding_order(WAVELENGTH, allowed, width, rng) < 20 for width in (0, 400))
    assert np.diff(stretches).sum(axis=1).max() <= 8 < np.diff(single).sum(axis=1).min()
    np.testing.assert_allclose(stretches.mean(axis=0), 1 / 3, atol=0.12)


def test_a_stopped_run_has_every_curve_before_any_is_repeated():
    steps = iter_prediction_curves(mixtures()[0], percentages=(20, 50), repeats=5)
    step = next(step for step in steps if step.result and step.progress >= 0.2)
    assert (len(step.result.trials), step.result.planned) == (8, 40)
    for key in product(SCENARIOS, (2, 3)):
        assert step.result.curve(*key).repeats.tolist() == [1, 1]


def test_ragged_noisy_and_unscaled_spectra_are_scored():
    sample, _ = mixtures(12)
    flux, error = sample.flux.copy(), sample.error.copy()
    flux[0, 3:], flux[1, :40], flux[2:, 50:] = np.nan, np.nan, np.nan
    flux[5], error[5] = np.random.default_rng(0).normal(0, 1, flux.shape[1]), 1
    error[6] = np.nan
    units = 10.0 ** np.arange(-17, -5)[:, None]
    ragged = replace(sample, flux=flux * units, error=error * units)
    curves = prediction_curves(ragged, ks=[2], percentages=(30, 95), repeats=3)
    assert np.isfinite(curves.table()["error"]).all()
    assert all(curves.curve(scenario, 2).error[0] < 0.15 for scenario in SCENARIOS)
    assert "1 of the spectra have errors above 20%" in curves.notes[0]
    assert any("hidden in every spectrum" in note for note in curves.notes)


def test_real_spectra_are_predicted_better_than_by_the_baseline(shared_files):
    sample = starmix.prepare(read(shared_files / "sdss"))
    curves = prediction_curves(sample, ks=[2], percentages=[30], repeats=2)
    for scenario in SCENARIOS:
        found = curves.score(scenario, 2)
        assert found.error < 0.7 * found.baseline
        assert found.coverage > 0.88


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (6, {}, "It takes 7 spectra"),
        (16, {"percentages": [0, 50]}, "above 0"),
        (16, {"ks": []}, "at least one K"),
        (16, {"repeats": 0}, "repeats"),
        (16, {"stretch": -1}, "not possible"),
        (16, {"model": "ica"}, "not a model"),
    ],
)
def test_an_impossible_experiment_is_refused_in_words(rows, options, words):
    with pytest.raises(starmix.InputError, match=words):
        prediction_curves(mixtures(rows)[0], **options)
