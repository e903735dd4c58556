"""A posterior in the sample's units: the numbers of a fit."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.inference import prediction
from starmix.inference.data import Data
from starmix.inference.models import MODELS
from starmix.inference.posterior import Posterior
from starmix.inference.prediction import Prediction, Shared, shared_structure
from starmix.results import continua, scales
from starmix.results.matching import component_notes
from starmix.results.optima import Optima
from starmix.spectra.normalise import levels
from starmix.spectra.sample import Sample
from starmix.spectra.values import sealed

# Weights with over this posterior variance are still their prior, whose variance is 1 or 0.36.
_UNINFORMED = 0.25

AnySolution = TypeVar("AnySolution", bound="Solution")


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """N spectra as mixes of K components. `Fit` adds what can be done with them."""

    sample: Sample  # with any smooth factors divided out
    model: str
    seed: int
    trace: Array  # the bound after each sweep
    converged: bool
    posterior: Posterior
    normalisation: Array  # (N,) the solver saw flux / normalisation
    inherited: Shared | None = None  # from the sample that the components were learnt from
    continuum_order: int | None = None  # as given to the `fit` or `project` that made this
    optima: Optima = field(default_factory=Optima)
    trained_order: int | None = None  # the continuum order that the components were learnt with
    uncorrected: Sample | None = None  # the sample as it was given, if it has smooth factors

    def __repr__(self) -> str:
        return (
            f"<Fit of {len(self.sample)} spectra: {self.label}, "
            f"bound {self.bound:.1f} nats{'' if self.converged else ', not converged'}>"
        )

    @property
    def label(self) -> str:
        """Such as "VB-RFA, K = 2, robust"."""
        order = f", continuum order {self.trained_order}" if self.trained_order else ""
        return f"{MODELS[self.model].label}, K = {self.k}{', robust' * self.robust}{order}"

    @property
    def k(self) -> int:
        return len(self.posterior.f)

    @property
    def robust(self) -> bool:
        return self.posterior.dof > 0

    @property
    def projected(self) -> bool:
        """Whether the components were learnt from another sample."""
        return self.inherited is not None

    @property
    def original(self) -> Sample:
        """The sample as it was given: `sample.flux * continuum` is its flux."""
        return self.uncorrected or self.sample

    @cached_property
    def continuum(self) -> Array:
        """(N, T) each spectrum's smooth factor. It is 1 in a fit that has none."""
        return np.broadcast_to(self.posterior.factors(), self.sample.flux.shape)

    @cached_property
    def relative_av(self) -> Array | None:
        """(N,) how much more A_V a galaxy has than the components give it, in magnitudes.

        None unless the components were learnt with a continuum order, and the spectra are taken
        as calibrated. A linear error of calibration is counted as dust too.
        """
        if not self.trained_order or (self.projected and self.continuum_order):
            return None
        return sealed(continua.DUST_SD * self.posterior.c[:, 0])

    @property
    def bound(self) -> float:
        """The lower bound on the log evidence of the normalised spectra, in nats."""
        return float(self.trace[-1])

    @property
    def sweeps(self) -> int:
        return len(self.trace)

    @property
    def search(self) -> str:
        """How the optimum was searched for: "quick" or "thorough"."""
        return self.optima.search

    @property
    def start_bounds(self) -> Array:
        """(S,) the bound at which each start ended. Empty if the fit was stored without them.

        In a large sample the starts compete on a subsample, and these are its bounds.
        """
        return self.optima.bounds[: self.optima.starts]

    @property
    def starts_agreeing(self) -> int:
        """How many starts ended within a nat of the best, and with the same weights."""
        return self.optima.agreeing

    @property
    def covered(self) -> Array:
        """(T,) the bins that the components were learnt in. Elsewhere they are only the prior."""
        return self.posterior.covered

    @cached_property
    def components(self) -> Array:
        """(K, T) from young to old, each with unit mean absolute flux in the sample's window."""
        return sealed(self.posterior.f / self._scales[:, None])

    @cached_property
    def component_sd(self) -> Array:
        """(K, T) with the weights held fixed."""
        variance = self.posterior.covariance.diagonal(axis1=1, axis2=2).T
        return sealed(np.sqrt(variance) / np.abs(self._scales[:, None]))

    @cached_property
    def weights(self) -> Array:
        """(N, K) in the sample's units: `weights @ components` is the reconstruction."""
        return sealed(self.posterior.a * self._scales * self.normalisation[:, None])

    @cached_property
    def weight_sd(self) -> Array:
        """(N, K) allowing for residuals that are correlated along wavelength."""
        non_negative = MODELS[self.model].non_negative
        errors = prediction.weight_errors(self._setting(), non_negative=non_negative)
        return sealed(errors * np.abs(self._scales) * self.normalisation[:, None])

    @cached_property
    def levels(self) -> Array:
        """(N,) each spectrum's mean flux in the window, with its gaps filled."""
        bins = scales.window_bins(self.sample, self.covered)
        filled = self.sample.flux.take(bins, axis=1)
        np.copyto(filled, self.weights @ self.components[:, bins], where=np.isnan(filled))
        return sealed(levels(self.sample.wavelength[bins], filled, self.sample.window))

    @cached_property
    def fractions(self) -> Array:
        """(N, K) the a1, a2, … of tables. For PFA and RFA they are light fractions."""
        return sealed(self.weights / self.levels[:, None])

    @cached_property
    def fraction_sd(self) -> Array:
        return sealed(self.weight_sd / self.levels[:, None])

    @cached_property
    def residual_sd(self) -> Array:
        """(N,) the scatter about the reconstruction beyond the stated errors."""
        return sealed(np.sqrt(self.posterior.psi) * self.normalisation)

    @cached_property
    def pixel_weights(self) -> Array | None:
        """(N, T) how much each pixel counted in a robust fit, about 1 if in full; else None."""
        if not self.robust:
            return None
        return sealed(self.posterior.pixel_weights(self._data()))

    @cached_property
    def downweighted(self) -> Array:
        """(N, T) the pixels that a robust fit took for outliers: over 4σ from the model."""
        if self.pixel_weights is None:
            return sealed(np.zeros(self.sample.flux.shape, bool))
        return sealed(self.pixel_weights < self.posterior.pixel_weight_at(4.0**2))

    @cached_property
    def outlier_score(self) -> Array:
        """(N,) the rms residual over that of a typical spectrum with the same errors."""
        return sealed(self.posterior.outlier_scores(self._data()))

    @cached_property
    def identity(self) -> str:
        """A digest that is the same whenever the same analysis is repeated."""
        settings = (
            self.model,
            self.k,
            self.seed,
            self.robust,
            self.projected,
            self.continuum_order,
        )
        text = f"{self.original.fingerprint} {settings} {self.bound:.1f}"
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What to know about this fit before using its numbers."""
        notes = []
        if not self.converged:
            notes.append(
                f"The fit did not converge in {self.sweeps} sweeps. "
                "Its components, weights and bound may still change."
            )
        if not self.covered.all():
            notes.append(
                f"No spectrum that the components were learnt from covers {(~self.covered).sum()} "
                "of the bins. Components and predictions there are the prior, not a result."
            )
        if not self.projected:
            notes += self._component_notes() + component_notes(self)
        if self.trained_order:
            notes.append(
                "Each spectrum was divided by its own fitted reddening and calibration factor, of "
                f"order {self.trained_order}. The components keep the reddening that is typical "
                "of their galaxies."
            )
        if self.projected and self.continuum_order:
            notes.append(
                f"Each spectrum was divided by its fitted continuum error, of order "
                f"{self.continuum_order}."
            )
        return tuple(notes)

    def predict(
        self, *, method: Literal["calibrated", "plain"] = "calibrated", original: bool = False
    ) -> Prediction:
        """The clean flux of every spectrum in every bin, in the sample's units.

        "calibrated" follows each spectrum's own residuals into its gaps, and includes the
        uncertainty of weights and components. "plain" is the paper's predictive.

        It is the flux of `sample`. With `original`, it is that of `original`: each spectrum's
        smooth factor is put back, for comparing with data that the fit has not seen.
        """
        if method == "plain":
            found = prediction.plain(self.posterior)
        elif method == "calibrated":
            found = prediction.calibrated(self._setting())
        else:
            raise InputError(f"{method!r} is no way to predict. Use 'calibrated' or 'plain'.")
        units = self.normalisation[:, None] * (self.posterior.factors() if original else 1)
        return Prediction(*(sealed(part * units) for part in found))

    @cached_property
    def _scales(self) -> Array:
        return scales.component_scales(self.sample, self.posterior.f, self.covered)

    @cached_property
    def shared(self) -> Shared:
        return self.inherited or shared_structure(self.posterior, self._data())

    def _setting(self) -> prediction.Setting:
        return prediction.Setting(
            self.posterior, self._data(), self.shared, self.sample.wavelength, not self.projected
        )

    def _data(self) -> Data:
        data = Data.of(self.sample.flux, self.sample.error, self.normalisation)
        return data.blanked(~self.covered)

    def _component_notes(self) -> list[str]:
        posterior, notes = self.posterior, []
        f = posterior.f[:, self.covered]
        for index in range(self.k):
            if posterior.v[:, index].min() > _UNINFORMED:
                notes.append(
                    f"The data do not need component {index + 1}: its weights and its "
                    "shape mean nothing. Try a smaller K."
                )
            elif f.shape[1] > 1 and f[index].std() < 1e-3 * np.abs(f[index]).mean():
                notes.append(f"Component {index + 1} is a constant offset, not a population.")
        notes += self.optima.notes()
        if self.k >= 3 and len(self.start_bounds) < 2:
            notes.append(
                "With K ≥ 3 the bound has local optima. Check that a thorough search "
                "gives the same components."
            )
        if not MODELS[self.model].non_negative and self.k > 1:
            notes.append(
                f"{MODELS[self.model].label} allows negative components and weights, "
                "so a1, a2, … are not light fractions."
            )
        return notes
