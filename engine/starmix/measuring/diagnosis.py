"""What a spectrum's own pixels show: that it is no galaxy, or that the sky spoiled a line."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from starmix.spectra.frames import Pixels
from starmix.spectra.indices import pixel_scatter
from starmix.spectra.masks import SKY_LINES, Interval

if TYPE_CHECKING:
    from starmix.measuring.spectrum_fit import SpectrumFit

STAR, QUASAR = "star", "quasar"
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
_QUASAR_EW = 40.0  # Å of a broad line


def diagnose(
    pixels: Pixels, fit: "SpectrumFit | None", redshift: float | None, *, survey_class: str = ""
) -> dict[str, Any]:
    """`COLUMNS` for rest-frame `pixels`. `redshift` leads back to the observer's frame."""
    columns = dict(COLUMNS)
    if fit is not None and fit.columns["broad_ew"] > _QUASAR_EW:
        columns["object_type"] = QUASAR
    elif fit is not None and redshift is not None:
        columns["spoiled_lines"] = ", ".join(_spoiled(pixels, fit, 1 + redshift))
    return columns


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
    flux, model = pixels.flux[start:stop], fit.starlight[start:stop] + fit.gas[start:stop]
    good = np.isfinite(flux - model)
    if not good.any():
        return False
    if pixels.error is None:
        noise = pixel_scatter(pixels.flux[max(start - 50, 0) : stop + 50])
    else:
        noise = np.sqrt(np.mean(pixels.error[start:stop][good] ** 2))
    limit = max(least * model[good].mean(), 3 * noise / math.sqrt(good.sum()))
    return bool(abs((flux - model)[good].mean()) > limit)


def _halpha_is_alone(columns: Mapping[str, Any]) -> bool:
    """Whether it is clear, and yet far brighter than the other lines of any real gas allow."""
    others = [
        (columns[f"{line}_flux"], columns[f"{line}_flux_err"]) for line in ("nii", "sii", "oiii")
    ]
    flux, error = np.array(others).T
    most = np.nansum(flux) + 2 * np.sqrt(np.nansum(error**2))
    halpha = columns["halpha_flux"] - 3 * columns["halpha_flux_err"]
    return bool(
        np.isfinite(flux[0])
        and halpha > 0
        and most < 0.4 * columns["halpha_flux"]
        and np.nansum(flux) < 3 * np.sqrt(np.nansum(error**2))
    )
