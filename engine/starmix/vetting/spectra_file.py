"""Spectra at their own resolution as FITS extensions, inside the work file."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from astropy.io import fits

from starmix.spectra.spectrum import Spectrum
from starmix.storage.fits_table import json_hdu, json_value

_ARRAYS = ("wavelength", "flux", "error")


def to_hdus(spectra: Sequence[Spectrum]) -> list[Any]:
    """Each kind of array is one extension, with the spectra end to end."""
    plain = [field.name for field in fields(Spectrum) if field.name not in _ARRAYS]
    about = [
        {key: getattr(spectrum, key) for key in plain}
        | {"origin": spectrum.identity, "pixels": len(spectrum.flux)}
        for spectrum in spectra
    ]
    hdus = [json_hdu("ABOUT", about)]
    for key in _ARRAYS if spectra else ():
        arrays = [getattr(spectrum, key) for spectrum in spectra]
        parts = [
            np.full(len(spectrum.flux), np.nan) if array is None else array
            for spectrum, array in zip(spectra, arrays, strict=True)
        ]
        hdus.append(fits.ImageHDU(np.concatenate(parts), name=key))
    return hdus


def from_hdus(hdus: Any) -> tuple[Spectrum, ...]:
    spectra, start = [], 0
    for about in json_value(hdus["ABOUT"]):
        pixels = slice(start, start := start + about.pop("pixels"))
        wavelength, flux, error = (hdus[key].data[pixels].astype(float) for key in _ARRAYS)
        known = None if np.isnan(error).all() else error
        spectra.append(Spectrum(wavelength=wavelength, flux=flux, error=known, **about))
    return tuple(spectra)
