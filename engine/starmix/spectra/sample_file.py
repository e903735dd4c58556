"""A sample as FITS extensions, for the files that hold one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy.io import fits

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.spectra.sample import Sample
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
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
_UNMEASURED = {"measure": False, "check_redshift": False}  # how every sample of version 1 was made


def to_hdus(sample: Sample, *, prefix: str = "SAMPLE") -> list[Any]:
    """Extensions whose names start with `prefix`. Text goes in JSON, since FITS holds ASCII.

    The spectra at their own resolution are left out: they are fifty times the size of their bins.
    """
    numbers = {key: values for key, values in sample.measurements.items() if values.dtype == float}
    about = {key: getattr(sample, key) for key in _PLAIN_FIELDS} | {
        "preparation": sample.preparation and sample.preparation.to_dict(),
        "properties": _packed(sample.properties),
        "lines": _packed(sample.lines),
        "measurements": list(sample.measurements),
        "measured_words": _packed(
            {key: values for key, values in sample.measurements.items() if key not in numbers}
        ),
    }
    arrays = {
        "ABOUT": json_hdu("ABOUT", about).data,
        "WAVELENGTH": sample.wavelength,
        "WIDTHS": sample.widths,
        "SCALE": sample.scale,
        "FLUX": sample.flux,
        "ERROR": sample.error,
        "MEASUREMENTS": np.array(list(numbers.values())) if numbers else None,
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


def from_hdus(
    hdus: Any, *, prefix: str = "SAMPLE", spectra: Sequence[Spectrum | None] | None = None
) -> Sample:
    """The sample that `to_hdus` stored, with its `spectra` if they were kept elsewhere."""
    try:
        named = {hdu.name.removeprefix(f"{prefix}_"): hdu for hdu in hdus if _has(hdu, prefix)}
        header = named["ABOUT"].header
        versions.SAMPLE.check(header["VERSION"])
        about = json_value(named["ABOUT"])
        settings = about["preparation"]
        return Sample(
            named["WAVELENGTH"].data,
            named["FLUX"].data,
            named["ERROR"].data if header["HASERROR"] else None,
            widths=named["WIDTHS"].data,
            scale=named["SCALE"].data,
            preparation=settings and Preparation.from_dict(_UNMEASURED | settings),
            properties=_unpacked(about["properties"]),
            lines=_unpacked(about["lines"]),
            measurements=_measurements(about, named),
            spectra=spectra,  # type: ignore[arg-type]
            **{key: about[key] for key in _PLAIN_FIELDS},
        )
    except InputError:
        raise
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"The stored sample is damaged or incomplete ({error!r}). Use another copy of the file."
        ) from error


def _measurements(about: Mapping[str, Any], named: Mapping[str, Any]) -> dict[str, Array]:
    """Columns of floats are the rows of one image, in order. Version 1 has no measurements."""
    names, columns = about.get("measurements", ()), _unpacked(about.get("measured_words", {}))
    if numeric := [name for name in names if name not in columns]:
        columns |= zip(numeric, named["MEASUREMENTS"].data, strict=True)
    return {name: columns[name] for name in names}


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
