"""The error of prediction against the percentage of missing pixels: the paper's Figs 13 and 14."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.experiments import scoring
from starmix.experiments.scenarios import SCENARIOS
from starmix.experiments.scoring import METHODS, Method, Score, by_method
from starmix.experiments.steps import Step, finish, fitting
from starmix.results.checks import check_model, check_sample, whole_number
from starmix.spectra.sample import Sample

if TYPE_CHECKING:
    from astropy.table import Table

PERCENTAGES = (10, 20, 30, 40, 50, 60, 70, 80, 90)
REPEATS = 10
STRETCH = 200.0  # Å
_MAX_SPECTRA = 200
_NOISIEST = 0.2  # rms error over level, past which a spectrum's noise would be all that is scored


class Trial(NamedTuple):
    scenario: str
    k: int
    percentage: float
    scores: Mapping[Method, Score]
    unscored: int  # hidden pixels in bins where no spectrum was left
    converged: bool


class Curve(NamedTuple):
    """Pooled over the repeats so far; see `Score`."""

    percentage: Array
    error: Array
    error_sd: Array  # between repeats; NaN after only one
    baseline: Array
    noise: Array
    coverage: Array
    pixels: Array
    repeats: Array


@dataclass(frozen=True, eq=False)
class Curves:
    model: str
    ks: tuple[int, ...]
    stretch: float
    trials: tuple[Trial, ...]
    planned: int  # trials; there are fewer until the end
    remarks: tuple[str, ...]  # on the choice of spectra

    def curve(self, scenario: str, k: int, method: Method = "calibrated") -> Curve:
        """`scenario` is "spectra" or "bins"."""
        groups: dict[float, list[Score]] = {}
        for trial in self.trials:
            found = by_method(trial.scores, method)
            if (trial.scenario, trial.k) == (scenario, k) and found.pixels:
                groups.setdefault(trial.percentage, []).append(found)
        rows = []
        for percentage, scores in sorted(groups.items()):
            error, *rest = scoring.pooled(scores)
            spread = np.std([one.error for one in scores], ddof=1) if scores[1:] else np.nan
            rows.append((percentage, error, spread, *rest, len(scores)))
        return Curve(*np.array(rows).reshape(-1, len(Curve._fields)).T)

    def score(self, scenario: str, k: int, method: Method = "calibrated") -> Score:
        """Over all the percentages together."""
        chosen = (trial for trial in self.trials if (trial.scenario, trial.k) == (scenario, k))
        return scoring.pooled(by_method(trial.scores, method) for trial in chosen)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = list(self.remarks)
        if not all(trial.converged for trial in self.trials):
            notes.append("Some of the fits did not converge.")
        if lost := [
            t.percentage for t in self.trials if t.unscored > t.scores["plain"].pixels / 20
        ]:
            notes.append(
                f"From {min(lost):g}% missing, some bins are hidden in every spectrum. "
                "They cannot be predicted, and are not scored."
            )
        notes.append(scoring.noise_note(scoring.pooled(t.scores["plain"] for t in self.trials)))
        return tuple(filter(None, notes))

    def table(self) -> "Table":
        """A row per scenario, K, method and percentage."""
        from astropy.table import Table

        keys = product(SCENARIOS, self.ks, METHODS)
        rows = [(*key, *row) for key in keys for row in np.transpose(self.curve(*key))]
        return Table(
            rows=rows,
            names=("scenario", "k", "method", *Curve._fields),
            dtype=(str, int, str, *[float] * 6, int, int),
            meta={"model": self.model, "stretch": self.stretch, "notes": list(self.notes)},
        )


def prediction_curves(
    sample: Sample,
    *,
    model: str = "rfa",
    ks: Iterable[int] = (2, 3),
    seed: int = 0,
    robust: bool = False,
    continuum_order: int | None = None,
    percentages: Iterable[float] = PERCENTAGES,
    repeats: int = REPEATS,
    stretch: float = STRETCH,
) -> Curves:
    """Predict pixels of unseen spectra, and of unseen bins, over `repeats` random splits.

    Pixels go missing in stretches of `stretch` Å, or one by one if it is 0. Every K meets the
    same splits and gaps.
    """
    return finish(
        iter_prediction_curves(
            sample, model=model, ks=ks, seed=seed, robust=robust, percentages=percentages,
            repeats=repeats, stretch=stretch, continuum_order=continuum_order,
        )
    )  # fmt: skip


def iter_prediction_curves(
    sample: Sample,
    *,
    model: str = "rfa",
    ks: Iterable[int] = (2, 3),
    seed: int = 0,
    robust: bool = False,
    continuum_order: int | None = None,
    percentages: Iterable[float] = PERCENTAGES,
    repeats: int = REPEATS,
    stretch: float = STRETCH,
) -> Iterator[Step[Curves]]:
    """`prediction_curves`, a point at a time. Every curve is drawn once before any is repeated."""
    check_sample(sample)
    check_model(model)
    sizes = tuple(sorted({whole_number(k, "K", 1) for k in ks}))
    shares = sorted(set(percentages))
    repeats = whole_number(repeats, "The number of repeats", 1)
    rng = np.random.default_rng(whole_number(seed, "The seed", 0))
    if not (sizes and shares and all(0 < share < 100 for share in shares)):
        raise InputError("Give at least one K, and percentages above 0 and below 100.")
    if not 0 <= stretch < np.inf:
        raise InputError(f"A stretch of {stretch} Å is not possible. Give 0 or more.")
    sample, remarks = _chosen_spectra(sample, 2 * sizes[-1] + 1, rng)
    bins = int(np.isfinite(sample.flux).any(axis=0).sum())
    if min(len(sample), bins - 2) <= 2 * sizes[-1]:
        raise InputError(
            f"{len(sample)} spectra in {bins} bins are too few to learn K = {sizes[-1]} components "
            f"from half of them. It takes {2 * sizes[-1] + 1} spectra and {2 * sizes[-1] + 3} bins."
        )

    settings = {"model": model, "seed": seed, "robust": robust, "continuum_order": continuum_order}
    total = repeats * len(SCENARIOS) * len(sizes) * len(shares)
    curves = Curves(model, sizes, stretch, (), total, remarks)
    for repeat, scenario in product(range(repeats), SCENARIOS):
        split, message = SCENARIOS[scenario](sample, stretch, rng), f"{repeat + 1} of {repeats}"
        for k in sizes:
            waiting = Step[Curves](len(curves.trials) / total, f"split {message}")
            trained = yield from fitting(split.training, waiting, k=k, **settings)
            for share in shares:
                hidden = split.hidden(share)
                found, baseline = split.infer(trained, hidden)
                scored = hidden & found.covered
                scores = {
                    method: scoring.score(
                        split.test, scored, found.predict(method=method, original=True), baseline
                    )
                    for method in METHODS
                }
                unscored = int(hidden.sum() - scored.sum())
                trial = Trial(scenario, k, share, scores, unscored, trained.converged)
                curves = replace(curves, trials=(*curves.trials, trial))
                yield Step(len(curves.trials) / total, waiting.message, curves)


def _chosen_spectra(
    sample: Sample, fewest: int, rng: np.random.Generator
) -> tuple[Sample, tuple[str, ...]]:
    remarks = []
    counts = np.isfinite(sample.flux).sum(axis=1)
    noise = np.sqrt((scoring.stated_errors(sample) ** 2).sum(axis=1) / np.maximum(counts, 1))
    clear = noise <= _NOISIEST * scoring.sample_levels(sample)
    if fewest <= clear.sum() < len(sample):
        remarks.append(
            f"{(~clear).sum()} of the spectra have errors above {_NOISIEST:.0%} of their flux, "
            "and are left out."
        )
        sample = sample.select(clear)
    if len(sample) > _MAX_SPECTRA:
        remarks.append(f"{_MAX_SPECTRA} of {len(sample):,} spectra are used, drawn at random.")
        sample = sample.select(np.sort(rng.choice(len(sample), _MAX_SPECTRA, replace=False)))
    return sample, tuple(remarks)
