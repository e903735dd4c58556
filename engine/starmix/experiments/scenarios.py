"""The two ways of predicting in the paper's §4.3, and the random gaps that try them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from starmix.arrays import Array
from starmix.experiments import scoring
from starmix.results.fit import Fit
from starmix.spectra.sample import Sample


@dataclass(frozen=True, eq=False)
class Split:
    """What the components are learnt from, and what is then predicted."""

    training: Sample
    test: Sample
    rank: Array  # (N, T) each test pixel's place in the order of hiding; inf if never hidden
    new_bins: bool  # the test holds the training galaxies, in further bins

    def hidden(self, percentage: float) -> Array:
        """That share of each spectrum's test pixels, but never its last."""
        counts = np.isfinite(self.rank).sum(axis=1, keepdims=True)
        return self.rank < np.minimum(np.ceil(counts * percentage / 100), counts - 1)

    def infer(self, trained: Fit, hidden: Array) -> tuple[Fit, Array]:
        """The fit of the visible test pixels, and the baseline."""
        visible = self.test.hide(hidden)
        shape = scoring.median_shape(visible if self.new_bins else self.training)
        found = trained.extend(visible) if self.new_bins else trained.project(visible)
        return found, scoring.scaled_to(shape, visible)


def unseen_spectra(sample: Sample, stretch: float, rng: np.random.Generator) -> Split:
    """Learn from half of the spectra, and infer only the weights of the others."""
    order, half = rng.permutation(len(sample)), (len(sample) + 1) // 2
    training, test = sample.select(np.sort(order[:half])), sample.select(np.sort(order[half:]))
    known = np.isfinite(test.flux) & np.isfinite(training.flux).any(axis=0)
    if len(usable := np.flatnonzero(known.any(axis=1))):
        test, known = test.select(usable), known[usable]
    return Split(training, test, hiding_order(test.wavelength, known, stretch, rng), False)


def unseen_bins(sample: Sample, stretch: float, rng: np.random.Generator) -> Split:
    """Learn from half of the bins, and infer only the components' values in the others."""
    observed = np.isfinite(sample.flux)
    covered = observed.sum(axis=0) > 0
    rank = hiding_order(sample.wavelength, covered[None], stretch, rng)[0]
    new = rank < covered.sum() // 2
    usable = (observed & ~new).any(axis=1)
    sample, observed = sample.select(usable), observed[usable]
    order = hiding_order(sample.wavelength, observed & new, stretch, rng)
    return Split(sample.hide(new), sample, order, True)


SCENARIOS: dict[str, Callable[[Sample, float, np.random.Generator], Split]] = {
    "spectra": unseen_spectra,
    "bins": unseen_bins,
}
SCENARIO_LABELS = {"spectra": "Unseen spectra", "bins": "Unseen wavelength bins"}


def hiding_order(
    wavelength: Array, allowed: Array, stretch: float, rng: np.random.Generator
) -> Array:
    """(N, T) ranks from 0 of each row's allowed pixels, in shuffled stretches of that many Å."""
    rank = np.full(allowed.shape, np.inf)
    for row, columns in enumerate(map(np.flatnonzero, allowed)):
        phase = rng.random()
        blocks = np.floor(wavelength[columns] / stretch + phase) if stretch else columns
        distinct, block = np.unique(blocks, return_inverse=True)
        order = np.argsort(rng.permutation(len(distinct))[block], kind="stable")
        rank[row, columns[order]] = np.arange(len(columns))
    return rank
