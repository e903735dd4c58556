"""What a spectrum's own pixels show: that it is no galaxy, or that the sky spoiled a line."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.diagnosis_star import misfit_as_star
from starmix.measuring.ionisation import STAR_FORMATION
from starmix.spectra.frames import Pixels
from starmix.spectra.indices import pixel_scatter
from starmix.spectra.masks import SKY_LINES, Interval

if TYPE_CHECKING:
    from starmix.measuring.spectrum_fit import SpectrumFit

STAR, POSSIBLE_STAR, QUASAR = "star", "possible star", "quasar"
COLUMNS: dict[str, Any] = {"object_type": "", "spoiled_lines": ""}

# What a class reads, with the sidebands of its index: rest-frame air Å.
_DECIDING = {
    "[OII]": (3695.0, 3757.0),
    "Dn4000": (3850.0, 4100.0),
    "Hδ": (4041.0, 4161.0),
    "Hβ": (4845.0, 4878.0),
    "Hα": (6481.0, 6651.0),
}
_TELLURIC = (SKY_LINES["telluric A"], SKY_LINES["telluric B"])
_LEAST_RESIDUAL = 0.04  # of the flux under a band; an uncorrected B band takes about 0.1
_LEAST_SPIKE = 1.5  # Å of equivalent width under a sky line
_AIRGLOW = 7200.0  # Å, beyond which sky lines are everywhere
_LEAST_OTHERS = 0.5  # [NII], [SII] and [OIII] together, over Hα
_QUASAR_EW = 40.0  # Å of broad Hα or Hβ
_HALPHA_LOST = 0.3  # the redshift from which the ultraviolet lines stand in for it
_ULTRAVIOLET_LINES = (1549.0, 1909.0, 2799.0)  # CIV, CIII] and MgII
_WINGS, _SIDEBANDS = (700.0, 2200.0), (7000.0, 12_000.0)  # km/s from such a line
_LEAST_WING = 0.15  # over the continuum
_NEBULA = 1.0  # Å of a forbidden line
_GALACTIC = 0.002  # no star of the Milky Way is further from rest
_NEARLY_A_STAR, _WIDEST_STAR = 1.6, 200.0  # a misfit; km/s, the instrument's included


def diagnose(
    pixels: Pixels, fit: "SpectrumFit | None", redshift: float | None, *, survey_class: str = ""
) -> dict[str, Any]:
    """`COLUMNS` for rest-frame `pixels`. `redshift` leads back to the observer's frame."""
    kind = _object_type(pixels, fit, redshift, survey_class)
    if kind or fit is None or redshift is None:
        return COLUMNS | {"object_type": kind}
    return COLUMNS | {"spoiled_lines": ", ".join(_spoiled(pixels, fit, 1 + redshift))}


def _object_type(
    pixels: Pixels, fit: "SpectrumFit | None", redshift: float | None, survey_class: str
) -> str:
    columns = fit.columns if fit else {}
    distant = redshift is not None and redshift > _HALPHA_LOST
    if columns.get("broad_ew", 0) > _QUASAR_EW or (distant and _broad_in_ultraviolet(pixels)):
        return QUASAR
    # Surveys take some starbursts for quasars, and some HII regions for stars.
    if survey_class == "QSO" and columns.get("ionisation") != STAR_FORMATION:
        return QUASAR
    nebular = (f"{line}_gas_ew" for line in ("nii", "oiii"))
    if fit and any(columns[key] - 3 * columns[f"{key}_err"] > _NEBULA for key in nebular):
        return ""
    # Without a redshift or a fit, it is in the observer's frame, and may not be a galaxy at all.
    near = fit is None if redshift is None else abs(redshift) < _GALACTIC
    misfit = misfit_as_star(pixels, fit) if near else math.inf
    if survey_class == "STAR" or misfit < 1:
        return STAR
    narrow = fit is not None and not columns["sigma_star"] > _WIDEST_STAR
    return POSSIBLE_STAR if narrow and misfit < _NEARLY_A_STAR else ""


