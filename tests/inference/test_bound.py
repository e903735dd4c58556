from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import logsumexp

from starmix.inference.approximation import Approximation
from starmix.inference.data import Data
from starmix.inference.marginals import H, P
from starmix.inference.models import GAUSSIAN, MODELS, POSITIVE, RECTIFIED
from starmix.inference.problem import Problem
from starmix.inference.solver import solve, with_continuum
from starmix.inference.starts import Starts
from tests.drawn import draw, problem_of
from tests.inference import appendix, quadrature


def solved(problem, **options):
    return deque(solve(problem, **options), maxlen=1)[0].q


def slow_group(array):
    group = appendix.Group(array[0, :-2])
    group.variance = np.exp(array[1, :-2])
    group.centre, group.log_tie = ((array[0, i], np.exp(array[1, i])) for i in (-2, -1))
    return group


def slow_bound(q):
    """⟨log p − log q⟩ term by term, with q(x | a, s) written out and marginals by quadrature."""
    problem, model = q.problem, q.problem.model
    m, rho, tau = map(slow_group, q.parameters[1:4])
    centred = model.component_form != POSITIVE
    total = rho.bound() + tau.bound() + centred * m.bound()

    def moments(form, marginals, means, precisions):
        return np.array(
            [
                [quadrature.site(form, h, p, mean, precision) for h, p in zip(*row, strict=True)]
                for *row, mean, precision in zip(
                    marginals[H], marginals[P], means, precisions, strict=True
                )
            ]
        ).transpose(2, 0, 1)

    f, u, kl = moments(model.component_form, q.components, centred * m.mean, rho.exp)[:3]
    uncertain_prior = rho.mean - np.log(rho.exp) - centred * rho.exp * m.variance
    total += 0.5 * f.shape[1] * uncertain_prior.sum() - kl.sum()
    ones = np.ones(problem.k)
    a, v, kl = moments(model.weight_form, q.weights.q, 0 * ones, ones)[:3]
    total -= kl.sum()

    g, g_squared, kl = factor_moments(q)
    total -= kl

    for n, t in np.argwhere(problem.data.observed):
        i = 0 if model.shared_noise else n
        stated, precision = problem.data.variance[n, t], tau.exp[i]
        y, mix = problem.data.y[n, t], a[:, n] @ f[:, t]
        power = mix**2 + (a[:, n] ** 2 + v[:, n]) @ u[:, t] + v[:, n] @ f[:, t] ** 2
        squares = y**2 - 2 * y * g[n, t] * mix + g_squared[n, t] * power
        # Given a and s, x lies this share of the way from the model to y.
        share, x_variance = 1 / (1 + stated * precision), 1 / (1 / stated + precision)
        misfit = squares * ((1 - share) ** 2 / stated + precision * share**2)
        total += 0.5 * (tau.mean[i] - np.log(2 * np.pi * stated) + np.log(x_variance))
        total += log_mean_exp(-0.5 * misfit, problem.dof)
    return total


def factor_moments(q):
    """⟨g⟩ and ⟨g²⟩ of each pixel, and the KL of all q(c), by quadrature over two coefficients."""
    moments, kl = np.ones((2, *q.problem.data.y.shape)), 0.0
    if q.problem.continuum is None:
        return *moments, kl
    nodes, masses = np.polynomial.hermite_e.hermegauss(30)
    unit = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    masses = np.outer(masses, masses).ravel() / masses.sum() ** 2
    for n, (mean, *factor) in enumerate(q.parameters.continuum):
        c = mean + unit @ np.transpose(factor)
        g = np.exp(c @ q.problem.continuum.basis)
        moments[:, n] = masses @ g, masses @ g**2
        own = stats.multivariate_normal(mean, factor @ np.transpose(factor))
        kl += masses @ (own.logpdf(c) - stats.norm.logpdf(c).sum(axis=1))
    return *moments, kl


def smooth_shapes(bins):
    x = np.linspace(-1, 1, bins)
    return np.array([0.3 * x, 0.2 * (x + x**2)])


