"""DESI coadd and spectra files: many targets, each in up to three arms."""

import numpy as np

from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.fits_file import Hdu
from starmix.formats.hints import Hints
from starmix.formats.metadata import is_redshift
from starmix.formats.raw_spectrum import RawSpectrum, Segment

_REDSHIFT_TABLES = ("REDSHIFTS", "ZBEST")


def read_desi(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    named = {hdu.name: hdu for hdu in hdus}
    arms = [
        name[:-5] for name in named if name.endswith("_FLUX") and f"{name[:-5]}_WAVELENGTH" in named
    ]
    if "FIBERMAP" not in named or not arms:
        return []
    fibres = named["FIBERMAP"]
    targets = fibres.column("TARGETID").tolist()
    limits.check_pixels(sum(named[f"{arm}_FLUX"].shape[-1] for arm in arms), len(targets))
    planes = [
        [
            np.atleast_2d(named[key].image()) if (key := f"{arm}_{part}") in named else None
            for part in ("WAVELENGTH", "FLUX", "IVAR", "MASK")
        ]
        for arm in arms
    ]
    if any(plane is not None and len(plane) != len(targets) for arm in planes for plane in arm[1:]):
        raise InputError("Its FIBERMAP and its fluxes differ in length. Fetch it again.")
    kinds = fibres.column("OBJTYPE") if "OBJTYPE" in fibres.fields else np.full(len(targets), "")
    unit = named[f"{arms[0]}_FLUX"].header.text("BUNIT") or "1e-17 erg/s/cm2/A"
    notes = [f"Arms {', '.join(arms)}: flux, inverse variance and mask."]
    raw_spectra = []
    for row, kind in enumerate(kinds):
        segments = [
            Segment(
                axis[0],
                flux[row],
                None if ivar is None else ivar[row],
                None if mask is None else mask[row] != 0,
            )
            for axis, flux, ivar, mask in planes
            if axis is not None and flux is not None
        ]
        raw = RawSpectrum(segments, "DESI coadd", "Angstrom", unit, "ivar", medium="vacuum")
        raw.galaxy, raw.notes = str(targets[row]), list(notes)
        if kind == "SKY":
            raw.warn("It is a sky fibre, not a galaxy. Leave it out.")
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
    for raw in raw_spectra:
        row = rows.get(raw.galaxy)
        if row is not None and is_redshift(redshifts[row]):
            raw.redshift = float(redshifts[row])
            raw.redshift_source = f"{filename or table.name} column Z"
            if flags[row]:
                raw.warn("The survey doubts its redshift (ZWARN).")
