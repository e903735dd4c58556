"""Fits that a person keeps, and how two of them differ."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from astropy.table import Table

from starmix.arrays import Array
from starmix.inference.models import MODELS
from starmix.libraries.library import Library, popstar
from starmix.results.fit import Fit
from starmix.spectra.rebin import rebin
from starmix.spectra.sample import Sample

_LEAST_SHARED_BINS = 5


@dataclass(frozen=True)
class Run:
    fit: Fit
    name: str = ""
    pinned: bool = False

    @property
    def title(self) -> str:
        return self.name or describe_fit(self.fit)


class ComponentPair(NamedTuple):
    first: int  # indices into the two fits' components
    second: int
    correlation: float  # over the bins that both cover


@dataclass(frozen=True, eq=False)
class RunComparison:
    pairs: tuple[ComponentPair, ...]  # a component without a counterpart is in none
    galaxies: Table  # of both fits: name; row, a1, a1_err, p_young, class with _a and _b; changed
    bound_difference: float | None  # second minus first, in nats; None when the samples differ
    summary: str


def describe_fit(fit: Fit) -> str:
    parts = [fit.label] + [f"seed {fit.seed}"] * (fit.seed != 0)
    return ", ".join([*parts, f"{fit.sample.title or 'sample'} ({len(fit.sample)})"])


def compare_runs(a: Fit, b: Fit, *, library: Library | None = None) -> RunComparison:
    """Two fits side by side. Galaxies are matched by their spectra, not by their names."""
    galaxies = _shared_galaxies(a, b, library or popstar())
    pairs = pair_components(a, b)
    difference = None
    if a.projected or b.projected:
        bound = "The bounds are not compared, since a projection's is not an evidence."
    elif (a.original.fingerprint, a.sample.window) != (b.original.fingerprint, b.sample.window):
        bound = "The bounds are not compared, since the samples differ."
    else:
        difference = b.bound - a.bound
        side = "higher" if difference >= 0 else "lower"
        bound = f"B's bound is {abs(difference):,.1f} nats {side} than A's."
    sentences = [bound]
    sentences += [f"{key} did not converge." for key, f in (("A", a), ("B", b)) if not f.converged]
    if len(galaxies):
        changed = galaxies["changed"].sum()
        sentences.append(f"Class differs for {changed} of the {len(galaxies)} shared galaxies.")
    else:
        sentences.append("They share no galaxy.")
    if not pairs:
        sentences.append("They share too few bins to match components.")
    elif not any(pair.first == pair.second == 0 for pair in pairs):
        sentences.append("Their first components do not match, so the two a1 differ in meaning.")
    return RunComparison(pairs, galaxies, difference, " ".join(sentences))


def pair_components(a: Fit, b: Fit) -> tuple[ComponentPair, ...]:
    """The one-to-one pairing with the greatest total correlation, of either sign if it is free."""
    from scipy.optimize import linear_sum_assignment

    other = _on_grid(b, a.sample)
    shared = a.covered & np.isfinite(other).all(axis=0)
    if shared.sum() < _LEAST_SHARED_BINS:
        return ()
    with np.errstate(invalid="ignore", divide="ignore"):
        matrix = np.corrcoef(a.components[:, shared], other[:, shared])[: a.k, a.k :]
    # A blue and a red spectrum are anticorrelated, which does not make them alike.
    signed = not all(MODELS[fit.model].non_negative for fit in (a, b))
    likeness = np.nan_to_num(np.abs(matrix) if signed else matrix)
    rows, columns = linear_sum_assignment(likeness, maximize=True)
    return tuple(
        ComponentPair(int(i), int(j), float(matrix[i, j]))
        for i, j in zip(rows, columns, strict=True)
    )


def _on_grid(fit: Fit, sample: Sample) -> Array:
    components = np.where(fit.covered, fit.components, np.nan)
    own = fit.sample
    if np.array_equal(own.wavelength, sample.wavelength):
        return components
    return rebin(own.wavelength, components, sample.wavelength, sample.widths)[0]


def _rows_by_spectrum(sample: Sample) -> dict[tuple[str, int], int]:
    """Copies of one spectrum are told apart by their order."""
    seen: Counter[str] = Counter()
    rows = {}
    for row, identity in enumerate(sample.identities):
        rows[identity, seen[identity]] = row
        seen[identity] += 1
    return rows


def _shared_galaxies(a: Fit, b: Fit, library: Library) -> Table:
    in_a, in_b = _rows_by_spectrum(a.sample), _rows_by_spectrum(b.sample)
    shared = [key for key in in_a if key in in_b]
    table = Table(meta={"a": describe_fit(a), "b": describe_fit(b), "library": library.name})
    table["name"] = np.array([a.sample.names[in_a[key]] for key in shared], str)
    for suffix, fit, known in ("a", a, in_a), ("b", b, in_b):
        rows = np.array([known[key] for key in shared], int)
        classes = fit.table(library=library)
        table[f"row_{suffix}"] = rows
        table[f"a1_{suffix}"] = fit.fractions[rows, 0]
        table[f"a1_err_{suffix}"] = fit.fraction_sd[rows, 0]
        table[f"p_young_{suffix}"] = classes["p_young"].data[rows]
        table[f"class_{suffix}"] = classes["class"].data[rows]
    table["changed"] = table["class_a"] != table["class_b"]
    return table
