"""A sample as FITS extensions, for the files that hold one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy.io import fits

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.spectra.sample import Sample
from starmix.spectra.settings import Preparation
from starmix.storage import versions
from starmix.storage.fits_table import json_hdu, json_value

_PLAIN_FIELDS = (
    "names",
    "window",
    "sources",
    "identities",
    "notes",
    "skipped",
    "title",
    "description",
)


def to_hdus(sample: Sample, *, prefix: str = "SAMPLE") -> list[Any]:
    """Extensions whose names start with `prefix`. Text goes in JSON, since FITS holds ASCII."""
    about = {key: getattr(sample, key) for key in _PLAIN_FIELDS} | {
        "preparation": sample.preparation and sample.preparation.to_dict(),
        "properties": _packed(sample.properties),
        "lines": _packed(sample.lines),
    }
    arrays = {
        "ABOUT": json_hdu("ABOUT", about).data,
        "WAVELENGTH": sample.wavelength,
        "WIDTHS": sample.widths,
        "SCALE": sample.scale,
        "FLUX": sample.flux,
        "ERROR": sample.error,
    }
    hdus = [
        fits.ImageHDU(array, name=f"{prefix}_{key}")
        for key, array in arrays.items()
        if array is not None
    ]
    hdus[0].header["VERSION"] = (versions.SAMPLE.version, "of the Starmix sample format")
    hdus[0].header["HASERROR"] = sample.error is not None
    hdus[1].header["BUNIT"] = hdus[2].header["BUNIT"] = "Angstrom"
    return hdus


def from_hdus(hdus: Any, *, prefix: str = "SAMPLE") -> Sample:
    """The sample that `to_hdus` stored."""
    try:
        named = {hdu.name.removeprefix(f"{prefix}_"): hdu for hdu in hdus if _has(hdu, prefix)}
        header = named["ABOUT"].header
        versions.SAMPLE.check(header["VERSION"])
        about = json_value(named["ABOUT"])
        return Sample(
            named["WAVELENGTH"].data,
            named["FLUX"].data,
            named["ERROR"].data if header["HASERROR"] else None,
            widths=named["WIDTHS"].data,
            scale=named["SCALE"].data,
            preparation=about["preparation"] and Preparation.from_dict(about["preparation"]),
            properties=_unpacked(about["properties"]),
            lines=_unpacked(about["lines"]),
            **{key: about[key] for key in _PLAIN_FIELDS},
        )
    except InputError:
        raise
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"The stored sample is damaged or incomplete ({error!r}). Use another copy of the file."
        ) from error


def _has(hdu: Any, prefix: str) -> bool:
    return bool(hdu.name.startswith(f"{prefix}_"))


def _packed(columns: Mapping[str, Array]) -> dict[str, Any]:
    return {
        key: ["str" if values.dtype.kind == "U" else values.dtype.name, values.tolist()]
        for key, values in columns.items()
    }


def _unpacked(columns: Mapping[str, Any]) -> dict[str, Array]:
    return {
        key: np.array(values, str if kind == "str" else np.dtype(kind).type)
        for key, (kind, values) in columns.items()
    }
