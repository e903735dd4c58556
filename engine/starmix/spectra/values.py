"""What callers pass for arrays and names, as the plain values that spectra hold."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError

FLUX_UNIT = "erg/s/cm2/Å"


def sealed(array: Array) -> Array:
    """Mark an array that nobody else holds as read-only, so that it is kept without a copy."""
    array.flags.writeable = False
    return array


def numbers(values: Any, label: str) -> Array:
    """A read-only float array with NaN where `values` is masked."""
    if (
        type(values) is np.ndarray
        and values.dtype == float
        and values.flags.owndata
        and values.flags.c_contiguous
        and not values.flags.writeable
    ):
        return values
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if isinstance(values, list | tuple) and values and hasattr(values[0], "mask"):
            values = [numbers(row, label) for row in values]
        with np.errstate(invalid="ignore"):  # FITS files hold signalling NaNs
            array = np.array(getattr(values, "unmasked", values), dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{label} is not a regular array of real numbers ({error}). "
            "Give rows of equal length, with NaN for a gap."
        ) from None
    mask = getattr(values, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_):
        array[np.broadcast_to(mask, array.shape)] = np.nan
    return sealed(array)


def angstroms(values: Any, label: str) -> Array:
    """Wavelengths in Å, from plain numbers or from a Quantity of any spectral unit."""
    array, unit = numbers(values, label), getattr(values, "unit", None)
    if unit is None or unit == "":
        return array
    from astropy import units as u

    try:
        with np.errstate(divide="ignore"):
            return numbers(unit.to(u.AA, array, u.spectral()), label)
    except ValueError:
        raise InputError(f"{label} is in {unit}. Give it in Å, or as a frequency.") from None


def flux_densities(wavelength: Array, flux: Any, error: Any) -> tuple[Array, Array | None]:
    """Flux and error as plain f_λ. Only Quantities are converted: f_ν becomes `FLUX_UNIT`."""
    values = numbers(flux, "The flux")
    sigma = None if error is None else numbers(error, "The error")
    unit, error_unit = getattr(flux, "unit", None), getattr(error, "unit", None)
    if unit is None:
        return values, sigma
    from astropy import units as u

    try:
        if sigma is not None and error_unit is not None:
            sigma = numbers(error_unit.to(unit, sigma), "The error")
        if unit.is_equivalent(u.Jy) and values.shape[-1:] == wavelength.shape:
            factor = unit.to(u.Unit("erg/(s cm2 AA)"), 1, u.spectral_density(wavelength * u.AA))
            return sealed(values * factor), None if sigma is None else sealed(sigma * factor)
    except ValueError as problem:
        raise InputError(
            f"The error does not go with the flux ({problem}). Give both in one unit and shape."
        ) from None
    return values, sigma


def column(values: Any, label: str) -> Array:
    """A read-only column of numbers, truth values or text. Masked cells are NaN or empty."""
    array = np.array(values)
    mask = np.ma.getmaskarray(values) if isinstance(values, np.ma.MaskedArray) else None
    if array.dtype.kind == "O":
        try:
            array = array.astype(float)
        except (TypeError, ValueError):
            array = np.array(["" if cell is None else str(cell) for cell in array], str)
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "replace")
    if array.dtype.kind not in "biufU":
        raise InputError(f"{label} holds {array.dtype}. Give numbers or text.")
    if mask is not None and mask.any():
        text = array.dtype.kind == "U"
        array = np.where(mask, "", array) if text else np.where(mask, np.nan, array)
    return sealed(array.astype(array.dtype.newbyteorder("=")))


def interval(value: Any, label: str) -> tuple[float, float]:
    """A wavelength interval in Å."""
    ends = angstroms(value, label)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] < np.inf:
        raise InputError(f"{label} is {value!r}. Give two wavelengths in Å, the lower first.")
    return float(ends[0]), float(ends[1])


def aside(name: str, taken: Iterable[str]) -> str:
    """The name of a user's column that steps aside for these. FITS column names ignore case."""
    lower = set(map(str.lower, taken))
    while name.lower() in lower:
        name = f"catalog_{name}"
    return name


def unique_names(names: Iterable[Any]) -> list[str]:
    """The names as text, with " (2)", " (3)" and so on after those that repeat."""
    texts = [n.decode("utf-8", "replace") if isinstance(n, bytes) else str(n) for n in names]
    taken = set(texts)
    if len(taken) == len(texts):
        return texts
    counts: dict[str, int] = {}
    for i, text in enumerate(texts):
        counts[text] = counts.get(text, 0) + 1
        if counts[text] > 1:
            while f"{text} ({counts[text]})" in taken:
                counts[text] += 1
            texts[i] = f"{text} ({counts[text]})"
            taken.add(texts[i])
    return texts
