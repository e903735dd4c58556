"""Each galaxy's probability of a young population, its class, and the reason in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.library import Library, popstar
from starmix.libraries.mixtures import spans_young_and_old
from starmix.measuring.diagnosis import POSSIBLE_STAR, QUASAR, STAR, under_telluric_bands
from starmix.measuring.redshift import CONFLICT, UNKNOWN
from starmix.measuring.rules import (
    CLASSES,
    OLD,
    STAR_FORMING,
    UNCLASSIFIED,
    Lines,
    class_of,
    evident_starburst,
)
from starmix.measuring.young_odds import YoungOdds, evidence
from starmix.measuring.young_reference import OPTICAL, ULTRAVIOLET
from starmix.measuring.young_settings import SETTINGS
from starmix.spectra.indices import INDEX_COLUMNS, measure
from starmix.spectra.notes import NO_REDSHIFT
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import REDSHIFTS

__all__ = ["CLASSES", "PAPER_A1_CUT", "classify"]

PAPER_A1_CUT = 0.5
CAUTION = " Caution: "  # parts a reason from the cautions that end it
_FAINT_SNR = 8.0  # in 20 Å
_FEATURES = 0.015  # rms that a featureless spectrum leaves against the best mix of SSPs
_LEAST_SEPARATION = 1.0  # σ, between old galaxies and those with a typical burst
_HIGHEST_ORDER = 12
# Unevenness under which any galaxy is too flat; one whose lines ask for more; and an old one.
_FLAT, _FLAT_IF_RIPPLED, _FLAT_IF_OLD = 0.12, 0.25, 0.45
_RIPPLED = 0.035  # rms
_F_NU_SLOPE = 1.5  # f_ν has 2
_METAL_POOR_ODDS = -1.0  # ln Bayes factor


def classify(
    sample: Sample,
    library: Library | None = None,
    *,
    continuum_order: int | None = None,
    measurements: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    """The columns p_young, class, reason and burst_limit, then the indices with their errors.

    `p_young` is the probability, from even odds, that stars younger than 1 Gyr give over a tenth
    of the light. `burst_limit` is the least share that a burst of 0.3 Gyr needs to be found nine
    times in ten. Both are NaN for noise, and for what is not a galaxy's starlight. With
    `continuum_order`, each spectrum may be wrong by any polynomial factor of that order.
    `measurements` are by default the sample's own; without any, the indices alone set the class.
    """
    library = library or popstar()
    if continuum_order is not None and continuum_order not in range(_HIGHEST_ORDER + 1):
        raise InputError(
            f"A continuum order of {continuum_order} is not possible. Give 0 to {_HIGHEST_ORDER}."
        )
    lines = _lines(sample)
    known = {**(sample.measurements if measurements is None else measurements)}
    known |= lines | {"z_used": _redshifts(sample, known)}
    if spans_young_and_old(library):
        found = evidence(sample, library, continuum_order, redshifts=known["z_used"])
        limits = found.burst_limit
        rows = zip(*(column.tolist() for column in known.values()), strict=True)
        judged = [
            _judge(YoungOdds(*own), dict(zip(known, row, strict=True)), NO_REDSHIFT in notes)
            for own, row, notes in zip(
                np.transpose(found).tolist(), rows, sample.notes, strict=True
            )
        ]
    else:
        obstacle = f"{library.name} lacks either young or old SSPs, so it cannot give p_young."
        judged, limits = [(np.nan, UNCLASSIFIED, obstacle)] * len(sample), np.array(np.nan)
    p_young, classes, reasons = (np.array(column) for column in zip(*judged, strict=True))
    limits = np.where(np.isnan(p_young), np.nan, limits)
    return {"p_young": p_young, "class": classes, "reason": reasons, "burst_limit": limits, **lines}


def _judge(found: YoungOdds, row: Mapping[str, Any], no_redshift: bool) -> tuple[float, str, str]:
    if reason := _no_galaxy_at_rest(row):
        return np.nan, UNCLASSIFIED, reason
    if row.get("stellar_library"):
        spoiled = [line for line in row.get("spoiled_lines", "").split(", ") if line]
    else:  # nothing shows that the bands were corrected
        spoiled = under_telluric_bands(row["z_used"])
    lines, p_young = Lines.of(row, spoiled), np.nan

    if reason := _unreadable(found):
        name = UNCLASSIFIED
        if starburst := evident_starburst(lines, row.get("stellar_age", np.nan)):
            name, reason = STAR_FORMING, starburst
    elif _is_flattened(found):
        name, reason = class_of(None, lines)
    else:
        p_young = float(found.p_young)
        name, reason = class_of(p_young if _is_telling(found) else None, lines)

    cautions = _cautions(found, row, name, spoiled)
    if not (np.isnan(p_young) or _is_telling(found)):
        cautions.insert(0, "Its p_young is not reliable, and did not count towards the class.")
    if no_redshift and name != UNCLASSIFIED:
        cautions.append("Its redshift is unknown, and was taken as 0.")
    return p_young, name, CAUTION.join([reason, " ".join(cautions)]) if cautions else reason


def _cautions(found: YoungOdds, row: Mapping[str, Any], name: str, spoiled: list[str]) -> list[str]:
    cautions = []
    if _is_flattened(found) and found.snr >= SETTINGS.least_snr:
        cautions.append(
            "It seems flattened (divided by its continuum): its lines call for a shape that it "
            "lacks. Give the flux-calibrated spectrum."
        )
    elif found.slope > _F_NU_SLOPE and found.snr >= _FAINT_SNR and not _unreadable(found):
        cautions.append(
            f"It is redder than its lines imply, by λ^{found.slope:.1f}: either f_ν was taken for "
            "f_λ, or it is very dusty or uncalibrated. The class does not depend on that."
        )
    if spoiled:
        cautions.append(
            f"A telluric band or a sky line lies on {' and '.join(spoiled)}, which did not count."
        )
    metal_poor = row.get("metal_poor_odds", np.nan) > _METAL_POOR_ODDS
    if metal_poor and name not in (OLD, STAR_FORMING, UNCLASSIFIED):
        cautions.append("Old metal-poor stars, as in a globular cluster, fit as well.")
    if row.get("object_type") == POSSIBLE_STAR:
        cautions.append("It is at rest and a single star fits nearly as well, so it may be one.")
    return cautions


def _no_galaxy_at_rest(row: Mapping[str, Any]) -> str:
    """Why neither its continuum nor its lines can be read as a galaxy's; else empty."""
    if row.get("object_type") == STAR:
        return "It is a star, not a galaxy: by its lines, or by its survey's own class."
    if row.get("object_type") == QUASAR:
        return "It is a broad-line quasar or Seyfert 1, whose nucleus hides the stars."
    if row.get("z_status") == CONFLICT:
        return (
            f"The stated redshift, {row['z_stated']:.4f}, conflicts with its lines, which give "
            f"{row['z_measured']:.4f}. Correct it, or give --redshift measure."
        )
    searched = row.get("z_confidence", np.nan) >= 0
    if row.get("z_status") == UNKNOWN and searched and not row.get("stellar_library"):
        return "Its lines are not at rest, and give no secure redshift. Give its redshift."
    return ""


