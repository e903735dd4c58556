"""Each galaxy's probability of a young population, its class, and the reason in words."""

from collections.abc import Mapping

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.library import Library, popstar
from starmix.libraries.mixtures import spans_young_and_old
from starmix.libraries.templates import spanned_bins
from starmix.measuring.apparent_redshift import apparent_redshift
from starmix.measuring.calibration import Evidence, calibration
from starmix.measuring.rules import CLASSES, UNCLASSIFIED, class_of
from starmix.spectra.indices import INDEX_COLUMNS, measure
from starmix.spectra.notes import NO_REDSHIFT
from starmix.spectra.sample import Sample

__all__ = ["CLASSES", "PAPER_A1_CUT", "classify"]

PAPER_A1_CUT = 0.5
_FEWEST_BINS = 15
_LEAST_SNR, _FAINT_SNR = 2.5, 8.0  # in 20 Å
_WORST_MISFIT, _WORST_STARLIGHT_MISFIT = 0.15, 0.07
_FEATURES = 0.015  # rms that a featureless spectrum leaves against the best mix of SSPs
_LEAST_SEPARATION = 1.0
_HIGHEST_ORDER = 12


def classify(
    sample: Sample,
    library: Library | None = None,
    *,
    continuum_order: int | None = None,
    measurements: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    """The columns p_young, class and reason, then the line indices with their errors.

    `p_young` is the probability, from even odds, that stars younger than 1 Gyr give over a tenth
    of the light. It is NaN for noise, and for spectra that the components cannot describe. With
    `continuum_order` (by default the fit's), each spectrum may be wrong by a polynomial factor.
    """
    fit, library = sample, library or popstar()
    sample = getattr(fit, "sample", fit)
    order = getattr(fit, "continuum_order", None) if continuum_order is None else continuum_order
    if order is not None and order not in range(_HIGHEST_ORDER + 1):
        raise InputError(
            f"A continuum order of {order} is not possible. Give 0 to {_HIGHEST_ORDER}."
        )
    lines = _lines(sample)
    ssps = (library.binned(age, 0.02, sample.wavelength, sample.widths) for age in (0.3, 10))
    if not hasattr(fit, "components") and spans_young_and_old(library):
        components = np.array(list(ssps))
    else:
        components = getattr(fit, "components", np.ones((1, len(sample.wavelength))))
    usable = getattr(fit, "covered", True) & np.isfinite(components).all(axis=0)
    columns = np.flatnonzero(usable & spanned_bins(library, sample.wavelength, sample.widths))

    obstacle = ""
    if not spans_young_and_old(library):
        obstacle = f"{library.name} lacks either young or old SSPs, so it cannot calibrate a fit."
    elif len(columns) < _FEWEST_BINS:
        obstacle = f"The fit has fewer than {_FEWEST_BINS} bins in {library.name}'s range."
    if obstacle:
        judged = [(np.nan, UNCLASSIFIED, obstacle)] * len(sample)
    else:
        grid = sample.wavelength[columns], sample.widths[columns]
        calibrated = calibration(library, *grid, components[:, columns], order or None)
        evidence = calibrated.evidence(sample.flux, sample.error, columns)
        rows = zip(
            np.transpose(evidence).tolist(),
            np.transpose(list(lines.values())).tolist(),
            strict=True,
        )
        judged = [
            _judge(Evidence(*row), dict(zip(lines, indices, strict=True))) for row, indices in rows
        ]
        for n, notes in enumerate(sample.notes):
            if NO_REDSHIFT in notes:
                judged[n] = _check_frame(sample, n, *judged[n])
    p_young, classes, reasons = (np.array(column) for column in zip(*judged, strict=True))
    return {
        "p_young": p_young,
        "class": classes,
        "reason": reasons,
        "burst_limit": np.full(len(sample), np.nan),
        **lines,
    }


def _judge(evidence: Evidence, lines: Mapping[str, float]) -> tuple[float, str, str]:
    p_young, name = np.nan, UNCLASSIFIED
    if evidence.bins < _FEWEST_BINS:
        reason = f"Only {evidence.bins:.0f} of its bins overlap the components and the SSPs."
    elif not evidence.snr >= _LEAST_SNR:
        reason = f"Mostly noise: S/N is {evidence.snr:.1f} in 20 Å, under {_LEAST_SNR}."
    elif not evidence.misfit <= _WORST_MISFIT:
        reason = (
            f"The components miss it by {evidence.misfit:.0%} rms beyond its noise. "
            "Check its redshift and flux calibration."
        )
    elif not evidence.starlight_misfit <= _WORST_STARLIGHT_MISFIT:
        reason = (
            f"Mixes of SSPs miss it by {evidence.starlight_misfit:.0%} rms beyond its noise. "
            "Check its redshift and flux calibration."
        )
    elif evidence.starlight_misfit > max(_FEATURES, 2 * evidence.smooth_misfit):
        reason = "It has no stellar features: a smooth continuum fits it better than SSPs do."
    else:
        p_young = float(evidence.p_young)
        # In a faint spectrum, errors of sky subtraction can pass for moderate evidence.
        clear = evidence.snr >= _FAINT_SNR or not 0.01 < p_young < 0.99
        telling = clear and evidence.separation >= _LEAST_SEPARATION
        name, reason = class_of(p_young if telling else None, lines)
    return p_young, name, reason


def _check_frame(
    sample: Sample, row: int, p_young: float, name: str, reason: str
) -> tuple[float, str, str]:
    """The class of a spectrum that was taken to be at rest for want of a redshift."""
    if redshift := apparent_redshift(sample.wavelength, sample.widths, sample.flux[row]):
        reason = f"Its lines are not at rest (z may be about {redshift:.3f}). Give its redshift."
        return np.nan, UNCLASSIFIED, reason
    return p_young, name, f"{reason} Its redshift is unknown, and was taken as 0."


def _lines(sample: Sample) -> dict[str, Array]:
    """The indices from preparation or, for a sample built from arrays, from its own bins."""
    if sample.lines:
        absent = np.full(len(sample), np.nan)
        return {key: np.array(sample.lines.get(key, absent), float) for key in INDEX_COLUMNS}
    rows = [
        measure(sample.wavelength, flux, None if sample.error is None else sample.error[n])
        for n, flux in enumerate(sample.flux)
    ]
    return {key: np.array([row[key] for row in rows]) for key in INDEX_COLUMNS}