def log_mean_exp(exponent, dof):
    """What the best q(z) gives: log ∫ p(z) √z exp(exponent z) dz. Gaussian noise has z = 1."""
    if not dof:
        return exponent
    prior = stats.gamma(dof / 2, scale=2 / dof)
    return np.log(integrate.quad(lambda z: prior.pdf(z) * z**0.5 * np.exp(exponent * z), 0, 30)[0])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("dof", [0.0, 4.0])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_bound_is_the_sum_of_its_terms(model, dof, smooth):
    problem = problem_of(draw(4, 6, noise=0.2, missing=0.15).sample, model, dof=dof)
    problem = with_continuum(problem, smooth_shapes(6)) if smooth else problem
    q = solved(problem, max_sweeps=3)
    assert q.bound == pytest.approx(slow_bound(q), abs=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_no_small_change_of_the_solution_raises_the_bound(model):
    problem = problem_of(draw(12, 30, missing=0.1, errors=False).sample, model)
    best = solved(problem, tolerance=1e-8)
    for index in range(len(best.vector)):
        for step in (-1e-3, 1e-3):
            vector = best.vector.copy()
            vector[index] += step
            assert Approximation(problem, vector).bound < best.bound + 2e-5


@given(
    st.integers(0, 2**31),
    st.sampled_from(list(MODELS)),
    st.integers(1, 4),
    st.sampled_from([0.0, 0.3]),
    st.booleans(),
    st.sampled_from([0.0, 4.0]),
    st.booleans(),
)
def test_the_bound_never_falls_and_converges(seed, model, k, missing, errors, dof, smooth):
    sample = draw(14, 40, missing=missing, seed=seed, errors=errors).sample
    problem = problem_of(sample, model, k, dof)
    problem = with_continuum(problem, smooth_shapes(40)) if smooth else problem
    sweeps = list(solve(problem, seed=seed, restarts=1))
    trace = np.array([sweep.q.bound for sweep in sweeps])
    assert np.isfinite(trace).all()
    assert (np.diff(trace) >= 0).all()
    assert [sweep.converged for sweep in sweeps] == [False] * (len(sweeps) - 1) + [True]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_coordinate_ascent_raises_the_bound_with_no_step_rejected(model, missing):
    problem = problem_of(draw(14, 40, missing=missing).sample, model, 3)
    q = Approximation(problem, Starts(problem, np.random.default_rng(0)).first(0)[0])
    for _ in range(30):
        before, q = q, Approximation(problem, q.cautious_update(0.0))
        assert q.bound > before.bound


def sampled_evidence(y, sigma, model, basis=None, draws=1_500_000):
    """log p(Y) for K = 1, as the likelihood's mean over draws from the prior."""
    rng = np.random.default_rng(1)
    n, bins = y.shape

    def group(size):
        centre, log_tie = rng.normal(0, 10, (2, draws, 1))
        return centre + np.exp(-log_tie / 2) * rng.normal(size=(draws, size))

    s = np.exp(-np.clip(group(1), -200, 200) / 2) * rng.normal(size=(draws, bins))
    f = np.abs(s) if model.component_form == POSITIVE else s + group(1)
    f = np.maximum(f, 0) if model.component_form == RECTIFIED else f
    a = rng.normal(size=(draws, n))
    a = a if model.weight_form == GAUSSIAN else np.abs(a)
    variance = sigma**2 + np.exp(-np.clip(group(1 if model.shared_noise else n), -200, 200))
    g = 1.0 if basis is None else np.exp(rng.normal(size=(draws, n, len(basis))) @ basis)
    terms = appendix.log_normal(y, g * a[:, :, None] * f[:, None], variance[:, :, None])
    log_likelihood = np.nansum(terms, axis=(1, 2))
    effective = np.exp(2 * logsumexp(log_likelihood) - logsumexp(2 * log_likelihood))
    assert effective > 100
    return logsumexp(log_likelihood) - np.log(draws)


@pytest.mark.parametrize("model", MODELS)
def test_the_bound_lies_below_an_independent_estimate_of_the_evidence(model):
    y, sigma = np.array([[1.2, 0.7, 1.0], [0.9, np.nan, 1.3]]), 0.4
    bound = solved(Problem(Data.of(y, np.full(y.shape, sigma)), MODELS[model], 1)).bound
    # Nine factorised hyperparameters with vague priors cost most of the gap.
    assert 0 < sampled_evidence(y, sigma, MODELS[model]) - bound < 16


@pytest.mark.parametrize("model", ["pca", "rfa"])
def test_the_bound_with_smooth_factors_lies_below_their_evidence_too(model):
    y, sigma = np.array([[1.5, 0.9, 0.7], [0.7, 1.0, 1.4]]), 0.4
    problem = Problem(Data.of(y, np.full(y.shape, sigma)), MODELS[model], 1)
    bound = solved(with_continuum(problem, smooth_shapes(3))).bound
    assert 0 < sampled_evidence(y, sigma, MODELS[model], smooth_shapes(3)) - bound < 16


@pytest.mark.parametrize("model", MODELS)
def test_smooth_factors_that_can_do_nothing_leave_the_bound_as_it_is(model):
    problem = problem_of(draw(12, 30, missing=0.1).sample, model)
    idle = with_continuum(problem, 1e-9 * smooth_shapes(30))
    assert solved(idle).bound == pytest.approx(solved(problem).bound, abs=0.01)


def test_no_small_change_of_the_factors_that_keeps_them_uncorrelated_raises_the_bound():
    problem = with_continuum(problem_of(draw(12, 30, missing=0.1).sample), smooth_shapes(30))
    best, held = solved(problem, tolerance=1e-8), problem.continuum.held
    np.testing.assert_allclose(held.T @ best.parameters.continuum[:, 0], 0, atol=1e-9)
    for change in np.random.default_rng(0).normal(0, 1e-4, (20, 12, 3, 2)):
        change[:, 0] -= held @ (held.T @ change[:, 0])
        change[:, 1, 1] = 0  # L is triangular
        for sign in (1, -1):
            moved = best.parameters._replace(continuum=best.parameters.continuum + sign * change)
            assert Approximation(problem, moved.flat()).bound < best.bound + 1e-4


@pytest.mark.parametrize("missing", [0.0, 0.2])
def test_the_bound_is_at_least_the_literal_appendix(missing):
    sample, components, _ = draw(12, 30, noise=0.15, missing=missing)
    # Half of the noise is stated, so that the appendix's τ has something to converge to.
    slow = appendix.bounds(sample.flux, 0.1, components + 0.05, 400)
    assert (np.diff(slow) > -1e-6).all()
    problem = Problem(Data.of(sample.flux, np.full(sample.flux.shape, 0.1)), MODELS["rfa"], 2)
    assert slow[-1] < solved(problem).bound < slow[-1] + 60


def test_the_appendix_agrees_where_its_factorisation_costs_nothing():
    sample, components, _ = draw(12, 30, k=1, noise=0.15)
    # With tiny stated errors and no gaps, x is y.
    slow = appendix.bounds(sample.flux, 1e-4, components + 0.05, 1200)
    problem = Problem(Data.of(sample.flux), MODELS["rfa"], 1)
    assert solved(problem).bound == pytest.approx(slow[-1], abs=0.3)
