"""Spectra on one rest-frame grid."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.spectra.normalise import WINDOW
from starmix.spectra.notes import brief_warnings, grouped_warnings, some_of
from starmix.spectra.rebin import bin_widths
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.spectra.values import (
    angstroms,
    column,
    flux_densities,
    interval,
    numbers,
    sealed,
    unique_names,
)
from starmix.storage.notebook_html import summary_html

BLANKS: dict[str, Any] = {"U": "", "b": False}  # by kind of column; a number is NaN
_SHOWN = ("z_measured", "z_status", "snr", "stellar_age", "ionisation")  # in a notebook


class _Identities:
    """A field whose default, a digest of each row, is computed only when it is asked for."""

    def __get__(self, sample: Any, owner: type | None = None) -> tuple[str, ...]:
        if sample is None:
            return None  # type: ignore[return-value]  # the dataclass asks for the default
        if vars(sample)["identities"] is None:
            digests = (hashlib.sha256(row.data).hexdigest()[:16] for row in sample.flux)
            vars(sample)["identities"] = tuple(digests)
        return vars(sample)["identities"]

    def __set__(self, sample: Any, value: Sequence[str] | None) -> None:
        vars(sample)["identities"] = None if value is None else tuple(map(str, value))


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """N spectra on one grid of T rest-frame air wavelengths. NaN is a gap.

    Lists, masked arrays and Quantities are accepted, and an error may be anything that
    broadcasts to the flux. Flux and error are both NaN in every gap. Repeated names are numbered.
    """

    wavelength: Array  # (T,) bin centres in Å, ascending; bins need not touch
    flux: Array  # (N, T)
    error: Array | None = None  # (N, T) one sigma; a row of NaN is a spectrum without errors
    names: Sequence[str] = None  # type: ignore[assignment]
    _: KW_ONLY
    widths: Array = None  # type: ignore[assignment]  # (T,) bin widths in Å
    window: tuple[float, float] = WINDOW  # where light fractions are measured
    scale: Array = None  # type: ignore[assignment]  # (N,) flux * scale is in the files' units
    properties: Mapping[str, Array] = field(default_factory=dict)  # catalogue or true values
    lines: Mapping[str, Array] = field(default_factory=dict)  # indices at native resolution
    measurements: Mapping[str, Array] = field(default_factory=dict)  # redshift, stars and gas
    spectra: Sequence[Spectrum | None] = None  # type: ignore[assignment]  # as read, if at hand
    sources: Sequence[str] = None  # type: ignore[assignment]  # each spectrum's file
    identities: _Identities = _Identities()  # digests of the raw spectra
    notes: Sequence[Sequence[str]] = None  # type: ignore[assignment]  # per spectrum
    skipped: Sequence[tuple[str, str]] = ()  # (name, reason) of spectra that were left out
    title: str = ""
    description: str = ""
    preparation: Preparation | None = None

    def __post_init__(self) -> None:
        wavelength = checked_grid(self.wavelength)
        flux, error = _checked_pixels(wavelength, self.flux, self.error)
        n = len(flux)
        names: Any = [self.names] if isinstance(self.names, str) else self.names
        if names is None:
            names = (f"spectrum {i + 1}" for i in range(n))
        elif not np.iterable(names):
            raise InputError(f"The names are {names!r}. Give a list, with one for each spectrum.")
        widths = bin_widths(wavelength) if self.widths is None else self.widths
        vars(self).update(
            wavelength=wavelength,
            flux=flux,
            error=error,
            names=unique_names(names),
            widths=positive(angstroms(widths, "The widths"), len(wavelength), "The widths"),
            window=interval(self.window, "The normalisation window"),
            scale=positive(1.0 if self.scale is None else self.scale, n, "The scale"),
            properties={str(k): column(v, f"Column {k}") for k, v in self.properties.items()},
            lines={str(k): numbers(v, f"Index {k}") for k, v in self.lines.items()},
            measurements={str(k): column(v, f"Column {k}") for k, v in self.measurements.items()},
            spectra=(None,) * n if self.spectra is None else tuple(self.spectra),
            sources=("",) * n if self.sources is None else tuple(map(str, self.sources)),
            notes=((),) * n if self.notes is None else tuple(map(tuple, self.notes)),
            skipped=tuple((str(name), str(reason)) for name, reason in self.skipped),
        )
        self._check_lengths()

    def _check_lengths(self) -> None:
        for key in ("names", "spectra", "sources", "identities", "notes"):
            values = vars(self)[key]
            if values is not None and len(values) != len(self):
                raise InputError(
                    f"There are {len(values)} {key} for {len(self)} spectra. Give one for each."
                )
        for key, values in (
            *self.properties.items(),
            *self.lines.items(),
            *self.measurements.items(),
        ):
            if values.shape != (len(self),):
                raise InputError(
                    f"Column {key} has the shape {values.shape}. "
                    f"Give one value for each of the {len(self)} spectra."
                )

    def __len__(self) -> int:
        return len(self.flux)

    def __repr__(self) -> str:
        return (
            f"<Sample of {len(self)} spectra in {len(self.wavelength)} bins, "
            f"{self.wavelength[0]:.0f}–{self.wavelength[-1]:.0f} Å>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "Spectra": f"{len(self):,}, {'without' if self.error is None else 'with'} errors",
            "Bins": f"{len(self.wavelength):,}, from {self.wavelength[0]:.0f} to "
            f"{self.wavelength[-1]:.0f} Å in the rest frame",
            "Gaps": f"{np.isnan(self.flux).mean():.0%} of the values",
        }
        if self.preparation is not None:
            facts["Emission lines"] = self.preparation.emission.capitalize()
        if self.skipped:
            facts["Left out"] = some_of([name for name, _ in self.skipped])
        columns: dict[str, Any] = {"name": self.names}
        for key in _SHOWN:
            if (values := self.measurements.get(key)) is not None:
                columns[key] = values if values.dtype.kind == "U" else np.char.mod("%.3g", values)
        notes = [*filter(None, [self.description]), *brief_warnings(self.notes)]
        return summary_html(self.title or "Sample", facts, notes=notes, columns=columns)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for samples with the same numbers, whose bounds may be compared."""
        digest = hashlib.sha256(self.wavelength.data)
        digest.update(self.flux.data)
        if self.error is not None:
            digest.update(self.error.data)
        return digest.hexdigest()[:16]

    @property
    def warnings(self) -> list[str]:
        """What the user must see before trusting a result, such as an unknown redshift."""
        return grouped_warnings(zip(self.names, self.notes, strict=True))

    def select(self, rows: Sequence[int] | Array | slice) -> Self:
        """The sample of these rows (indices, a slice or a boolean mask), on the same grid."""
        try:
            chosen = rows if isinstance(rows, slice) else np.atleast_1d(rows)
            index = np.arange(len(self))[chosen if np.size(chosen) else []]  # type: ignore[arg-type]
        except IndexError as error:
            raise InputError(f"Those rows are not in the sample ({error}).") from None
        identities = vars(self)["identities"]
        return replace(
            self,
            flux=sealed(self.flux[index]),
            error=None if self.error is None else sealed(self.error[index]),
            names=[self.names[i] for i in index],
            scale=self.scale[index],
            properties={key: values[index] for key, values in self.properties.items()},
            lines={key: values[index] for key, values in self.lines.items()},
            measurements={key: values[index] for key, values in self.measurements.items()},
            spectra=[self.spectra[i] for i in index],
            sources=[self.sources[i] for i in index],
            identities=None if identities is None else [identities[i] for i in index],
            notes=[self.notes[i] for i in index],
        )

    def hide(self, mask: Array) -> Self:
        """The sample with gaps where the mask, (N, T) or (T,), is true.

        The errors there go too, and so do the pixels, indices, stars and gas of each spectrum that
        loses a bin, since all of them tell of the hidden flux.
        """
        try:
            mask = np.broadcast_to(np.asarray(mask, bool), self.flux.shape)
        except ValueError:
            raise InputError(
                f"The mask has the shape {np.shape(mask)}. Give one of {self.flux.shape}."
            ) from None
        touched = np.asarray(mask.any(axis=1))
        return replace(
            self,
            flux=sealed(np.where(mask, np.nan, self.flux)),
            lines={key: np.where(touched, np.nan, values) for key, values in self.lines.items()},
            measurements={
                key: values
                if key.startswith("z_") or key in ("ra", "dec")
                else np.where(touched, BLANKS.get(values.dtype.kind, np.nan), values)
                for key, values in self.measurements.items()
            },
            spectra=[
                None if hit else each for hit, each in zip(touched, self.spectra, strict=True)
            ],
            identities=vars(self)["identities"],
        )


