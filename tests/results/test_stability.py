import numpy as np
import pytest

import starmix
from starmix.results.stability import bootstrap, iter_bootstrap

WAVELENGTH = np.linspace(3700, 6500, 40)
X = np.linspace(-1, 1, 40)
YOUNG, OLD = 1 - 0.6 * X, 1 + 0.5 * X - 0.3 * X**2


def galaxies(rng, shares, variety=0.0):
    flux = np.outer(shares, YOUNG) + np.outer(1 - shares, OLD)
    flux += variety * np.outer(rng.standard_normal(len(shares)), np.sin(4 * X))
    return starmix.Sample(WAVELENGTH, flux + 0.01 * rng.standard_normal(flux.shape), 0.01)


def test_the_spread_is_that_between_independent_samples():
    rng = np.random.default_rng(0)
    fits = [starmix.fit(galaxies(rng, rng.uniform(0, 1, 30)), "pca", 1) for _ in range(60)]
    between = np.std([fit.components[0] for fit in fits], axis=0).mean()
    within = np.mean([bootstrap(fit, 30).draws[:, 0].std(axis=0) for fit in fits[:5]])
    assert within == pytest.approx(between, rel=0.25)


def test_a_component_that_one_galaxy_makes_is_unstable():
    rng = np.random.default_rng(1)
    many = bootstrap(starmix.fit(galaxies(rng, np.linspace(0, 1, 30))), 20)
    lone = bootstrap(starmix.fit(galaxies(rng, np.r_[1, np.linspace(0, 0.1, 29)], 0.01)), 20)
    assert many.stability.min() > 0.9
    assert lone.stability[0] < 0.8
    assert "another shape" in lone.summary()
    assert "another shape" not in many.summary()
    assert np.mean(lone.high[0] - lone.low[0]) > 2 * np.mean(many.high[0] - many.low[0])


def test_the_band_is_blank_where_one_galaxy_or_none_has_data():
    sample = galaxies(np.random.default_rng(2), np.linspace(0, 1, 12))
    hidden = np.zeros(sample.flux.shape, bool)
    hidden[:, 0] = hidden[1:, 1] = True
    fit = starmix.fit(sample.hide(hidden))
    steps = list(iter_bootstrap(fit, 5, seed=3))
    assert [len(step.draws) for step in steps] == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(steps[-1].draws, bootstrap(fit, 5, seed=3).draws)
    assert np.isnan(steps[-1].low[:, :2]).all()
    assert (steps[-1].low[:, 2:] < steps[-1].high[:, 2:]).all()


def test_what_cannot_be_resampled_is_refused():
    sample = galaxies(np.random.default_rng(3), np.linspace(0, 1, 8))
    with pytest.raises(starmix.InputError, match="not a projection"):
        iter_bootstrap(starmix.fit(sample).project(sample))
    with pytest.raises(starmix.InputError, match="at least 6"):
        iter_bootstrap(starmix.fit(sample.select(range(5))))
