"""Air and vacuum, and the rest frame."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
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
    fade = np.clip((wavelength - 1990.0) / 10, 0, 1)  # a step would fold the axis back
    return wavelength / (1 + excess * fade)


def to_rest_frame(spectrum: Spectrum) -> Pixels:
    """Rest-frame air pixels, with the same integrated flux."""
    stretch = 1 + (0.0 if spectrum.rest_frame else spectrum.redshift or 0.0)
    wavelength = spectrum.wavelength / stretch
    if spectrum.medium == "vacuum":
        wavelength = vacuum_to_air(wavelength)
    error = None if spectrum.error is None else spectrum.error * stretch
    return Pixels(wavelength, spectrum.flux * stretch, error)
