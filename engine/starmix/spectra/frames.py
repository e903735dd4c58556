"""Air and vacuum, and the rest frame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.spectra.masks import Interval, touched
from starmix.spectra.rebin import pixel_edges
from starmix.spectra.spectrum import Spectrum


class Pixels(NamedTuple):
    """Ascending wavelengths in Å, with NaN in the flux at a gap."""

    wavelength: Array
    flux: Array
    error: Array | None


def vacuum_to_air(wavelength: Array) -> Array:
    """The IAU conversion (Morton 2000). Below 2000 Å, wavelengths stay in vacuum by custom."""
    s2 = (1e4 / np.maximum(wavelength, 2000.0)) ** 2
    excess = 8.34254e-5 + 2.406147e-2 / (130 - s2) + 1.5998e-4 / (38.9 - s2)
    if np.any(wavelength < 2000):
        excess *= np.clip((wavelength - 1990.0) / 10, 0, 1)  # a step would fold the axis back
    return wavelength / (1 + excess)


def in_air(spectrum: Spectrum) -> Array:
    """Its wavelengths in air, in the file's frame."""
    vacuum = spectrum.medium == "vacuum"
    return vacuum_to_air(spectrum.wavelength) if vacuum else spectrum.wavelength


def to_rest_frame(spectrum: Spectrum, shift: float | None = None) -> Pixels:
    """Rest-frame air pixels, with the same integrated flux.

    `shift` is the redshift to take out of the file's wavelengths, if not the one that it states.
    """
    if shift is None:
        shift = 0.0 if spectrum.rest_frame else spectrum.redshift or 0.0
    wavelength = spectrum.wavelength / (1 + shift)
    if spectrum.medium == "vacuum":
        wavelength = vacuum_to_air(wavelength)
    error = None if spectrum.error is None else spectrum.error * (1 + shift)
    return Pixels(wavelength, spectrum.flux * (1 + shift), error)


def without_observed(spectrum: Spectrum, masks: Sequence[Interval]) -> Spectrum:
    """The spectrum with gaps under masks that are in the observer's frame, in air."""
    if not masks:
        return spectrum
    if spectrum.rest_frame and spectrum.redshift is None:
        note = "The sky and observed-frame masks were not applied: the redshift is unknown."
        return replace(spectrum, notes=[*spectrum.notes, note])
    observed = in_air(spectrum) * (1 + (spectrum.redshift or 0.0) * spectrum.rest_frame)
    flux = np.where(touched(pixel_edges(observed), masks), np.nan, spectrum.flux)
    return replace(spectrum, flux=flux, origin=spectrum.identity)


def with_redshift(spectrum: Spectrum, redshift: float) -> Spectrum:
    """The spectrum at a redshift that the user gives. One at rest regains its observed frame."""
    stretch = 1 + (spectrum.redshift or 0.0) * spectrum.rest_frame
    return replace(
        spectrum,
        wavelength=spectrum.wavelength * stretch,
        flux=spectrum.flux / stretch,
        error=None if spectrum.error is None else spectrum.error / stretch,
        redshift=redshift,
        redshift_source="user",
        rest_frame=False,
        notes=[note for note in spectrum.notes if "already in the rest frame" not in note],
        origin=spectrum.identity,
    )
