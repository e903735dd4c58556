"""Applying a fit to other spectra, or to other bins."""

from dataclasses import replace

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.inference import continuum, projection
from starmix.inference.data import Data
from starmix.inference.marginals import MEAN, VARIANCE
from starmix.inference.models import MODELS
from starmix.inference.problem import Problem
from starmix.results.checks import check_rows, check_sample, unusable_rows, whole_number
from starmix.results.solution import AnySolution, Solution
from starmix.spectra.align import align
from starmix.spectra.normalise import levels
from starmix.spectra.sample import Sample
from starmix.spectra.values import sealed

_HIGHEST_ORDER = 12
_ROWS = 500  # whose continua are fitted at once, to bound the memory


def project(
    fit: AnySolution, sample: Sample, continuum_order: int | None, skip_unusable: bool
) -> AnySolution:
    check_sample(sample)
    if continuum_order is not None:
        continuum_order = whole_number(continuum_order, "The continuum order", 0)
        if continuum_order > _HIGHEST_ORDER:
            raise InputError(
                f"A continuum order of {continuum_order} would erase the spectral features. "
                f"Give at most {_HIGHEST_ORDER}."
            )
    sample = align(sample, fit.sample.wavelength, fit.sample.widths)
    if sample.window != fit.sample.window:
        sample = replace(sample, window=fit.sample.window)
    normalisation, data = _normalised(fit, sample)
    sample, usable = _usable(fit, sample, data, skip_unusable)
    if not usable.all():
        normalisation, data = sealed(normalisation[usable]), data.rows(usable)
    if continuum_order:
        sample = _corrected(fit, sample, data, continuum_order)
        normalisation, data = _normalised(fit, sample)

    posterior = fit.posterior
    problem = Problem(data, MODELS[fit.model], fit.k, posterior.dof)
    found = projection.project(problem, posterior.f, posterior.u, posterior.typical_log_tau)
    posterior = replace(posterior, a=found.q[MEAN].T, v=found.q[VARIANCE].T, psi=found.psi)
    return type(fit)(
        sample, fit.model, fit.seed, frozen([found.bounds.sum()]), fit.converged, posterior,
        normalisation, fit.shared, continuum_order or None, fit.optima,
    )  # fmt: skip


def extend(fit: AnySolution, sample: Sample) -> AnySolution:
    check_sample(sample)
    if list(sample.names) != list(fit.sample.names) or fit.continuum_order:
        raise InputError(
            "A fit extends only to its own galaxies, in their order and with no continuum "
            "correction. For other galaxies, use project()."
        )
    data = Data.of(sample.flux, sample.error, fit.normalisation)
    check_rows(sample, data, "no flux in any bin")
    posterior = projection.extend(fit.posterior, MODELS[fit.model].component_form, data)
    return type(fit)(
        sample, fit.model, fit.seed, fit.trace, fit.converged, posterior, fit.normalisation,
        optima=fit.optima,
    )  # fmt: skip


def _normalised(fit: Solution, sample: Sample) -> tuple[Array, Data]:
    # Spectra that miss the window are scaled to the fit's own, not to their chance companions.
    typical = fit.posterior.a.mean(axis=0) @ fit.posterior.f
    reference = np.where(fit.covered, typical, np.nan)
    normalisation = levels(sample.wavelength, sample.flux, sample.window, reference=reference)
    data = Data.of(sample.flux, sample.error, normalisation).blanked(~fit.covered)
    return sealed(normalisation), data


def _usable(fit: Solution, sample: Sample, data: Data, skip: bool) -> tuple[Sample, Array]:
    """The sample without the spectra that cannot be projected, and the mask of those kept."""
    first, last = fit.sample.wavelength[fit.covered][[0, -1]]
    fault = f"no flux in the fit's {first:.0f}–{last:.0f} Å"
    reasons = unusable_rows(data, fault) if skip else {}
    usable = np.ones(len(sample), bool)
    usable[list(reasons)] = False
    if not reasons or not usable.any():
        remedy = "skip_unusable=True" if (data.counts > 0).any() else ""
        check_rows(sample, data, fault, remedy)
        return sample, usable
    skipped = [*sample.skipped, *((sample.names[n], reason) for n, reason in reasons.items())]
    return replace(sample.select(usable), skipped=skipped), usable


def _corrected(fit: Solution, sample: Sample, data: Data, order: int) -> Sample:
    basis, form = continuum.polynomials(sample.wavelength, order), MODELS[fit.model].weight_form
    factors = np.concatenate(
        [
            continuum.continuum_factors(
                data.rows(np.s_[n : n + _ROWS]), fit.posterior.f, form, basis
            )
            for n in range(0, len(sample), _ROWS)
        ]
    )
    error = None if sample.error is None else sample.error / factors
    return replace(sample, flux=sample.flux / factors, error=error, identities=sample.identities)
