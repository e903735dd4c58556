"""One spectrum, as its file has it."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.spectra.indices import pixel_scatter
from starmix.spectra.notes import NO_REDSHIFT, warnings_in
from starmix.spectra.values import angstroms, flux_densities, sealed

REDSHIFTS = (-0.02, 20.0)  # beyond these a value is a velocity or a sentinel


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """Flux against wavelength in the file's frame and medium. NaN is a gap.

    Pixels are put in ascending order, and those at one wavelength are averaged. A pixel whose
    flux is not finite, or whose error is not positive and finite, becomes a gap.
    """

    name: str
    wavelength: Array  # Å
    flux: Array  # f_λ
    error: Array | None = None  # one sigma
    redshift: float | None = None
    _: KW_ONLY
    medium: str = "air"  # or "vacuum"
    rest_frame: bool = False  # the file says that it is already de-redshifted
    redshift_source: str = ""
    unit: str = ""  # of the flux; empty if not stated
    source: str = ""  # the file
    format: str = ""
    aliases: Sequence[str] = ()  # other names, by which a catalogue may know it
    properties: Mapping[str, Any] = field(default_factory=dict)  # its catalogue row
    notes: Sequence[str] = ()  # what was assumed or changed
    origin: str = ""  # identity of the spectrum that this one was corrected from
    resolution: float | None = None  # the instrument's Gaussian sigma, in km/s
    coordinates: tuple[float, float] | None = None  # right ascension and declination, J2000 degrees
    survey_class: str = ""  # "GALAXY", "QSO" or "STAR", if a survey's pipeline says so

    def __post_init__(self) -> None:
        try:
            if self.medium not in ("air", "vacuum"):
                raise InputError(f"The medium is {self.medium!r}. Give 'air' or 'vacuum'.")
            wavelength, flux, error = _clean_pixels(self.wavelength, self.flux, self.error)
            redshift = checked_redshift(self.redshift)
            resolution = checked_resolution(self.resolution)
            coordinates = _checked_coordinates(self.coordinates)
        except InputError as problem:
            raise InputError(f"{self.source or self.name}: {problem}") from None
        vars(self).update(
            name=str(self.name),
            wavelength=wavelength,
            flux=flux,
            error=error,
            redshift=redshift,
            redshift_source="" if redshift is None else self.redshift_source or "given",
            resolution=resolution,
            coordinates=coordinates,
            aliases=tuple(self.aliases),
            properties=dict(self.properties),
            notes=tuple(self.notes),
        )

    def __repr__(self) -> str:
        return (
            f"<Spectrum {self.name!r}: {len(self.flux)} pixels, {self.wavelength[0]:.1f}–"
            f"{self.wavelength[-1]:.1f} Å, redshift {self.redshift}>"
        )

    @property
    def frame_unknown(self) -> bool:
        """Whether nothing says how to reach the rest frame."""
        return self.redshift is None and not self.rest_frame

    @property
    def warnings(self) -> list[str]:
        """What the user must see before trusting a result."""
        return warnings_in([NO_REDSHIFT, *self.notes] if self.frame_unknown else self.notes)

    @cached_property
    def identity(self) -> str:
        """A digest of the flux as read, which renaming, moving and correcting do not change."""
        return self.origin or hashlib.sha256(self.flux.data).hexdigest()[:16]

    @cached_property
    def snr(self) -> float:
        """Median signal to noise of a pixel. Without errors, the noise is the pixels' scatter."""
        good = np.isfinite(self.flux)
        noise = pixel_scatter(self.flux) if self.error is None else self.error[good]
        if not good.any() or not np.all(noise > 0):
            return np.nan
        ratios = np.sort(self.flux[good] / noise)  # three times sooner than np.median
        return float(ratios[len(ratios) // 2] + ratios[(len(ratios) - 1) // 2]) / 2


def checked_redshift(value: Any) -> float | None:
    """A redshift as a float; None for None and NaN."""
    if value is None or value is np.ma.masked:
        return None
    try:
        redshift = float(value)
    except (TypeError, ValueError):
        raise InputError(f"The redshift is {value!r}. Give a number, such as 0.05.") from None
    if np.isnan(redshift):
        return None
    if not REDSHIFTS[0] <= redshift <= REDSHIFTS[1]:
        raise InputError(
            f"The redshift {redshift:g} is not between {REDSHIFTS[0]:g} and {REDSHIFTS[1]:g}. "
            "If it is a velocity in km/s, divide it by 299792.458."
        )
    return redshift


def checked_resolution(value: Any) -> float | None:
    if value is None:
        return None
    with suppress(TypeError, ValueError):
        if 0 < float(value) < np.inf:
            return float(value)
    raise InputError(f"The resolution is {value!r}. Give the instrument's sigma in km/s, as 60.")


def _checked_coordinates(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    with suppress(TypeError, ValueError):
        ra, dec = map(float, value)
        if 0 <= ra <= 360 and -90 <= dec <= 90:
            return ra, dec
    raise InputError(f"The coordinates are {value!r}. Give (ra, dec) in degrees.")


def _clean_pixels(wavelength: Any, flux: Any, error: Any) -> tuple[Array, Array, Array | None]:
    wavelength = angstroms(wavelength, "The wavelength")
    flux, error = flux_densities(wavelength, flux, error)
    if error is not None and error.ndim == 0:
        error = np.full(flux.shape, error)
    shapes = [array.shape for array in (wavelength, flux, error) if array is not None]
    if wavelength.ndim != 1 or len(set(shapes)) > 1:
        raise InputError(
            f"Wavelength, flux and error have the shapes {shapes}. Give each one value a pixel."
        )
    good = np.isfinite(flux)
    if error is not None:
        if ((error > 0) & good).any():
            good &= (error > 0) & (error < np.inf)
            error = np.where(good, error, np.nan)
        elif good.any():
            error = None
        else:
            error = np.full(flux.shape, np.nan)
    flux = np.where(good, flux, np.nan)
    ordered = len(flux) > 1 and wavelength[0] > 0 and wavelength[-1] < np.inf
    if not (ordered and (wavelength[1:] > wavelength[:-1]).all()):
        wavelength, flux, error = _in_order(wavelength, flux, error)
    if len(wavelength) < 2:
        raise InputError(
            "It has fewer than two distinct, positive wavelengths. Check the wavelength column."
        )
    return sealed(wavelength), sealed(flux), None if error is None else sealed(error)


def _in_order(
    wavelength: Array, flux: Array, error: Array | None
) -> tuple[Array, Array, Array | None]:
    """Pixels by ascending wavelength, those at one wavelength averaged by inverse variance."""
    placed = (wavelength > 0) & (wavelength < np.inf)
    wavelength, pixel = np.unique(wavelength[placed], return_inverse=True)
    flux = flux[placed]
    good, size = np.isfinite(flux), len(wavelength)
    pixel, flux = pixel[good], flux[good]
    sigma = np.ones(len(flux)) if error is None else error[placed][good]
    least = np.full(size, np.inf)
    np.minimum.at(least, pixel, sigma)
    weight = (least[pixel] / sigma) ** 2  # relative, since squares of fluxes can underflow
    total = np.bincount(pixel, weight, size).astype(float)
    total[total == 0] = np.nan
    mean = np.bincount(pixel, weight * flux, size) / total
    return wavelength.copy(), mean, None if error is None else least / np.sqrt(total)
