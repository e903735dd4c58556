"""One variational posterior: its bound, and the updates that it suggests."""

from functools import cached_property

import numpy as np

from starmix.arrays import Array
from starmix.inference import hierarchy, pixels, priors, ridge, ridge_step, sites
from starmix.inference.models import POSITIVE
from starmix.inference.problem import Problem
from starmix.inference.sites import MEAN, VARIANCE
from starmix.inference.weights import solve_weights


class State:
    """The posterior with these flat `Parameters` and the best weights for them."""

    def __init__(self, problem: Problem, vector: Array, weight_guess: Array | None = None) -> None:
        self.problem, self.vector = problem, vector
        self.parameters = messages, centres, precisions, noise = problem.unpack(vector)
        self._form = problem.model.component_form
        self.components, self.prior, bound = priors.component_sites(
            self._form, messages, centres, precisions
        )
        counts = problem.data.counts
        self.psi = 1 / hierarchy.expected_exp(noise)
        if problem.model.shared_noise:
            self.psi = self.psi.repeat(len(counts))
        if weight_guess is None:
            weight_guess = sites.untouched(problem.k, len(counts))
        self.weights = solve_weights(
            problem,
            self.components[MEAN],
            self.components[VARIANCE],
            self.psi,
            weight_guess,
            noise=noise,
        )
        self.bound = float(
            bound
            + self.weights.scores[pixels.SCORE].sum()
            + pixels.pixel_constant(problem.dof) * problem.data.pixel_count
            + hierarchy.group_bound(noise, 0.5 * problem.noise_counts)
        )

    @cached_property
    def noise_scores(self) -> Array:
        """What `hierarchy.update_precisions` needs of each τ."""
        scores = self.weights.scores[pixels.SLOPE :]
        return scores.sum(axis=1, keepdims=True) if self.problem.model.shared_noise else scores

    @cached_property
    def _updated_components(self) -> Array:
        updated, weights = self.components.copy(), self.weights
        sites.solve(self._form, self.prior, weights.gram, weights.b, weights.p, updated)
        return updated

    @cached_property
    def _ascended_components(self) -> Array:
        """Never worse than the present ones, for the present noise."""
        updated = self.components.copy()
        f, u = updated[MEAN], updated[VARIANCE]
        weights = solve_weights(self.problem, f, u, self.psi, self.weights.sites)
        sums = weights.gram, weights.b, weights.p
        sites.coordinate_pass(self._form, self.prior, *sums, updated, 0, updated.shape[2])
        sites.refine(self._form, self.prior, *sums, updated)
        return updated

    def bold_update(self, radius: float) -> tuple[Array, float]:
        """New parameters, with a ridge step of at most this length, and that step's length."""
        weights, updated = self.weights, self._updated_components
        slope, curvature, walls = ridge.expand(
            weights.gram, weights.b, updated, weights.ridge_sums, self.prior,
            self._form == POSITIVE,
        )  # fmt: skip
        step, length = ridge_step.best_step(
            slope, curvature, weights.sites, weights.walls, updated, walls,
            self.problem.model.non_negative, radius,
        )  # fmt: skip
        vector = self.vector.copy()
        messages, centres, precisions, noise = self.problem.unpack(vector)
        prior = priors.shift(step, self.prior, centres, precisions)
        sums = ridge_step.mixed_sums(step, weights.gram, weights.b, weights.p, updated)
        mixed = updated.copy()
        sites.solve(self._form, prior, *sums, mixed)
        priors.update(self._form, mixed, prior, messages, centres, precisions)
        hierarchy.update_precisions(noise, self.noise_scores, self.problem.noise_counts)
        return vector, length

    def cautious_update(self, fraction: float) -> Array:
        """Coordinate ascent on q(s), and this fraction of the priors' and the noise's step.

        With a fraction of zero the bound cannot fall.
        """
        updated = self._ascended_components
        vector = self.vector.copy()
        messages, centres, precisions, noise = self.problem.unpack(vector)
        priors.update(self._form, updated, self.prior, messages, centres, precisions)
        hierarchy.update_precisions(noise, self.noise_scores, self.problem.noise_counts)
        rest = np.s_[messages.size :]
        vector[rest] = self.vector[rest] + fraction * (vector[rest] - self.vector[rest])
        return vector
