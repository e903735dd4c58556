import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starmix.inference import marginals
from starmix.inference.likelihood import sum_logs
from starmix.inference.marginals import MEAN, Sums
from starmix.inference.models import GAUSSIAN, POSITIVE, RECTIFIED
from starmix.inference.moments import prior_table
from tests.inference import quadrature

FORMS = [GAUSSIAN, POSITIVE, RECTIFIED]


def posterior(form, h, p, m, rho):
    prior = prior_table(m, np.array([rho]))
    return marginals.evaluate(form, prior, np.array([[h]]), np.array([[p]]))[MEAN:, 0, 0]


def assert_matches_quadrature(form, z, p, m, rho):
    m = 0.0 if form == POSITIVE else m
    h = z * np.sqrt(p + rho) - rho * m
    mean, variance, kl, latent_mean, latent_variance = quadrature.site(form, h, p, m, rho)
    found = posterior(form, h, p, m, rho)
    assert found[0] == pytest.approx(mean, rel=1e-7, abs=1e-9 * np.sqrt(variance))
    assert found[1] == pytest.approx(variance, rel=1e-7, abs=0)
    assert found[2] == pytest.approx(kl, rel=1e-7, abs=1e-7)
    assert found[3] == pytest.approx(latent_mean, rel=1e-7, abs=1e-9 * np.sqrt(latent_variance))
    assert found[4] == pytest.approx(latent_variance, rel=1e-7, abs=0)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("z", [-3000, -200, -38, -7.01, -6.99, -1, 0, 2, 9.99, 10.01, 40, 3000])
@pytest.mark.parametrize("m", [-8.0, -0.3, 0.0, 1.0, 8.0])
def test_moments_and_entropy_match_quadrature_far_into_the_tails(form, z, m):
    assert_matches_quadrature(form, z, 400.0, m, 9.0)


@given(
    st.sampled_from(FORMS), st.floats(-50, 50), st.floats(-6, 8), st.floats(-2, 2), st.floats(-3, 2)
)
def test_moments_match_quadrature_anywhere(form, z, log_p, m, log_rho):
    assert_matches_quadrature(form, z, 10**log_p, m, 10**log_rho)


@pytest.mark.parametrize("form", FORMS)
def test_extreme_messages_stay_finite(form):
    for h in (-1e18, -1e9, 0.0, 1e9, 1e18):
        for p in (0.0, 1e-12, 1e14):
            assert np.isfinite(posterior(form, h, p, 0.0, 1.0)).all()


@given(st.integers(0, 2**31), st.integers(1, 3500))
def test_sum_logs_is_the_sum_of_logs_without_the_zeros(seed, size):
    values = 10 ** np.random.default_rng(seed).uniform(-200, 200, size)
    values[::7] = 0
    assert sum_logs(values) == pytest.approx(np.log(values[values > 0]).sum(), abs=1e-7)


@pytest.mark.slow
@given(st.integers(0, 2**31), st.sampled_from([GAUSSIAN, POSITIVE]))
def test_newton_reaches_the_point_that_coordinate_ascent_crawls_to(seed, form):
    rng = np.random.default_rng(seed)
    f = 1 + 0.3 * rng.normal(size=(3, 40))
    gram = np.repeat(100 * (f @ f.T)[..., None], 6, axis=2)
    b = gram[..., 0] @ rng.normal(0.3, 0.5, (3, 6))
    p, prior = gram.diagonal().T.copy() + 0.1, prior_table(0.0, np.ones(3))
    fast = marginals.solve(form, prior, Sums(gram, b, p), marginals.untouched(3, 6))
    slow, apart = np.zeros((3, 6)), gram[..., 0] * (1 - np.eye(3))
    for _ in range(1000):
        for k in range(3):
            slow[k] = marginals.evaluate(form, prior, b - apart @ slow, p)[MEAN, k]
    np.testing.assert_allclose(fast[MEAN], slow, atol=2e-5)
