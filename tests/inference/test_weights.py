"""The pass over the pixels, against plain NumPy and however it is divided."""

import numpy as np
import pytest

from starmix.inference import threads, weights
from starmix.inference.approximation import Approximation
from starmix.inference.continuum import Continuum
from starmix.inference.marginals import MEAN, VARIANCE
from starmix.inference.problem import Problem
from starmix.inference.starts import Starts
from tests.drawn import draw, problem_of


def started(n, bins, k, dof=0.0, smooth=False):
    data = problem_of(draw(n, bins, missing=0.1).sample, "rfa", k, dof)
    shapes = 0.1 * np.linspace(-1, 1, bins)[None]
    continuum = Continuum.neutral(shapes, n) if smooth else None
    problem = Problem(data.data, data.model, k, dof, continuum)
    return Approximation(problem, Starts(problem, np.random.default_rng(0)).first(0)[0])


def arrays(found):
    slopes = found.continuum_slopes or ()
    return [
        found.q,
        found.likelihood,
        found.noise_scores,
        *found.own_sums,
        *found.bin_sums,
        *slopes,
    ]


@pytest.mark.parametrize("k", range(1, 8))
@pytest.mark.parametrize(("n", "bins"), [(9, 16), (10, 37), (11, 75)])
def test_the_sums_and_the_likelihood_are_the_plain_ones_at_every_shape(n, bins, k):
    q = started(n, bins, k)
    data, f, u = q.problem.data, q.components[MEAN], q.components[VARIANCE]
    found = weights.solve_weights(q.problem, f, u, q.psi, q.weights.q)
    a, v, w = found.q[MEAN], found.q[VARIANCE], 1 / (data.variance + q.psi[:, None])
    sides = (found.own_sums, f, u, w.T, data.y.T), (found.bin_sums, a, v, w, data.y)
    for sums, x, variance, weight, y in sides:
        plain = (x[:, None] * x) @ weight, x @ (weight * y), (x * x + variance) @ weight
        for fast, slow in zip(sums, plain, strict=True):
            np.testing.assert_allclose(fast, slow, rtol=1e-11)
    squares = (data.y - a.T @ f) ** 2 + (a * a + v).T @ u + v.T @ f**2
    terms = 0.5 * (np.log(np.where(data.observed, w, 1)) - w * squares)
    np.testing.assert_allclose(found.likelihood, terms.sum(axis=1), rtol=1e-10)


@pytest.mark.parametrize("dof", [0.0, 10.0])
@pytest.mark.parametrize("smooth", [False, True])
def test_blocks_give_what_one_pass_gives_and_the_cores_change_no_bit(monkeypatch, dof, smooth):
    monkeypatch.setattr(weights, "_WEIGHTS_SETTLED", 0.0)  # or each block would stop by itself
    whole = started(200, 37, 3, dof, smooth)
    monkeypatch.setattr(weights, "_BLOCK_PIXELS", 300)
    monkeypatch.setattr(weights, "_THREADED_PIXELS", 0)
    split = []
    for cores in (1, 2):
        monkeypatch.setattr(threads, "cores", lambda cores=cores: cores)
        split.append(arrays(Approximation(whole.problem, whole.vector).weights))
    for expected, alone, together in zip(arrays(whole.weights), *split, strict=True):
        np.testing.assert_array_equal(alone, together)
        np.testing.assert_allclose(alone, expected, rtol=1e-7, atol=1e-7)


def test_spread_keeps_the_order_when_nested_and_passes_on_an_error():
    def inner(i):
        return threads.spread(lambda j: 5 * i + j, range(5))

    assert np.ravel(threads.spread(inner, range(6))).tolist() == list(range(30))
    with pytest.raises(ZeroDivisionError):
        threads.spread(lambda i: 1 // (i - 3), range(6))
