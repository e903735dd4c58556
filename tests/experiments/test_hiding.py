import numpy as np
import pytest

import starmix
from starmix.experiments.hiding import hide_stretch, iter_hide_stretch
from starmix.experiments.scoring import METHODS, Score, noise_note, pooled, score
from starmix.inference.prediction import Prediction
from tests.experiments.samples import WAVELENGTH, changed, mixtures

LOW, HIGH = 4600, 5200  # inside the normalisation window
INSIDE = (WAVELENGTH >= LOW) & (WAVELENGTH <= HIGH)


@pytest.mark.parametrize(("model", "robust"), [("rfa", False), ("rfa", True), ("pca", False)])
@pytest.mark.parametrize("factor", [30.0, -2.0])
def test_changing_the_hidden_values_does_not_change_their_prediction(model, robust, factor):
    sample, _ = mixtures()
    spoilt = changed(sample, (np.arange(len(sample)) == 3)[:, None] & INSIDE, factor)
    honest, tampered = (
        hide_stretch(starmix.fit(each, model, robust=robust), 3, LOW, HIGH)
        for each in (sample, spoilt)
    )
    for method in METHODS:
        assert np.isfinite(honest.predictions[method].mean[INSIDE]).all()
        np.testing.assert_array_equal(honest.predictions[method], tampered.predictions[method])
    np.testing.assert_array_equal(honest.baseline, tampered.baseline)
    assert tampered.score().error > 5 * honest.score().error


def test_the_normalisation_of_prepare_does_not_carry_the_hidden_values():
    sample, _ = mixtures()

    def predicted(factor):
        flux = changed(sample, (np.arange(len(sample)) == 3)[:, None] & INSIDE, factor).flux
        spectra = [
            starmix.Spectrum(f"g{n}", WAVELENGTH, row, rest_frame=True)
            for n, row in enumerate(flux)
        ]
        prepared = starmix.prepare(spectra, range=(3790, 6190), bin_width=40, mask_emission=False)
        result = hide_stretch(starmix.fit(prepared), 3, LOW, HIGH)
        return prepared.scale[3], np.array(result.predictions["calibrated"]) * prepared.scale[3]

    (scale, honest), (other_scale, tampered) = predicted(1.0), predicted(10.0)
    assert other_scale > 2 * scale
    np.testing.assert_allclose(tampered, honest, rtol=1e-3)


def test_a_stretch_comes_back_within_its_noise_and_beats_the_baseline():
    sample, clean = mixtures()
    fit = starmix.fit(sample)
    results = [hide_stretch(fit, row, HIGH, LOW) for row in range(len(sample))]
    means = np.array([result.predictions["calibrated"].mean for result in results])
    assert np.isnan(means[:, ~INSIDE]).all()
    assert np.std((means - clean)[:, INSIDE]) < 0.015
    total = pooled(result.score() for result in results)
    assert total.pixels == INSIDE.sum() * len(sample)
    assert total.noise < total.error < 1.3 * total.noise < total.baseline / 2
    assert 0.9 < total.coverage < 0.995


def test_the_drawn_band_is_the_one_that_is_scored():
    sample = starmix.example("early-types")
    result = hide_stretch(starmix.fit(sample), sample.names.index("NGC 5195"), 3700, 4500)
    low, high = result.band("plain")
    inside = ((low <= result.truth.flux[0]) & (result.truth.flux[0] <= high))[result.hidden]
    assert 0 < inside.mean() == result.score("plain").coverage < 1


def test_bins_that_no_other_spectrum_covers_are_not_shown():
    sample, _ = mixtures()
    fit = starmix.fit(sample.hide((np.arange(len(sample)) > 0)[:, None] & (WAVELENGTH < 4000)))
    result = hide_stretch(fit, 0, 3800, 4200)
    assert np.array_equal(result.hidden, (WAVELENGTH > 4000) & (WAVELENGTH < 4200))
    assert np.isnan(result.predictions["plain"].mean[WAVELENGTH < 4000]).all()
    assert "covers 5 of the hidden bins" in result.notes[0]
    with pytest.raises(starmix.InputError, match="No other spectrum covers"):
        hide_stretch(fit, 0, 3800, 3990)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0, 7000, 7500), "nothing to hide"),
        ((0, np.nan, 5000), "nothing to hide"),
        ((0, 0, 9000), "shorter stretch"),
        ((16, LOW, HIGH), "no row 16"),
        ((-1, LOW, HIGH), "whole number"),
    ],
)
def test_an_impossible_stretch_is_refused_in_words(arguments, words):
    with pytest.raises(starmix.InputError, match=words):
        hide_stretch(starmix.fit(mixtures()[0]), *arguments)


def test_the_refit_can_be_stopped_between_sweeps():
    *waiting, last = iter_hide_stretch(starmix.fit(mixtures()[0]), 0, LOW, HIGH)
    assert len(waiting) > 2
    assert all(step.result is None for step in waiting)
    assert (last.progress, last.result.hidden.sum()) == (1, INSIDE.sum())


def test_a_score_worked_by_hand():
    truth = starmix.Sample([4500, 5000, 5500], [2.0, 2.0, 2.0], 0.3)
    prediction = Prediction(np.array([[9.0, 2.9, 1.0]]), np.full((1, 3), 0.4))
    found = score(truth, np.array([[False, True, True]]), prediction, np.full((1, 3), 3.0))
    # The band is 1.96 × 0.5 = 0.98 wide each way, and the level is 2.
    assert found == pytest.approx((np.sqrt((0.81 + 1) / 2) / 2, 0.5, 0.15, 0.5, 2))


def test_pooling_weighs_by_pixels():
    empty = Score(np.nan, np.nan, np.nan, np.nan, 0)
    total = pooled([Score(1, 2, 0, 1.0, 3), empty, Score(3, 2, 0, 0.0, 1)])
    assert total == pytest.approx((np.sqrt(3), 2, 0, 0.75, 4))


def test_errors_that_are_stated_but_not_there_are_pointed_out():
    stated, real = (
        hide_stretch(starmix.fit(sample), 1, LOW, HIGH).score()
        for sample in (starmix.example("synthetic"), mixtures()[0])
    )
    assert "exceed the scatter" in noise_note(stated)
    assert not noise_note(real)