def checked_grid(values: Any) -> Array:
    """Bin centres in Å."""
    wavelength = angstroms(values, "The wavelength")
    if wavelength.ndim != 1 or not wavelength.size:
        raise InputError(
            f"The wavelength has the shape {wavelength.shape}. Give one value for each bin. "
            "For spectra on different grids, make a Spectrum of each and use prepare()."
        )
    if not ((wavelength > 0) & (wavelength < np.inf)).all():
        raise InputError("Some wavelengths are not positive and finite. Remove those bins.")
    if not (wavelength[1:] > wavelength[:-1]).all():
        raise InputError(
            "The wavelengths of a sample must ascend without repeats. Sort the bins, "
            "or make a Spectrum of each row and use prepare()."
        )
    return wavelength


def positive(values: Any, size: int, label: str) -> Array:
    """`size` positive numbers, from that many or from one."""
    array = numbers(values, label)
    if array.shape not in ((), (size,)) or not ((array > 0) & (array < np.inf)).all():
        raise InputError(f"{label} must be one positive number, or {size} of them.")
    return array if array.ndim else sealed(np.full(size, array))


def _checked_pixels(wavelength: Array, flux: Any, error: Any) -> tuple[Array, Array | None]:
    flux, error = flux_densities(wavelength, flux, error)
    if not flux.size:
        raise InputError("The sample has no spectra. Give at least one.")
    if flux.ndim == 1:
        flux = sealed(flux[None].copy())
    if flux.shape[1:] != wavelength.shape:
        raise InputError(
            f"The flux has the shape {flux.shape}, for {len(wavelength)} wavelengths. "
            "Give a row for each spectrum and a column for each wavelength."
        )
    good = np.isfinite(flux)
    if error is None:
        return _with_gaps(flux, good), None
    if error.shape != flux.shape:
        try:
            error = sealed(np.broadcast_to(error, flux.shape).copy())
        except ValueError:
            raise InputError(
                f"The error has the shape {error.shape} and the flux {flux.shape}. "
                "Give errors of the flux's shape, or one number."
            ) from None
    good &= ~np.isinf(error)
    negative = (error < 0) & good
    if negative.any():
        row, at = np.argwhere(negative)[0]
        raise InputError(
            f"Spectrum {row + 1} has a negative error at {wavelength[at]:g} Å. "
            "Give one-sigma errors, and mark a bad pixel by NaN in the flux."
        )
    stated = good & ~np.isnan(error)
    good = np.where(stated.any(axis=1, keepdims=True), stated, good)
    return _with_gaps(flux, good), _with_gaps(error, stated)


def _with_gaps(values: Array, good: Array) -> Array:
    """`values` with the one standard NaN wherever it is not good, copied only if need be."""
    standard = np.float64(np.nan).view(np.uint64)  # digests see the bits of a NaN
    if good.all() or (good | (values.view(np.uint64) == standard)).all():
        return values
    return sealed(np.where(good, values, np.nan))