def _unreadable(found: YoungOdds) -> str:
    """Why its continuum gives no p_young; else empty."""
    if found.bins < SETTINGS.least_bins:
        return (
            f"It has under {SETTINGS.least_bins} usable bins in the part of "
            f"{ULTRAVIOLET[0]:.0f}–{OPTICAL[1]:.0f} Å that the SSPs cover."
        )
    if not found.snr >= SETTINGS.least_snr:
        return f"Mostly noise: S/N is {found.snr:.1f} in 20 Å, under {SETTINGS.least_snr}."
    if not found.misfit <= SETTINGS.worst_misfit:
        return (
            f"Mixes of SSPs miss it by {found.misfit:.0%} rms beyond its noise. "
            "Check its redshift and flux calibration."
        )
    if found.misfit > max(_FEATURES, 2 * found.smooth_misfit):
        return "It has no stellar features: a smooth continuum fits it better than SSPs do."
    return ""


def _is_telling(found: YoungOdds) -> bool:
    # In a faint spectrum, errors of sky subtraction can pass for moderate evidence.
    clear = found.snr >= _FAINT_SNR or not 0.01 < found.p_young < 0.99
    return bool(clear and found.separation >= _LEAST_SEPARATION)


def _is_flattened(found: YoungOdds) -> bool:
    """Dusty young stars can be nearly flat by nature, but their lines then agree with that."""
    if found.p_young <= 0.5:
        return bool(found.unevenness < _FLAT_IF_OLD)
    return bool(found.unevenness < (_FLAT_IF_RIPPLED if found.ripple > _RIPPLED else _FLAT))


def _redshifts(sample: Sample, measured: Mapping[str, Array]) -> Array:
    """(N,) from the observer's frame to the sample's; NaN where that is not known."""
    unknown = np.full(len(sample), np.nan)
    stated = sample.properties.get("redshift", unknown)
    used = measured.get("z_used", unknown)
    used = np.where(np.isnan(used), stated if stated.dtype.kind == "f" else unknown, used)
    return np.where(used >= REDSHIFTS[0], used, np.nan)  # a catalogue may write -1 for none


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
