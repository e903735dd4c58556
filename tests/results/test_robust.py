from dataclasses import replace

import numpy as np
import pytest

import starmix
from tests.drawn import best_correlations, draw


def spiked(sample, sigma, seed=0):
    spikes = (np.random.default_rng(seed).random(sample.flux.shape) < 0.01) & ~np.isnan(sample.flux)
    return replace(sample, flux=sample.flux + 20 * sigma * spikes), spikes


@pytest.mark.parametrize("name", ["early-types", "early-types-uv", "synthetic"])
def test_spikes_do_not_bend_robust_components(name):
    sample = starmix.example(name)
    clean = starmix.fit(sample)
    sigma = clean.residual_sd[:, None] if sample.error is None else sample.error
    dirty, spikes = spiked(sample, sigma)
    robust = starmix.fit(dirty, robust=True)
    assert robust.converged
    assert best_correlations(robust.components, clean.components).min() > 0.995
    assert robust.downweighted[spikes].mean() > 0.99
    assert robust.downweighted[~spikes].mean() < 0.02


def test_spikes_do_bend_ordinary_components():
    drawn = draw(20, 200, noise=0.2)
    dirty, _ = spiked(drawn.sample, 0.2)
    ordinary, robust = (starmix.fit(dirty, robust=robust) for robust in (False, True))
    misses = [np.std(fit.weights @ fit.components - drawn.clean) for fit in (ordinary, robust)]
    assert misses[1] < 0.6 * misses[0]
    assert robust.bound > ordinary.bound + 500
    assert ordinary.pixel_weights is None
    assert not ordinary.downweighted.any()


def test_an_odd_galaxy_scores_highest_and_leaves_the_components_alone():
    sample = starmix.example("early-types")
    flux = sample.flux.copy()
    flux[4] *= 1 + 0.5 * np.sin(sample.wavelength / 90)
    fit = starmix.fit(replace(sample, flux=flux), robust=True)
    scores = fit.table()["outlier_score"]
    assert scores[4] > 4 * np.delete(scores, 4).max()
    assert best_correlations(fit.components, starmix.fit(sample).components).min() > 0.995
