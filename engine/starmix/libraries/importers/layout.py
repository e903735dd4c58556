"""What a user can say about a library's files, where the files do not say it themselves."""

from collections.abc import Sequence
from dataclasses import dataclass

from starmix.errors import InputError
from starmix.libraries.importers.labels import Stated

ARRANGEMENTS = {
    "files": "a file for each age and Z",
    "columns": "a column for each age",
    "blocks": "a block of rows for each age",
    "long": "one long table",
}
WAVELENGTH_UNITS = {"angstrom": 1.0, "nm": 10.0, "um": 1e4, "m": 1e10}
CHOICES = {
    "arrangement": ARRANGEMENTS,
    "wavelength_unit": {"angstrom": "Å", "nm": "nm", "um": "µm", "m": "m"},
    "flux_unit": {"flam": "f_λ", "fnu": "f_ν"},
    "age_unit": {"gyr": "Gyr", "myr": "Myr", "yr": "yr", "log-yr": "log yr", "log-gyr": "log Gyr"},
    "z_unit": {"z": "Z", "solar": "Z/Z☉", "log-solar": "[Z/H]", "log-z": "log Z"},
    "medium": {"air": "air", "vacuum": "vacuum"},
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """None leaves a setting to be found from the files. Columns go by name, or number from 1."""

    arrangement: str | None = None
    wavelength_column: str | int | None = None
    flux_column: str | int | None = None
    age_column: str | int | None = None
    z_column: str | int | None = None
    wavelength_unit: str | None = None
    flux_unit: str | None = None
    age_unit: str | None = None
    z_unit: str | None = None
    medium: str | None = None
    pattern: str | None = None  # of file names, such as "ssp_{z}_{age}.dat"; * is anything
    ages: Sequence[float] | None = None  # of a file's columns or blocks, in order
    z: float | None = None  # of files that state none
    resolution: float | None = None  # the FWHM in Å of the models' lines

    @property
    def stated_z(self) -> Stated | None:
        return None if self.z is None else Stated(self.z)

    def __post_init__(self) -> None:
        for key, choices in CHOICES.items():
            value = getattr(self, key)
            if value is not None:
                object.__setattr__(self, key, str(value).lower())
                if getattr(self, key) not in choices:
                    raise InputError(
                        f"The {key.replace('_', ' ')} cannot be {value!r}. "
                        f"Choose from {', '.join(choices)}."
                    )
        fields = [(self.pattern or "").count(field) for field in ("{age}", "{z}")]
        if self.pattern is not None and (max(fields) != 1 or self.pattern.count("*") > 4):
            raise InputError(
                f"The pattern {self.pattern!r} needs {{age}} or {{z}}, each at most once, and at "
                "most four *. An example is ssp_{z}_{age}.dat."
            )


def parse_ages(text: str) -> tuple[float, ...] | None:
    """Ages as typed: numbers parted by commas or spaces."""
    try:
        return tuple(float(word) for word in text.replace(",", " ").split()) or None
    except ValueError:
        raise InputError(f"{text!r} is not a list of ages. Write them as 0.1, 1, 10.") from None
