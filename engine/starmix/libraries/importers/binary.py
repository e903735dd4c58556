"""SSPs in binary files: BC03's .ised, the FITS of MILES and E-MILES, and pPXF's .npz."""

import io
import re
import warnings
from collections.abc import Iterator

import numpy as np
from astropy.io import fits

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.importers.labels import Stated
from starmix.libraries.importers.layout import Layout
from starmix.libraries.importers.stated_ssps import MOST_VALUES, StatedSSP

_FLOAT = 4  # bytes


def is_ised(data: bytes) -> bool:
    return _ised_form(data) is not None


def read_ised(source: str, data: bytes, z: Stated | None, layout: Layout) -> list[StatedSSP]:
    """Fortran records that each start with a count: the ages, the wavelengths, then a spectrum
    for each age."""
    order, marker = _ised_form(data) or ("<", 4)
    records = _records(data, order, marker)

    def counted(record: bytes) -> Array:
        count = int(np.frombuffer(record, f"{order}i4", 1)[0])
        return np.frombuffer(record, f"{order}f4", max(count, 0), _FLOAT).astype(float)

    try:
        header = next(records)
        ages, wavelength = counted(header), counted(next(records))
        spectra = [counted(next(records)) for _ in ages]
    except (StopIteration, ValueError):
        spectra = []
    if not spectra or any(len(flux) != len(wavelength) for flux in spectra):
        raise InputError("This .ised file is cut short or damaged. Download it again.")
    stated = re.search(rb"\bZ *= *(0?\.\d+)", header[_FLOAT * (len(ages) + 1) :])
    z = Stated(float(stated[1]), "z") if stated else z or layout.stated_z
    if z is None:
        raise InputError("Its header does not state its metallicity. Give Z.")
    return [
        StatedSSP(source, Stated(age, "yr"), z, wavelength, flux, "angstrom", "flam")
        for age, flux in zip(ages, spectra, strict=True)
    ]


def _ised_form(data: bytes) -> tuple[str, int] | None:
    """The byte order and marker size under which the first record is whole, and holds ages."""
    for order in "<>":
        for marker in (8, 4):
            record = next(_records(data, order, marker), b"")
            count = int(np.frombuffer(record, f"{order}i4", 1)[0]) if len(record) > _FLOAT else 0
            if 0 < count < len(record) // _FLOAT:
                return order, marker
    return None


def _records(data: bytes, order: str, marker: int) -> Iterator[bytes]:
    start = 0
    while opening := data[start : start + marker]:
        end = start + marker + int.from_bytes(opening, "little" if order == "<" else "big")
        if data[end : end + marker] != opening:
            return
        yield data[start + marker : end]
        start = end + marker


def read_fits_model(
    source: str, data: bytes, age: Stated | None, z: Stated | None, layout: Layout
) -> StatedSSP:
    """One spectrum on a linear wavelength axis, whose age and Z its name gives."""
    z = z or layout.stated_z
    if age is None or z is None:
        raise InputError(
            "Its name gives no age and metallicity, as Ebi1.30Zm0.40T10.0000 does in MILES. "
            "Give a pattern such as ssp_{z}_{age}.fits, or add a manifest."
        )
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(data)) as hdus:
            header, flux = hdus[0].header, np.array(hdus[0].data, float).squeeze()
            pixels = np.arange(1, flux.size + 1) - header.get("CRPIX1", 1)
            wavelength = header["CRVAL1"] + pixels * (header.get("CD1_1") or header["CDELT1"])
    except (KeyError, OSError, TypeError, ValueError, fits.VerifyError):
        flux = np.empty((0, 0))
    if flux.ndim != 1 or header.get("DC-FLAG") or "LOG" in str(header.get("CTYPE1")):
        raise InputError(
            "It is not one whole spectrum on a linear axis (CRVAL1, CDELT1), as a MILES model is. "
            "Download it again, or convert it to text."
        )
    return StatedSSP(
        source, age, z, wavelength, flux, "angstrom" if wavelength[0] > 800 else None, "flam"
    )


def read_npz(source: str, data: bytes) -> list[StatedSSP]:
    """`templates` (wavelength, age, Z) on the axes `lam` (Å), `ages` (Gyr) and `metals` ([M/H])."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if sum(member.file_size for member in arrays.zip.infolist()) > 8 * MOST_VALUES:
                raise InputError(f"It holds over {MOST_VALUES:,} values. Import a smaller grid.")
            flux, wavelength, ages, metals = (
                np.asarray(arrays[key], float) for key in ("templates", "lam", "ages", "metals")
            )
            if flux.shape != (*wavelength.shape, *ages.shape, *metals.shape) or flux.ndim != 3:
                raise ValueError(flux.shape)
    except InputError:
        raise
    except Exception as error:  # NumPy and zipfile raise many kinds on garbled bytes
        raise InputError(
            "It lacks pPXF's numeric arrays: templates (wavelength × age × Z), lam, ages and "
            "metals. Download it again."
        ) from error
    return [
        StatedSSP(
            source,
            Stated(age, "gyr"),
            Stated(z, "log-solar"),
            wavelength,
            flux[:, a, m],
            "angstrom",
            "flam",
        )
        for a, age in enumerate(ages)
        for m, z in enumerate(metals)
    ]
