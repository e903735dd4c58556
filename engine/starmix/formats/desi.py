"""DESI coadd and spectra files: many targets, each in up to three arms and several exposures."""

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.coordinates import coordinates
from starmix.formats.fits_file import Hdu
from starmix.formats.hints import NO_COLUMN, Hints
from starmix.formats.metadata import LIGHT_KM_S, is_redshift
from starmix.formats.raw_spectrum import RawSpectrum, Segment

_REDSHIFT_TABLES = ("REDSHIFTS", "ZBEST")
# The FIBERSTATUS bits for which desispec leaves an exposure out of a coadd: a broken, lost or
# misplaced fibre, a bad trace, flat or arc, many bad pixels, and the arm's own amplifier.
_BAD_FIBRE = sum(1 << bit for bit in (2, 8, 9, 16, 17, 18, 19, 20, 21))
_BAD_AMPLIFIER = {"B": 1 << 22, "R": 1 << 23, "Z": 1 << 24}


def read_desi(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    named = {hdu.name: hdu for hdu in hdus}
    arms = [
        name[:-5] for name in named if name.endswith("_FLUX") and f"{name[:-5]}_WAVELENGTH" in named
    ]
    if "FIBERMAP" not in named or not arms:
        return []
    fibres = named["FIBERMAP"]
    count = fibres.shape[0]
    limits.check_pixels(sum(named[f"{arm}_FLUX"].shape[-1] for arm in arms), count)
    exposures: dict[int, list[int]] = {}
    for row, target in enumerate(fibres.column("TARGETID").tolist()):
        exposures.setdefault(target, []).append(row)
    status, kinds, ra, dec = (
        fibres.column(key) if key in fibres.fields else np.zeros(count, int)
        for key in ("FIBERSTATUS", "OBJTYPE", "TARGET_RA", "TARGET_DEC")
    )
    planes = {arm: _arm(named, arm, count, hints) for arm in arms}
    sigmas = np.concatenate([_sigmas(named, arm, count) for arm in arms], axis=1)
    unit = named[f"{arms[0]}_FLUX"].header.text("BUNIT") or "1e-17 erg/s/cm2/A"
    raw_spectra = []
    for target, rows in exposures.items():
        segments = []
        for arm, plane in planes.items():
            sound = [
                row for row in rows if not status[row] & (_BAD_FIBRE | _BAD_AMPLIFIER.get(arm, 0))
            ]
            segments.append(_coadded(plane.take(sound or rows)))
        raw = RawSpectrum(segments, "DESI coadd", "Angstrom", unit, "ivar", medium="vacuum")
        raw.galaxy, raw.coordinates = str(target), coordinates(ra[rows[0]], dec[rows[0]])
        known = sigmas[rows][sigmas[rows] > 0]
        raw.resolution = float(np.median(known)) if len(known) else None
        raw.notes.append(f"Arms {', '.join(arms)}: flux, inverse variance and mask.")
        if len(rows) > 1:
            raw.notes.append(f"Its {len(rows)} exposures were coadded by inverse variance.")
        if kinds[rows[0]] == "SKY":
            raw.warn("It is a sky fibre, not a galaxy. Leave it out.")
        elif all(status[row] & _BAD_FIBRE for row in rows):
            raw.warn("The survey flags its fibre as faulty or misplaced (FIBERSTATUS).")
        raw_spectra.append(raw)
    add_redshifts(raw_spectra, hdus, "")
    return raw_spectra


def redshift_table(hdus: list[Hdu]) -> Hdu | None:
    """Redrock's table, if the file has one."""
    tables = (hdu for hdu in hdus if hdu.name in _REDSHIFT_TABLES)
    return next((hdu for hdu in tables if {"TARGETID", "Z"} <= hdu.fields.keys()), None)


def add_redshifts(raw_spectra: list[RawSpectrum], hdus: list[Hdu], filename: str) -> None:
    table = redshift_table(hdus)
    if table is None:
        return
    rows = {str(target): row for row, target in enumerate(table.column("TARGETID").tolist())}
    redshifts = table.column("Z")
    flags = table.column("ZWARN") if "ZWARN" in table.fields else np.zeros(len(redshifts))
    kinds = table.column("SPECTYPE") if "SPECTYPE" in table.fields else [""] * len(redshifts)
    for raw in raw_spectra:
        row = rows.get(raw.galaxy)
        if row is not None and is_redshift(redshifts[row]):
            raw.redshift = float(redshifts[row])
            raw.redshift_source = f"{filename or table.name} column Z"
            raw.classed_as(str(kinds[row]))
            if flags[row]:
                raw.warn("The survey doubts its redshift (ZWARN).")


def _arm(named: dict[str, Hdu], arm: str, count: int, hints: Hints) -> Segment:
    """(rows, pixels) arrays."""
    flux, ivar, mask = (
        np.atleast_2d(named[key].image()) if (key := f"{arm}_{part}") in named else None
        for part in ("FLUX", "IVAR", "MASK")
    )
    if flux is None or any(
        plane is not None and len(plane) != count for plane in (flux, ivar, mask)
    ):
        raise InputError("Its FIBERMAP and its fluxes differ in length. Fetch it again.")
    axis = np.broadcast_to(named[f"{arm}_WAVELENGTH"].image(), flux.shape)
    return Segment(
        axis, flux, ivar, None if mask is None or hints.mask_column == NO_COLUMN else mask != 0
    )


def _coadded(exposures: Segment) -> Segment:
    if len(exposures.flux) == 1:
        return exposures.take(0)
    weight = np.ones(exposures.flux.shape) if exposures.error is None else exposures.error
    good = (weight > 0) & np.isfinite(exposures.flux)
    weight = np.where(good if exposures.bad is None else good & ~exposures.bad, weight, 0.0)
    total = weight.sum(axis=0, dtype=float)
    flux = (weight * np.nan_to_num(exposures.flux)).sum(axis=0, dtype=float) / total
    return Segment(exposures.axis[0], flux, None if exposures.error is None else total)


def _sigmas(named: dict[str, Hdu], arm: str, count: int) -> Array:
    """(rows, some pixels) sigma in km/s, from the core of the resolution matrix; NaN for none."""
    matrix = named.get(f"{arm}_RESOLUTION")
    if matrix is None or len(matrix.shape) != 3 or matrix.shape[0] != count or matrix.shape[1] < 3:
        return np.zeros((count, 0))
    middle, some = matrix.shape[1] // 2, slice(100, -100, 250)
    below, peak, above = matrix.image_part(
        (slice(None), slice(middle - 1, middle + 2), some)
    ).swapaxes(0, 1)
    pixels = np.log(peak.astype(float) ** 2 / (below * above)) ** -0.5  # of a Gaussian through them
    wavelength = named[f"{arm}_WAVELENGTH"].image().ravel()
    return (
        np.nan_to_num(pixels, posinf=0) * (np.gradient(wavelength) / wavelength)[some] * LIGHT_KM_S
    )
