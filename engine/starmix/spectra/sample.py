"""Spectra on one rest-frame grid."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from starmix.arrays import Array, frozen


@dataclass(frozen=True, eq=False)
class Sample:
    """N spectra on one grid of T rest-frame air wavelengths. NaN is a gap."""

    wavelength: Array  # (T,) bin centres in Å, ascending; bins need not touch
    flux: Array  # (N, T)
    error: Array | None = None  # (N, T) one sigma; a row of NaN is a spectrum without errors
    names: Sequence[str] = None  # type: ignore[assignment]
    _: KW_ONLY
    widths: Array = None  # type: ignore[assignment]  # (T,) bin widths in Å
    window: tuple[float, float] = (4000.0, 6000.0)  # where light fractions are measured
    scale: Array = None  # type: ignore[assignment]  # (N,) flux * scale is in the files' units
    properties: Mapping[str, Array] = field(default_factory=dict)  # catalogue or true values
    lines: Mapping[str, Array] = field(default_factory=dict)  # indices at native resolution
    sources: Sequence[str] = None  # type: ignore[assignment]  # each spectrum's file
    identities: Sequence[str] = None  # type: ignore[assignment]  # digests of the raw spectra
    notes: Sequence[Sequence[str]] = None  # type: ignore[assignment]  # per spectrum
    skipped: Sequence[tuple[str, str]] = ()  # (name, reason) of spectra that were left out
    title: str = ""
    description: str = ""
    preparation: Any = None

    def __post_init__(self) -> None:
        flux = frozen(np.atleast_2d(self.flux))
        n = len(flux)
        values = {
            "wavelength": frozen(self.wavelength),
            "flux": flux,
            "error": None
            if self.error is None
            else frozen(np.broadcast_to(self.error, flux.shape)),
        }
        defaults = {
            "names": [f"spectrum {i + 1}" for i in range(n)],
            "widths": np.full(flux.shape[1], np.median(np.diff(self.wavelength))),
            "scale": np.ones(n),
            "sources": [""] * n,
            "identities": [hashlib.sha256(row.tobytes()).hexdigest()[:16] for row in flux],
            "notes": [()] * n,
        }
        values |= {key: value for key, value in defaults.items() if getattr(self, key) is None}
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def __len__(self) -> int:
        return len(self.flux)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for samples with the same numbers, whose bounds may be compared."""
        digest = hashlib.sha256(self.wavelength.tobytes() + self.flux.tobytes())
        if self.error is not None:
            digest.update(self.error.tobytes())
        return digest.hexdigest()[:16]

    def select(self, rows: Sequence[int] | Array) -> Self:
        """The sample of these rows (indices or a boolean mask), on the same grid."""
        index = np.arange(len(self))[np.asarray(rows)]
        return replace(
            self,
            flux=self.flux[index],
            error=None if self.error is None else self.error[index],
            names=[self.names[i] for i in index],
            scale=self.scale[index],
            properties={key: column[index] for key, column in self.properties.items()},
            lines={key: column[index] for key, column in self.lines.items()},
            sources=[self.sources[i] for i in index],
            identities=[self.identities[i] for i in index],
            notes=[self.notes[i] for i in index],
        )

    def hide(self, mask: Array) -> Self:
        """The sample with gaps where the (N, T) mask is true."""
        return replace(self, flux=np.where(mask, np.nan, self.flux))
