"""The thorough search: moves between optima, from start after start, until the best comes back.

Optima differ in three ways, each with its own moves: where each component lies among the mixes
that the weights allow; which of them is zero in each bin; and whether the scatter is zero.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice

import numpy as np

from starmix.arrays import Array
from starmix.inference import marginals
from starmix.inference.approximation import Approximation
from starmix.inference.climb import Climb, Start, Sweep
from starmix.inference.hierarchy import SHARE
from starmix.inference.marginals import KL, LATENT_MEAN, MEAN, VARIANCE, H, P, Sums
from starmix.inference.models import GAUSSIAN, RECTIFIED, Model
from starmix.inference.starts import Starts, pushed_to_zero

# Two starts agree if their bounds are so close, in nats.
SAME_BOUND = 1.0
# The search ends when so many starts agree on the best, or after so many in all.
RETURNS, MOST_STARTS = 3, 30
# For K ≤ 2 and K ≥ 3: the fewest starts that are taken further, and how many of those that reach
# the best try the moves from it anew. From K = 3 on, most starts can agree on a second best.
_EFFORT = ((1, 1), (10, 3))

_BETTER = 0.05  # nats by which a move must gain; the same optimum, reached again, may gain less
_KNOWN = 0.02  # an optimum whose bound is so close to an earlier one's is taken to be that one
_WORTH_RESEATING = 40.0  # the most nats that reseating the bins was seen to gain
# A climb is left when its last two sweeps gained this share of the way to its goal, or these nats.
_TOO_SLOW, _STALLED = 0.1, 0.01
_LONGEST_CLIMB = 500  # sweeps
_PATIENCE = 10  # times the usual sweeps. Only data that no model suits were seen to need more
_NEARLY_TIED = 1.0  # nats between a bin's two solutions, which the ridge can make up for
_ZERO_SHARES = ((0.05, 0.25), (0.25, 0.4), (0.4, 0.55))  # of its bins, that a component is zero in
_QUIET = 4.0  # added to each log τ, to try a scatter of almost zero

Move = Callable[[], Array | None]


def usual_sweeps(model: Model, k: int) -> float:
    """About how many sweeps, of all its climbs, the search takes on the examples."""
    by_k = (100, 400, 4000, 15_000) if model.component_form == RECTIFIED else (100, 300, 1500, 4000)
    return by_k[min(k, 4) - 1] * max(k / 4, 1) ** 2


def search_on(quick: Sweep, starts: Starts, most_moves: int) -> Iterator[Sweep]:
    """Go on from a converged quick search. A state is yielded after each move."""
    search = _Search(quick, starts)
    limit = _PATIENCE * usual_sweeps(starts.problem.model, starts.problem.k)
    for _ in islice(search.moves(), most_moves - 1):
        if search.sweeps > limit:
            break
        yield search.state(converged=False)
    yield search.state(converged=search.converged)


class _Search:
    def __init__(self, quick: Sweep, starts: Starts) -> None:
        self.best, self.starts, self.rng = quick.q, starts, starts.rng
        self.standing = [start for start in quick.starts if start.q.problem is quick.q.problem]
        self.standing = self.standing or [Start(quick.q, (quick.q.bound,))]
        self.passed = [start.q for start in self.standing]
        self.leads_to: list[tuple[float, Approximation]] = []  # from each optimum explored
        self.sweeps, self.converged = 0, True
        self.least_starts, self.tries_of_best = _EFFORT[quick.q.problem.k >= 3]

    def state(self, *, converged: bool) -> Sweep:
        return Sweep(self.best, converged, tuple(self.standing), tuple(self.passed))

    def moves(self) -> Iterator[None]:
        by_bound = np.argsort([-start.q.bound for start in self.standing], kind="stable").tolist()
        for count in range(max(MOST_STARTS, len(by_bound))):
            if count >= self.least_starts and self._returns() >= RETURNS:
                return
            if count >= len(by_bound):
                q = self._climb(self.starts.vector(self.starts.draw()), self.best.bound)
                self.standing.append(Start(q, ()))
            yield from self._explore(by_bound[count] if count < len(by_bound) else count)

    def _returns(self) -> int:
        return sum(self.best.bound - start.q.bound < SAME_BOUND for start in self.standing)

    def _known_end(self, q: Approximation) -> Approximation | None:
        """Where the moves from this optimum led, if they have been tried often enough."""
        ends = [end for bound, end in self.leads_to if abs(bound - q.bound) < _KNOWN]
        tries = self.tries_of_best if self.best.bound - q.bound < _BETTER else 1
        return max([q, *ends], key=lambda end: end.bound) if len(ends) >= tries else None

    def _explore(self, index: int) -> Iterator[None]:
        """Take this start from optimum to better optimum, until no move gains."""
        q, path = self.standing[index].q, []
        q = self._climb(q.vector, q.bound) if q is not self.best else q
        while True:
            known = self._known_end(q)
            q = self._stand(index, known or q)
            if known:
                break
            path.append(q.bound)
            for move in self._neighbours(q):
                vector = move()
                if vector is None:
                    continue
                found = self._climb(vector, q.bound)
                if found.bound > q.bound + _BETTER:
                    break
                self._stand(index, q)
                yield
            else:
                break
            q = found
        self.leads_to += [(bound, q) for bound in path]
        yield

    def _stand(self, index: int, q: Approximation) -> Approximation:
        """Put this start at q. A new best is first climbed to the top."""
        if is_new := q.bound > self.best.bound + _BETTER:
            climb = Climb(q.problem, q.vector)
            while not climb.converged and len(climb.bounds) < _LONGEST_CLIMB:
                climb.sweep()
            self.best, self.converged = climb.q, climb.converged
        if q.bound > self.best.bound - _KNOWN or is_new:
            q = self.best
        self.standing[index] = Start(q, (*self.standing[index].trace, q.bound))
        return q

    def _climb(self, vector: Array, goal: float) -> Approximation:
        """The optimum that this leads to. One that lies far below the goal is left unfinished."""
        q = None
        while True:
            climb = Climb(self.starts.problem, vector)
            while not climb.converged and len(climb.bounds) < _LONGEST_CLIMB:
                climb.sweep()
                self.sweeps += 1
                if climb.gain(2) < max(_TOO_SLOW * (goal - climb.q.bound), _STALLED):
                    break
            if q is not None and climb.q.bound < q.bound + _BETTER:
                break
            q = climb.q
            reseated = _reseated(q) if goal - q.bound < _WORTH_RESEATING else None
            if reseated is None:
                break
            vector = reseated
        if self.best.bound - q.bound < _WORTH_RESEATING and climb.gain(2) < SAME_BOUND:
            self.passed += [q] * all(abs(q.bound - old.bound) > _KNOWN for old in self.passed)
        return q

    def _neighbours(self, q: Approximation) -> Iterator[Move]:
        """The cheap, small moves first, and then the others in a random order."""
        form, size, rng = q.problem.model.component_form, q.problem.k, self.rng
        small: list[Move] = [partial(_reseated, q)]
        large: list[Move] = [partial(_quiet, q), lambda: self.starts.vector(self._spectra(q))]
        for k in range(size):
            large += [partial(self._replaced, q, k, kind) for kind in (self._flat, self._galaxy)]
            if form != GAUSSIAN and size > 1:
                large += [
                    partial(self._replaced, q, k, x) for x in (self._pulled_in, self._opposite)
                ]
                pushes = (partial(self._pushed, rng.uniform(*shares)) for shares in _ZERO_SHARES)
                large += [partial(self._replaced, q, k, push) for push in pushes]
            if form == RECTIFIED:
                small += [partial(_reseated, q, k, sign) for sign in (1, -1)]
        return chain(small, (large[index] for index in rng.permutation(len(large))))

    def _spectra(self, q: Approximation) -> Array:
        """(K, T) the components, each as bright as a spectrum."""
        f = q.components[MEAN]
        return f * np.abs(self.starts.mean).mean() / (np.abs(f).mean(axis=1, keepdims=True) + 1e-9)

    def _replaced(
        self, q: Approximation, k: int, kind: Callable[[Approximation, int], Array]
    ) -> Array:
        """A start with another component k. Only a new galaxy gets a new scatter too."""
        spectra = self._spectra(q)
        spectra[k] = kind(q, k)
        new = q.problem.unpack(self.starts.vector(spectra))
        noise = new.noise if kind == self._galaxy else q.parameters.noise
        return new._replace(noise=noise, continuum=q.parameters.continuum).flat()

    def _flat(self, q: Approximation, k: int) -> Array:
        return np.full(len(self.starts.mean), 0.3 * self.starts.mean.mean())

    def _galaxy(self, q: Approximation, k: int) -> Array:
        """A spectrum, most likely one that is fitted badly."""
        return self.starts.filled[np.argmax(np.sqrt(q.psi) / self.rng.exponential(size=len(q.psi)))]

    def _pulled_in(self, q: Approximation, k: int) -> Array:
        """The model of one of the three galaxies that have most of this component."""
        a = q.weights.q[MEAN]
        return a[:, self.rng.choice(np.argsort(a[k])[-3:])] @ q.components[MEAN]

    def _opposite(self, q: Approximation, k: int) -> Array:
        """What the others have in excess of this component, such as blue light for red."""
        spectra, level = self._spectra(q), np.maximum(self.starts.mean, 0.05)
        others = np.delete(spectra, k, axis=0)
        excess = np.linalg.lstsq(others.T, spectra[k])[0] @ others - spectra[k]
        excess -= level * np.quantile(excess / level, self.rng.uniform(0.1, 0.6))
        return excess.clip(0) * level.mean() / (excess.clip(0).mean() + 1e-9)

    def _pushed(self, share: float, q: Approximation, k: int) -> Array:
        """The component, further from the mean spectrum: until this share of it is zero."""
        mean = q.weights.q[MEAN].mean(axis=1) @ q.components[MEAN]
        pushed = np.maximum(pushed_to_zero(self._spectra(q)[k, None], mean, share)[0], 0)
        return pushed * np.abs(mean).mean() / (pushed.mean() + 1e-9)


def _quiet(q: Approximation) -> Array | None:
    """Where the stated errors explain most of the residuals, they may explain all."""
    if q.noise_scores[SHARE].sum() > 0.5 * q.problem.data.pixel_count:
        return None
    vector = q.vector.copy()
    q.problem.unpack(vector).noise[0, :-1] += _QUIET
    return vector


def _reseated(q: Approximation, k: int = 0, sign: int = 0) -> Array | None:
    """q with a better solution in any bin that has one, or None if there is none.

    A rectified value is either near zero or well above it, and the others in its bin make up for
    it. So a bin has several solutions, which are found by holding each value at zero to begin with.
    With a sign, solutions that take value k to zero (−1) or from it (1) may be slightly worse.
    """
    if q.problem.model.component_form != RECTIFIED:
        return None
    sums, (_, size, bins) = q.bin_sums, q.components.shape
    best = present = marginals.solve(RECTIFIED, q.prior, sums, q.components)
    lead = np.full(bins, _KNOWN) + _bin_bounds(present, sums)
    for held in range(size + 1):
        guess = marginals.untouched(size, bins)
        guess[VARIANCE, held : held + 1] = 1e-12
        other = marginals.solve(RECTIFIED, q.prior, sums, guess)
        crosses = np.sign(other[LATENT_MEAN, k]) - np.sign(present[LATENT_MEAN, k]) == 2 * sign
        bounds = _bin_bounds(other, sums) + _NEARLY_TIED * (crosses & (sign != 0))
        best, lead = np.where(bounds > lead, other, best), np.maximum(bounds, lead)
    if np.array_equal(best, present):
        return None
    vector = q.vector.copy()
    q.problem.unpack(vector).store_messages(best[H], best[P])
    return vector


def _bin_bounds(q: Array, sums: Sums) -> Array:
    """(T,) each bin's part of the bound, as marginals.py gives it."""
    f = q[MEAN]
    own = (sums.p - sums.gram.diagonal().T) * f * f + sums.p * q[VARIANCE]
    return (f * (sums.b - 0.5 * (sums.gram * f).sum(axis=1)) - 0.5 * own - q[KL]).sum(axis=0)
