"""One variational posterior q: its bound, and the updates that it suggests."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import continuum, hierarchy, marginals, priors, ridge, ridge_step
from starmix.inference.likelihood import pixel_constant
from starmix.inference.marginals import MEAN, VARIANCE, H, P, Sums
from starmix.inference.models import POSITIVE
from starmix.inference.moments import PRECISION
from starmix.inference.problem import Parameters, Problem
from starmix.inference.weights import solve_weights

_CONTINUUM_FRACTIONS = (1.0, 0.3, 0.05)  # of a Newton step, which can overshoot early in a climb


class BoundTerms(NamedTuple):
    """The bound (A10) in nats. Each term but the first is ⟨log p⟩ − ⟨log q⟩ of its variables."""

    likelihood: float  # ⟨log p(y | a, s, τ)⟩, with the clean flux x integrated out
    weights: float  # the a_nk (§A2.2)
    components: float  # the s_kt (§A2.1, §A2.3)
    centres: float  # the m_k and their parents (§A2.1)
    precisions: float  # the log ρ_k and their parents
    noise: float  # the log τ_n and their parents
    continuum: float  # the c_n of each spectrum's smooth factor, if it has one


class Approximation:
    """The q with these flat `Parameters`, and with the best weights for them."""

    def __init__(self, problem: Problem, vector: Array, weight_guess: Array | None = None) -> None:
        self.problem, self.vector = problem, vector
        self.parameters = given = problem.unpack(vector)
        form, n = problem.model.component_form, len(problem.data.counts)
        self.prior = priors.expected(form, given.centres, given.precisions)
        p = given.messages[1] ** 2
        self.components = marginals.evaluate(form, self.prior, given.messages[0] * p, p)
        self.psi = 1 / hierarchy.expected_exp(given.noise)
        if problem.model.shared_noise:
            self.psi = self.psi.repeat(n)
        if weight_guess is None:
            weight_guess = marginals.untouched(problem.k, n)
        f, u = self.components[MEAN], self.components[VARIANCE]
        self.weights = solve_weights(
            problem, f, u, self.psi, weight_guess, noise=given.noise, factors=given.continuum
        )
        self.bound = sum(self.bound_terms())

    def bound_terms(self) -> BoundTerms:
        problem, given = self.problem, self.parameters
        bins, factors = self.components.shape[2], given.continuum
        constant = pixel_constant(problem.dof) * problem.data.pixel_count
        has_centres = problem.model.component_form != POSITIVE
        centres = hierarchy.group_bound(given.centres, bins * self.prior[PRECISION])
        return BoundTerms(
            likelihood=float(np.add.reduce(self.weights.likelihood)) + constant,
            weights=-marginals.divergence(self.weights.q),
            components=-marginals.divergence(self.components),
            centres=centres if has_centres else 0.0,
            precisions=hierarchy.group_bound(given.precisions, problem.precision_costs),
            noise=hierarchy.group_bound(given.noise, problem.noise_costs),
            continuum=0.0 if factors is None else -float(continuum.divergences(factors).sum()),
        )

    @property
    def noise_scores(self) -> Array:
        """(4, number of τ), as hierarchy.py defines them."""
        scores = self.weights.noise_scores
        return scores.sum(axis=1, keepdims=True) if self.problem.model.shared_noise else scores

    @property
    def bin_sums(self) -> Sums:
        assert self.weights.bin_sums is not None
        return self.weights.bin_sums

    def with_better_continuum(self) -> "Approximation":
        """This q after a step of the smooth factors, if it has any and a step gains."""
        factors, of, weights = self.parameters.continuum, self.problem.continuum, self.weights
        if factors is None or of is None or weights.continuum_slopes is None:
            return self
        target = continuum.update(
            factors, of, weights.continuum_slopes, weights.own_sums, weights.q
        )[0]
        for fraction in _CONTINUUM_FRACTIONS:
            given = self.parameters._replace(continuum=factors + fraction * (target - factors))
            trial = Approximation(self.problem, given.flat(), weights.q)
            if trial.bound > self.bound:
                return trial
        return self

    def bold_update(self, radius: float) -> tuple[Array, float]:
        """New parameters, with a ridge step of at most this length, and that step's length.

        It is §A1.1, the ridge step, §A1.1 again for the unmixed weights, and then §A1.2 and §A1.5.
        """
        form = self.problem.model.component_form
        expansion, weights, components = self._ridge
        step, length = ridge_step.best_step(expansion, weights, components, radius)
        vector = self.vector.copy()
        new = self.problem.unpack(vector)
        ridge_step.move_groups(step, new.centres, new.precisions)
        prior = priors.expected(form, new.centres, new.precisions)
        sums = ridge_step.unmixed_sums(step, self.bin_sums, components.q)
        self._finish(new, marginals.solve(form, prior, sums, components.q), prior)
        return vector, length

    def cautious_update(self, fraction: float) -> Array:
        """Coordinate ascent on q(s) (§A1.1), and this fraction of the priors' and the noise's step.

        With a fraction of zero the bound cannot fall.
        """
        vector = self.vector.copy()
        new = self.problem.unpack(vector)
        self._finish(new, self._ascended_components, self.prior)
        rest = np.s_[new.messages.size :]
        vector[rest] = self.vector[rest] + fraction * (vector[rest] - self.vector[rest])
        return vector

    def _finish(self, new: Parameters, components: Array, prior: Array) -> None:
        """Store the components' messages, and update the three groups."""
        new.store_messages(components[H], components[P])
        form = self.problem.model.component_form
        priors.update(form, components, prior, new.centres, new.precisions)
        terms = hierarchy.precision_terms(self.noise_scores, self.problem.noise_counts)
        hierarchy.update(new.noise, terms)

    @cached_property
    def _ridge(self) -> tuple[Array, ridge.Side, ridge.Side]:
        model, given, sums = self.problem.model, self.parameters, self.bin_sums
        updated = marginals.solve(model.component_form, self.prior, sums, self.components)
        weights = ridge.Side.of(model.weight_form, self.weights.own_sums, self.weights.q)
        components = ridge.Side.of(model.component_form, sums, updated)
        expansion = ridge.expand(weights, components, self.prior, given.centres, given.precisions)
        return expansion, weights, components

    @cached_property
    def _ascended_components(self) -> Array:
        """Never worse than the present ones, for the present noise."""
        f, u = self.components[MEAN], self.components[VARIANCE]
        sums = solve_weights(
            self.problem, f, u, self.psi, self.weights.q, factors=self.parameters.continuum
        ).bin_sums
        assert sums is not None
        form = self.problem.model.component_form
        return marginals.ascend(form, self.prior, sums, self.components)
