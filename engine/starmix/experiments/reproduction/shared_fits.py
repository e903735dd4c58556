"""The samples and fits that the sections of the report share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.experiments.scoring import sample_levels
from starmix.libraries.library import Library
from starmix.libraries.quantities import POPULATION_QUANTITIES
from starmix.measuring.two_population import PopulationFits, fit_populations
from starmix.preparing.examples import example, prepare_example
from starmix.preparing.synthetic import simulate_galaxies
from starmix.results.fit import Fit
from starmix.results.fitting import fit
from starmix.spectra.sample import Sample

OPTICAL, WITH_UV, SYNTHETIC = "early-types", "early-types-uv", "synthetic"
SBCK = "sbck-early-types"
RESTARTS = 24  # from K = 4, where a thorough search would take minutes
TITLES = {OPTICAL: OPTICAL, WITH_UV: f"{WITH_UV} (UV is fill-in)", SYNTHETIC: SYNTHETIC, SBCK: SBCK}


@dataclass(frozen=True, eq=False)
class SharedFits:
    library: Library
    seed: int
    quick: bool
    has_sbck: bool
    fits: dict[tuple[str, str, int], Fit] = field(default_factory=dict)  # all made so far

    @property
    def observed(self) -> tuple[str, ...]:
        """The samples of real galaxies, the one that is most like the paper's first."""
        return (SBCK, OPTICAL, WITH_UV) if self.has_sbck else (OPTICAL, WITH_UV)

    @property
    def real(self) -> str:
        """The sample for experiments that need one, all of whose flux was observed."""
        return self.observed[0]

    @property
    def with_uv(self) -> str:
        """The sample for experiments that need the paper's whole range."""
        return SBCK if self.has_sbck else WITH_UV

    @cached_property
    def samples(self) -> dict[str, Sample]:
        synthetic = prepare_example(SYNTHETIC, library=self.library)
        return {name: example(name) for name in self.observed} | {SYNTHETIC: synthetic}

    def fit(self, name: str, model: str = "rfa", k: int = 2) -> Fit:
        if (name, model, k) not in self.fits:
            self.fits[name, model, k] = self.fit_of(self.samples[name], model, k)
        return self.fits[name, model, k]

    def fit_of(
        self, sample: Sample, model: str = "rfa", k: int = 2, order: int | None = None
    ) -> Fit:
        """Searched harder than usual, since local optima can lie tens of nats apart."""
        effort: dict[str, Any] = {"search": "thorough"} if k <= 3 else {"restarts": RESTARTS}
        return fit(
            sample, model, k, self.seed, continuum_order=order, **({} if self.quick else effort)
        )

    @cached_property
    def populations(self) -> dict[str, PopulationFits]:
        """Without dust, as in the paper."""
        return {name: fit_populations(self.samples[name], self.library) for name in self.observed}

    def parameters(self, name: str) -> dict[str, Array]:
        """Each spectrum's two populations: the true ones if known, else the fitted ones."""
        if name in self.observed:
            return self.populations[name].columns()
        truth = self.samples[name].properties
        return {key: truth[f"true_{key}"] for key in POPULATION_QUANTITIES if key != "av"}

    @cached_property
    def simulated(self) -> Sample:
        """Old galaxies at S/N 30, of which half have a burst, over the paper's range."""
        grid = self.samples[self.with_uv]
        return simulate_galaxies(
            100 if self.quick else 1000,
            self.library,
            seed=self.seed,
            wavelength=grid.wavelength,
            widths=grid.widths,
        )

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


def residuals(sample: Sample, model: Array) -> Array:
    """(N,) each spectrum's rms difference from `model` (N, T), as a fraction of its level."""
    squares = (sample.flux - model) ** 2
    with np.errstate(invalid="ignore"):
        mean = np.nansum(squares, axis=1) / np.isfinite(squares).sum(axis=1)
    return np.sqrt(mean) / sample_levels(sample)


def misfits(found: Fit) -> Array:
    return residuals(found.sample, found.weights @ found.components)


def share(flags: Array) -> float:
    return float(np.mean(flags)) if len(flags) else np.nan
