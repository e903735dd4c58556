"""The ascent from one start. A sweep tries bold updates first, and keeps the first that gains."""

from collections.abc import Iterator

from starmix.arrays import Array
from starmix.inference.extrapolation import Extrapolation
from starmix.inference.problem import Problem
from starmix.inference.state import State

# Converged: so many sweeps in a row have together gained less than the tolerance, in nats.
PATIENCE = 6
TOLERANCE = 1e-3

_MAX_RADIUS = 0.5


class Climb:
    def __init__(self, problem: Problem, start: Array, tolerance: float = TOLERANCE) -> None:
        self.state = State(problem, start)
        self.converged = False
        self.bounds = [self.state.bound]
        self._tolerance = tolerance
        self._radius = 0.1
        self._extrapolation = Extrapolation(len(start))

    def gain(self, sweeps: int) -> float:
        """How far the bound rose in the last so many sweeps."""
        if len(self.bounds) <= sweeps:
            return float("inf")
        return self.bounds[-1] - self.bounds[-1 - sweeps]

    def sweep(self) -> None:
        state = self.state
        for vector in self._candidates(state):
            trial = State(state.problem, vector, state.weights.sites)
            if state.bound < trial.bound < float("inf"):
                self.state = trial
                break
        self.bounds.append(self.state.bound)
        self.converged = self.state is state or self.gain(PATIENCE) < self._tolerance

    def _candidates(self, state: State) -> Iterator[Array]:
        """Each is asked for only if the one before lowered the bound."""
        update, length = state.bold_update(self._radius)
        self._radius = min(max(self._radius, 3 * length), _MAX_RADIUS)
        self._extrapolation.remember(state, update)
        beyond = self._extrapolation.guess(state)
        if beyond is not None:
            yield beyond
            self._extrapolation.forget()
            self._extrapolation.remember(state, update)
        yield update

        self._extrapolation.forget()
        self._radius = max(0.25 * length, 1e-4)
        yield state.bold_update(self._radius)[0]
        for fraction in (1.0, 0.25, 0.04, 0.0):
            yield state.cautious_update(fraction)
