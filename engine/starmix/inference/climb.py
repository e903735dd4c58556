"""The ascent from one start. A sweep tries bold updates first, and keeps the first that gains."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from starmix.arrays import Array
from starmix.inference.approximation import Approximation
from starmix.inference.extrapolation import Extrapolation
from starmix.inference.problem import Problem

# Converged: so many sweeps in a row have together gained less than the tolerance, in nats.
PATIENCE = 6
TOLERANCE = 1e-3

# The trust radius of the ridge step, as a relative change of a component. It grows to thrice a step
# that gained, and falls to a quarter of one that lost. Beyond ½, I + E could become singular.
_FIRST_RADIUS, _LEAST_RADIUS, _MAX_RADIUS = 0.1, 1e-4, 0.5
_GROWTH, _SHRINKAGE = 3.0, 0.25
# Of the hyperparameters' step, when bold updates lose. The last cannot lose.
_CAUTIOUS_FRACTIONS = (1.0, 0.25, 0.04, 0.0)


class Start(NamedTuple):
    """A start as it stands."""

    q: Approximation
    trace: tuple[float, ...]  # its bound after each of its sweeps


class Sweep(NamedTuple):
    q: Approximation  # the best so far
    converged: bool  # true only in the last
    starts: tuple[Start, ...]
    passed: tuple[Approximation, ...] = ()  # other optima that were met on the way


class Climb:
    def __init__(self, problem: Problem, start: Array, tolerance: float = TOLERANCE) -> None:
        self.q = Approximation(problem, start)
        self.converged = False
        self.bounds = [self.q.bound]  # at the start, and after each sweep
        self._tolerance = tolerance
        self._radius = _FIRST_RADIUS
        self._extrapolation = Extrapolation(problem, len(start))

    def gain(self, sweeps: int) -> float:
        """How far the bound rose in the last so many sweeps."""
        if len(self.bounds) <= sweeps:
            return math.inf
        return self.bounds[-1] - self.bounds[-1 - sweeps]

    def sweep(self) -> None:
        q = self.q
        self.q = halfway = q.with_better_continuum()
        for vector in self._candidates(q, halfway):
            trial = Approximation(q.problem, vector, halfway.weights.q)
            if halfway.bound < trial.bound < math.inf:
                self.q = trial
                break
        self.bounds.append(self.q.bound)
        self.converged = self.q is q or self.gain(PATIENCE) < self._tolerance

    def _candidates(self, q: Approximation, halfway: Approximation) -> Iterator[Array]:
        """Each is asked for only if the one before lowered the bound."""
        update, length = halfway.bold_update(self._radius)
        self._radius = min(max(self._radius, _GROWTH * length), _MAX_RADIUS)
        self._extrapolation.remember(q, update)
        beyond = self._extrapolation.guess(q)
        if beyond is not None:
            yield beyond
            self._extrapolation.forget()
            self._extrapolation.remember(q, update)
        yield update

        self._extrapolation.forget()
        self._radius = max(_SHRINKAGE * length, _LEAST_RADIUS)
        yield halfway.bold_update(self._radius)[0]
        for fraction in _CAUTIOUS_FRACTIONS:
            yield halfway.cautious_update(fraction)
