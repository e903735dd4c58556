"""The settings that turn spectra into a sample."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.spectra.masks import SKY_LINES, Interval
from starmix.spectra.normalise import WINDOW
from starmix.spectra.values import angstroms, interval

MAX_BINS = 100_000


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """Wavelengths are rest-frame air Å, except for `observed_masks`."""

    range: Interval = (2500.0, 8000.0)
    bin_width: float = 20.0
    window: Interval = WINDOW
    mask_emission: bool | None = None  # None subtracts the fitted lines, and False keeps them
    mask_sky: bool = False
    masks: tuple[Interval, ...] = ()
    observed_masks: tuple[Interval, ...] = ()
    require_redshift: bool = False  # leave out spectra without one, rather than warn of them
    measure: bool = True  # without it, stated redshifts are trusted, and emission is masked
    check_redshift: bool = True

    def __post_init__(self) -> None:
        low, high = interval(self.range, "The range")
        width = angstroms(self.bin_width, "The bin width")
        if width.ndim or not 0 < width <= (high - low) / 2:
            raise InputError(
                f"The bin width is {self.bin_width}. Give a positive number of Å, small enough "
                f"for two bins in {low:g}–{high:g} Å."
            )
        if (high - low) / width > MAX_BINS:
            raise InputError(
                f"Bins of {width:g} Å over {low:g}–{high:g} Å are more than the limit of "
                f"{MAX_BINS:,}. Widen the bins or narrow the range."
            )
        vars(self).update(
            range=(low, high),
            bin_width=float(width),
            window=interval(self.window, "The normalisation window"),
            masks=tuple(interval(mask, "A mask") for mask in self.masks),
            observed_masks=tuple(interval(mask, "A mask") for mask in self.observed_masks),
            mask_emission=None if self.mask_emission is None else bool(self.mask_emission),
            mask_sky=bool(self.mask_sky),
            require_redshift=bool(self.require_redshift),
            measure=bool(self.measure),
            check_redshift=bool(self.check_redshift),
        )

    @property
    def observed_intervals(self) -> tuple[Interval, ...]:
        """All that is masked in the observer's frame."""
        return (*self.observed_masks, *(SKY_LINES.values() if self.mask_sky else ()))

    @property
    def emission(self) -> str:
        """What becomes of the emission lines: "subtracted", "masked" or "kept"."""
        if self.mask_emission is None:
            return "subtracted" if self.measure else "masked"
        return "masked" if self.mask_emission else "kept"

    def grid(self) -> tuple[Array, Array]:
        """The centres and widths of the whole bins that fit in the range."""
        count = int((self.range[1] - self.range[0]) / self.bin_width + 1e-9)
        centres = self.range[0] + self.bin_width * (np.arange(count) + 0.5)
        return centres, np.full(count, self.bin_width)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON and for `prepare(spectra, **values)`."""
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        known = [setting.name for setting in fields(cls)]
        if unknown := [key for key in values if key not in known]:
            raise InputError(f"There is no setting {unknown[0]!r}. Use {', '.join(known)}.")
        return cls(**values)
