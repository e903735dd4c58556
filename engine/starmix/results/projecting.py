"""Applying a fit to other spectra, or to other bins."""

from dataclasses import replace

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.inference import projection
from starmix.inference.continuum import Continuum
from starmix.inference.data import Data
from starmix.inference.marginals import MEAN, VARIANCE
from starmix.inference.models import MODELS
from starmix.inference.problem import Problem
from starmix.preparing.prepare import prepared_like
from starmix.results import continua
from starmix.results.checks import check_rows, check_sample, checked_order, unusable_rows
from starmix.results.solution import AnySolution, Solution
from starmix.results.table import classified_before_aligning
from starmix.spectra.align import align
from starmix.spectra.normalise import levels
from starmix.spectra.sample import Sample
from starmix.spectra.values import sealed


def project(
    fit: AnySolution, sample: Sample, continuum_order: int | None, skip_unusable: bool
) -> AnySolution:
    check_sample(sample)
    order = checked_order(continuum_order)
    sample = classified_before_aligning(prepared_like(sample, fit.sample), fit.sample, order)
    sample = align(sample, fit.sample.wavelength, fit.sample.widths)
    if sample.window != fit.sample.window:
        sample = replace(sample, window=fit.sample.window)
    normalisation, data = _normalised(fit, sample)
    sample, usable = _usable(fit, sample, data, skip_unusable)
    if not usable.all():
        normalisation, data = sealed(normalisation[usable]), data.rows(usable)

    posterior = fit.posterior
    basis = posterior.basis[: fit.trained_order + 1 if fit.trained_order else 0]
    if order:
        basis = np.vstack([basis, continua.uncalibrated_basis(sample, fit.covered, order)])
    continuum = Continuum.neutral(basis, len(sample)) if len(basis) else None
    problem = Problem(data, MODELS[fit.model], fit.k, posterior.dof, continuum)
    f, u, typical = posterior.f, posterior.u, posterior.typical_log_tau
    if order:
        # So free a factor would let the weights shun whichever component is the less certain. It
        # is found with the components taken as exact, and then held.
        factors = projection.project(problem, f, np.zeros_like(u), typical).factors.T
        problem = replace(problem, continuum=Continuum(basis, factors, fixed=True))
    found = projection.project(problem, f, u, typical)
    a, v = found.q[MEAN].T, found.q[VARIANCE].T
    posterior = replace(posterior, a=a, v=v, psi=found.psi, basis=basis, c=found.factors.T[:, 0])
    return replace(
        fit,
        sample=continua.corrected(sample, posterior),
        uncorrected=sample if len(basis) else None,
        trace=frozen([found.bounds.sum()]),
        posterior=posterior,
        normalisation=normalisation,
        inherited=fit.shared,
        continuum_order=order,
    )


def extend(fit: AnySolution, sample: Sample) -> AnySolution:
    check_sample(sample)
    if list(sample.names) != list(fit.sample.names) or (fit.projected and fit.continuum_order):
        raise InputError(
            "A fit extends only to its own galaxies, in their order, and not after a projection "
            "with a continuum order. For other galaxies, use project()."
        )
    grids = fit.sample.wavelength, sample.wavelength
    basis = continua.regridded(fit.posterior.basis, *grids, has_dust=bool(fit.trained_order))
    posterior = replace(fit.posterior, basis=basis)
    corrected = continua.corrected(sample, posterior)
    data = Data.of(corrected.flux, corrected.error, fit.normalisation)
    check_rows(sample, data, "no flux in any bin")
    return replace(
        fit,
        sample=corrected,
        uncorrected=sample if len(basis) else None,
        posterior=projection.extend(posterior, MODELS[fit.model].component_form, data),
        inherited=None,
        continuum_order=fit.trained_order,
    )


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
        check_rows(sample, data, fault, "skip_unusable=True" if data.counts.any() else "")
        return sample, usable
    skipped = [*sample.skipped, *((sample.names[n], reason) for n, reason in reasons.items())]
    return replace(sample.select(usable), skipped=skipped), usable
