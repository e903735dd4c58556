"""A library as FITS extensions: in a file of its own, or inside saved work."""

import os
from typing import Any

import numpy as np
from astropy.io import fits

from starmix.errors import InputError
from starmix.libraries.library import Library
from starmix.storage import versions
from starmix.storage.files import atomic_path
from starmix.storage.fits_table import json_hdu, json_value

ABOUT = "SSP_ABOUT"
_ARRAYS = {
    "ages": ("SSP_AGE", "Gyr"),
    "metallicities": ("SSP_METALLICITY", ""),
    "wavelength": ("SSP_WAVELENGTH", "Angstrom"),
    "flux": ("SSP_FLUX", ""),
}


def to_hdus(library: Library) -> list[Any]:
    """Extensions whose names start with SSP_. Text goes in JSON, since FITS holds only ASCII."""
    about: dict[str, Any] = {
        "name": library.name,
        "notes": library.notes,
        "summary": library.summary(),
    }
    about["resolution"] = library.resolution
    hdus = [json_hdu(ABOUT, about)]
    hdus[0].header["VERSION"] = (versions.LIBRARY.version, "of the Starmix library format")
    for key, (name, unit) in _ARRAYS.items():
        values = getattr(library, key)
        with np.errstate(over="ignore"):
            short = values.astype(np.float32)
        lossless = np.array_equal(short, values, equal_nan=True)
        hdus.append(fits.ImageHDU(short if lossless else values.copy(), name=name))
        hdus[-1].header["BUNIT"] = unit
    return hdus


def from_hdus(hdus: Any) -> Library:
    """The library that `to_hdus` stored."""
    try:
        named = {hdu.name: hdu for hdu in hdus}
        about = read_about(named[ABOUT])
        arrays = {key: named[name].data for key, (name, _) in _ARRAYS.items()}
        resolution = about.get("resolution")  # version 1 has none
        return Library(about["name"], **arrays, notes=about["notes"], resolution=resolution)
    except InputError:
        raise
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            "The stored SSP library is damaged or incomplete. Import it again."
        ) from error


def read_about(hdu: Any) -> dict[str, Any]:
    versions.LIBRARY.check(hdu.header["VERSION"])
    return json_value(hdu)


def save_library(library: Library, path: str | os.PathLike[str]) -> None:
    """Write one FITS file, which `load_library` reads on any machine."""
    with atomic_path(path) as draft:
        fits.HDUList([fits.PrimaryHDU(), *to_hdus(library)]).writeto(draft)
