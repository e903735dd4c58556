"""What the user says of a file, which overrides what the file says."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from starmix.errors import InputError
from starmix.formats.units import parse_axis_unit, parse_flux_unit
from starmix.spectra.spectrum import checked_redshift, checked_resolution

CHOICES = {
    "error_kind": ("sigma", "variance", "ivar"),
    "medium": ("air", "vacuum"),
    "frame": ("observed", "rest"),
    "decimal": (".", ","),
}
NO_COLUMN = "none"
MEASURE = "measure"  # in place of a redshift: set the stated one aside, so that one is measured


@dataclass(frozen=True, kw_only=True)
class Hints:
    """None leaves a choice to the reader. A column is a name, a number from 1, or "none"."""

    redshift: float | str | None = None
    name: str | None = None  # files that are given one name are spliced
    wavelength_column: str | None = None
    flux_column: str | None = None
    error_column: str | None = None
    mask_column: str | None = None
    error_kind: str | None = None
    wavelength_unit: str | None = None
    flux_unit: str | None = None
    medium: str | None = None
    frame: str | None = None
    decimal: str | None = None
    resolution: float | None = None  # the instrument's sigma, in km/s

    def __post_init__(self) -> None:
        for key, value in list(vars(self).items()):
            if key == "redshift":
                measured = isinstance(value, str) and value.strip().lower() == MEASURE
                vars(self)[key] = MEASURE if measured else checked_redshift(value)
            elif key == "resolution":
                vars(self)[key] = checked_resolution(value)
            elif value is not None:
                vars(self)[key] = str(value).strip() or None
        for key, choices in CHOICES.items():
            if getattr(self, key) not in (None, *choices):
                raise InputError(
                    f"{key} is {getattr(self, key)!r}. Give {' or '.join(map(repr, choices))}."
                )
        if self.wavelength_unit and not parse_axis_unit(self.wavelength_unit):
            raise InputError(
                f"The wavelength unit {self.wavelength_unit!r} is not known. "
                "Give Angstrom, nm, um, m, Hz or log10."
            )
        if self.flux_unit and not parse_flux_unit(self.flux_unit):
            raise InputError(
                f"The flux unit {self.flux_unit!r} is not known. "
                "Give one such as flam, 1e-17 erg/s/cm2/A, fnu, mJy, ABmag or counts."
            )

    def __or__(self, other: "Hints") -> Self:
        """These hints, overridden by what the other states."""
        return replace(self, **other.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """What is stated, as plain values."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        known = [hint.name for hint in fields(cls)]
        if unknown := [key for key in values if key not in known]:
            raise InputError(f"There is no option {unknown[0]!r}. Use {', '.join(known)}.")
        return cls(**values)


NO_HINTS = Hints()
