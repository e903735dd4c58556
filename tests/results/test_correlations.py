import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr

from starmix import Sample
from starmix.measuring.two_population import fit_populations
from starmix.preparing.synthetic import simulate_galaxies
from starmix.results.correlations import spearman
from starmix.results.variables import PAPER_BARS, has_young_stars, variables


@given(st.integers(0, 999), st.integers(12, 60))
def test_r_is_scipys_with_ties_and_missing_values(seed, n):
    x, y = np.random.default_rng(seed).integers(6, size=(2, n)).astype(float)
    x[0] = np.nan
    found = spearman(x, y)
    assert found.r == pytest.approx(spearmanr(x[1:], y[1:]).statistic, abs=1e-12)
    assert found.n == n - 1


def test_the_interval_covers_the_true_value_at_about_95_per_cent():
    truth = 6 / np.pi * np.arcsin(0.6 / 2)
    samples = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (300, 40))
    covered = [(c := spearman(*pairs.T)).low < truth < c.high for pairs in samples]
    assert 0.91 < np.mean(covered) < 0.99


@pytest.mark.parametrize("x", [[1, 1, 1, 1, 1], [1, 2, 3, np.nan, np.inf]])
def test_too_little_to_rank_gives_no_number(x):
    assert np.isnan(spearman(x, range(5))[:3]).all()


def test_fitted_and_true_quantities_are_offered_with_the_papers_bars():
    sample = simulate_galaxies(10, max_av=0, snr=100)
    populations = fit_populations(sample)
    found = variables(sample, populations)
    assert {prefix + bar for bar in PAPER_BARS for prefix in ("", "true_")} <= set(found)
    major = found["mass_major"]
    assert ((major.low <= major.values) & (major.values <= major.high) & (major.low >= 0.5)).all()
    assert has_young_stars(populations).tolist() == sample.properties["true_young"].tolist()


def test_catalogue_columns_keep_their_errors_and_never_pass_for_fitted_ones():
    properties = {"sigma": [200, 100], "e_sigma": [5, 9], "age_old": [3, 4], "type": ["E", "S0"]}
    found = variables(Sample([1, 2, 3], np.ones((2, 3)), properties=properties))
    assert list(found) == ["sigma", "catalog_age_old"]
    assert found["sigma"].high.tolist() == [205, 109]
