"""The bundled data at full resolution: the models that measure a galaxy, and the atlas."""

import gzip
from dataclasses import replace
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import Library
from starmix.spectra.spectrum import Spectrum

MIUSCAT = "MIUSCAT"
# The telluric B band starts at 6860 Å in the observer's frame, and the atlas gives no redshifts.
# Its spectra that reach the band have z < 0.008, apart from two in the Coma cluster.
B_BAND_START = 6800.0

_NOTES = (
    "MIUSCAT (Vazdekis et al. 2012) has a Salpeter IMF and starts at 0.063 Gyr. Younger ages, "
    "and the row of Z = 0.0009, are MaStar models (Maraston et al. 2020), whose lines are "
    "2.6–3.8 Å wide.",
    "MaStar has no mass scale. Its models are scaled to the nearest MIUSCAT model by PopStar's "
    "fading, so masses that rest on them are estimates. Shares of the light do not depend on it.",
)
_OBSERVED, _TELLURIC = 1, 2  # the atlas file's kinds of pixel; 0 is model fill-in


class AtlasGalaxy(NamedTuple):
    observed: Spectrum
    filled_in: Spectrum  # continued by the atlas's model


@cache
def miuscat() -> Library:
    """MIUSCAT over 3624–9400 Å, with MaStar for the youngest ages and the lowest metallicity."""
    from astropy.io import fits

    bundled = resources.files("starmix_data") / "miuscat.fits"
    with resources.as_file(bundled) as path, fits.open(path) as hdus:
        models, wavelength = np.array(hdus["MODELS"].data), hdus["WAVELENGTH"].data
        metallicities, row = np.unique(models["METALLICITY"], return_inverse=True)
        ages, column = np.unique(models["AGE"], return_inverse=True)
        flux = np.full((len(metallicities), len(ages), len(wavelength)), np.nan, np.float32)
        flux[row, column] = hdus["FLUX"].data * models["STEP"][:, None]
        return Library(
            MIUSCAT, ages, metallicities, wavelength, flux, notes=_NOTES, resolution=2.51
        )


@cache
def single_stars() -> tuple[Array, Array]:
    """Bins of 10 Å in air (T,), and the flux (S, T) of MaStar's typical stars."""
    from astropy.io import fits

    packed = resources.files("starmix_data").joinpath("stars.fits.gz").read_bytes()
    hdus = fits.HDUList.fromstring(gzip.decompress(packed))
    return hdus["WAVELENGTH"].data.astype(float), hdus["FLUX"].data.astype(float)


@cache
def atlas() -> dict[str, AtlasGalaxy]:
    """The 129 galaxies of Brown et al. (2014) by name, in the rest frame."""
    from astropy.io import fits

    packed = resources.files("starmix_data").joinpath("brown2014.fits.gz").read_bytes()
    hdus = fits.HDUList.fromstring(gzip.decompress(packed))
    index = np.array(hdus["GALAXIES"].data)
    starts = np.cumsum(index["PIXELS"])[:-1]
    pixels = (np.split(hdus[key].data, starts) for key in ("WAVELENGTH", "FLUX", "KIND"))
    return {
        name.decode(): _galaxy(name.decode(), morphology.decode(), velocity, *arrays)
        for (name, morphology, _, velocity), *arrays in zip(index.tolist(), *pixels, strict=True)
    }


def _galaxy(
    name: str, morphology: str, velocity: float, wavelength: Array, flux: Array, kind: Array
) -> AtlasGalaxy:
    flux = np.where((kind == _TELLURIC) | (flux == 0), np.nan, flux)  # 0 is a lost pixel
    seen, notes = kind == _OBSERVED, ["The atlas gives no errors."]
    if velocity:
        notes.append(
            f"In the atlas its lines lie {velocity:+,.0f} km/s from rest. It was put at rest."
        )
    observed = Spectrum(
        name,
        wavelength[seen],
        flux[seen],
        rest_frame=True,
        unit="erg / (Angstrom s cm2)",
        format="Brown et al. 2014 atlas",
        properties={"morphology": morphology},
        notes=notes,
    )
    if (telluric := seen & (wavelength > B_BAND_START)).any():  # moved there by being put at rest
        flux, seen = np.where(telluric, np.nan, flux), seen & ~telluric
        observed = replace(
            observed, wavelength=wavelength[seen], flux=flux[seen], origin=observed.identity
        )
    start, end = observed.wavelength[[0, -1]]
    notes.append(f"Outside {start:.0f}–{end:.0f} Å it is model fill-in.")
    filled_in = replace(
        observed, wavelength=wavelength, flux=flux, notes=notes, origin=observed.identity
    )
    return AtlasGalaxy(observed, filled_in)