def _broad_in_ultraviolet(pixels: Pixels) -> bool:
    """Whether both wings of a line stand above the continuum on both its sides."""
    for line in _ULTRAVIOLET_LINES:
        if not pixels.wavelength[0] < line < pixels.wavelength[-1]:
            continue
        velocity = SPEED_OF_LIGHT * (pixels.wavelength / line - 1)
        bands = [
            pixels.flux[
                (side * velocity > start) & (side * velocity < stop) & ~np.isnan(pixels.flux)
            ]
            for start, stop in (_WINGS, _SIDEBANDS)
            for side in (-1, 1)
        ]
        if min(map(len, bands)) >= 5:
            levels = [np.median(band) for band in bands]
            error = 1.5 * pixel_scatter(np.concatenate(bands[2:])) / math.sqrt(len(bands[0]))
            continuum = max(levels[2:])
            if min(levels[:2]) - continuum > max(_LEAST_WING * continuum, 3 * error):
                return True
    return False


def under_telluric_bands(redshift: float) -> list[str]:
    """The deciding lines that lie under the A or B band; none if the redshift is NaN."""
    return _under([(low / (1 + redshift), high / (1 + redshift)) for low, high in _TELLURIC])


def _under(intervals: list[Interval]) -> list[str]:
    return [
        line
        for line, (start, stop) in _DECIDING.items()
        if any(low < stop and high > start for low, high in intervals)
    ]


def _spoiled(pixels: Pixels, fit: "SpectrumFit", stretch: float) -> list[str]:
    """The deciding lines under a band or a sky line that the fit does not follow."""
    faulty, spoiled = [], set()
    for observed in SKY_LINES.values():
        rest = observed[0] / stretch, observed[1] / stretch
        band = observed in _TELLURIC
        least = _LEAST_RESIDUAL if band else _LEAST_SPIKE / (rest[1] - rest[0])
        if _departs(pixels, fit, rest, least):
            faulty.append(rest)
            if observed == _TELLURIC[0]:  # whoever left the A band left the weaker one too
                spoiled.update(under_telluric_bands(stretch - 1))
        if not band and rest[0] < 3735 and rest[1] > 3720:  # the fit would take it for gas
            spoiled.add("[OII]")
    spoiled.update(_under(faulty))
    if 6563 * stretch > _AIRGLOW and _halpha_is_alone(fit.columns):
        spoiled.add("Hα")
    return [line for line in _DECIDING if line in spoiled]


def _departs(pixels: Pixels, fit: "SpectrumFit", interval: Interval, least: float) -> bool:
    """Whether the mean flux there is clearly, and by over a share `least`, not the fit's."""
    start, stop = pixels.wavelength.searchsorted(interval)
    model = fit.starlight[start:stop] + fit.gas[start:stop]
    left = pixels.flux[start:stop] - model
    good = np.isfinite(left)
    excess = abs(left[good].sum())
    if excess <= least * model[good].sum():
        return False
    if pixels.error is None:
        scatter = pixel_scatter(pixels.flux[max(start - 50, 0) : stop + 50])
        return not excess <= 3 * scatter * math.sqrt(np.count_nonzero(good))
    return bool(excess > 3 * np.linalg.norm(pixels.error[start:stop][good]))


def _halpha_is_alone(columns: Mapping[str, Any]) -> bool:
    """Whether it is clear, while the lines that go with it in any real gas are clearly absent."""
    lines = ("halpha", "nii", "sii", "oiii")
    flux, error = (np.array([columns[f"{n}_flux{end}"] for n in lines]) for end in ("", "_err"))
    others, doubt = np.nansum(flux[1:]), np.sqrt(np.nansum(error[1:] ** 2))
    alone = others < 3 * doubt and others + 2 * doubt < _LEAST_OTHERS * flux[0]
    return bool(alone and np.isfinite(flux[1]) and flux[0] > 3 * error[0])
