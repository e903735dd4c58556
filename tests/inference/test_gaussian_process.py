import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starmix.inference import gaussian_process


@given(st.integers(0, 2**31))
def test_the_filter_and_smoother_match_a_dense_gaussian_process(seed):
    rng = np.random.default_rng(seed)
    bins, fixed = 40, 2
    position = np.sort(rng.random(bins))
    steps = np.diff(position, prepend=position[0])
    columns = rng.normal(size=(bins, 5))
    columns[:, -1] = np.cumsum(rng.normal(size=bins)) / 3
    variances = rng.uniform(0.05, 1, (4, bins))
    seen = rng.random(bins) < 0.7
    variances[gaussian_process.STATED, ~seen] = np.inf

    # A second spectrum beside it must change nothing.
    both = np.stack([columns[::-1], columns]), np.stack([variances[:, ::-1], variances])
    process = gaussian_process.Process(*both, steps, fixed)
    thetas = process.tune()
    theta = thetas[1]
    beta, covariance = (part[1] for part in process.coefficients(thetas))
    mean, variance = (part[1] for part in process.clean_residual(thetas))

    alpha, omega, length, gamma = np.exp(theta)
    stated, known, smooth, white = variances
    x, r = columns[:, :-1], columns[seen, -1]
    prior = np.diag([1, 1, gamma, gamma])
    correlation = np.exp(-np.abs(position[:, None] - position) / length)
    kernel = x @ prior @ x.T + alpha * np.sqrt(np.outer(smooth, smooth)) * correlation
    total = kernel[np.ix_(seen, seen)] + np.diag((stated + known + omega * white)[seen])
    gain = np.linalg.solve(total, kernel[seen]).T
    np.testing.assert_allclose(mean, gain @ r, atol=1e-8)
    expected = kernel.diagonal() - (gain * kernel[:, seen]).sum(axis=1) + known + omega * white
    np.testing.assert_allclose(variance, expected, rtol=1e-7)
    response = np.linalg.solve(total, x[seen] @ prior).T
    np.testing.assert_allclose(beta, response @ r, atol=1e-8)
    np.testing.assert_allclose(covariance, prior - response @ x[seen] @ prior, atol=1e-8)

    cost = process.cost(thetas)[1]
    assert cost < process.cost(np.tile(gaussian_process.PRIOR_MEAN, (2, 1)))[1]
    cost -= np.sum((theta - gaussian_process.PRIOR_MEAN) ** 2) / gaussian_process.PRIOR_VARIANCE
    assert cost == pytest.approx(r @ np.linalg.solve(total, r) + np.linalg.slogdet(total)[1])
