"""Spectra to a sample: rest frame, splice, line indices, masks, rebin and normalise."""

import hashlib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError, InputWarning
from starmix.spectra.frames import Pixels, to_rest_frame
from starmix.spectra.indices import INDEX_COLUMNS, measure
from starmix.spectra.masks import EMISSION_LINES, SKY_LINES, masked_bins, touched
from starmix.spectra.normalise import levels, misses_window
from starmix.spectra.notes import NO_REDSHIFT, some_of
from starmix.spectra.rebin import pixel_edges, rebin
from starmix.spectra.sample import Sample, checked_grid, positive
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.spectra.splice import Piece, span, splice
from starmix.spectra.values import sealed, unique_names

Grid = tuple[Array, Array]  # centres and widths

MAX_CELLS = 200_000_000  # spectra × bins
_REPEAT = 0.8  # spectra that share this much of their joint range are repeats, not pieces


class Binned(NamedTuple):
    """One galaxy on the grid, not yet normalised."""

    name: str
    flux: Array
    error: Array | None
    lines: dict[str, float]
    source: str
    identity: str
    properties: dict[str, Any]
    notes: tuple[str, ...]


def prepare(
    spectra: Iterable[Spectrum] | Spectrum,
    *,
    preparation: Preparation | None = None,
    grid: Grid | None = None,
    leave_out: Iterable[str] = (),
    warn: bool = True,
    **settings: Any,
) -> Sample:
    """The spectra in the rest frame, in air, masked, on one grid and normalised.

    `settings` are the fields of `Preparation`: range, bin_width, window, mask_emission, mask_sky,
    masks, observed_masks and require_redshift. They override those of `preparation`. Bins that no
    spectrum covers are dropped, unless a `grid` of centres and widths is given.

    Spectra of one name that cover different wavelengths are spliced. Those that cannot be used
    are listed in `sample.skipped`. That, and each of `sample.warnings`, is an `InputWarning`.
    """
    chosen = Preparation.from_dict((preparation or Preparation()).to_dict() | settings)
    if grid is None:
        bins = chosen.grid()
    else:
        bins = checked_grid(grid[0]), positive(grid[1], len(grid[0]), "The widths")
    galaxies = group_pieces(_checked_spectra(spectra))
    if len(galaxies) * len(bins[0]) > MAX_CELLS:
        raise InputError(
            f"{len(galaxies):,} spectra in {len(bins[0]):,} bins are more than the limit of "
            f"{MAX_CELLS:,} values. Widen the bins, or fit a part and scan the rest."
        )
    unwanted = {leave_out} if isinstance(leave_out, str) else set(leave_out)
    if strangers := sorted(unwanted - set(galaxies)):
        raise InputError(
            f"There is no spectrum named {some_of(strangers)} to leave out. "
            f"The names are {some_of(list(galaxies))}."
        )
    rows, unusable = [], []
    for name, pieces in galaxies.items():
        if name not in unwanted:
            try:
                rows.append(bin_galaxy(pieces, chosen, bins)._replace(name=name))
            except InputError as reason:
                unusable.append((name, str(reason)))
    reasons = [f"{name}: {reason}" for name, reason in unusable]
    if not rows:
        raise InputError(
            "No spectrum can be used. " + (some_of(reasons) or "All were left out: keep one.")
        )
    skipped = unusable + [(name, "Left out by choice.") for name in sorted(unwanted)]
    sample = assemble(rows, chosen, bins, skipped=skipped, keep_bins=grid is not None)
    if warn:
        for message in sample.warnings + ([f"Left out: {some_of(reasons)}"] if reasons else []):
            warnings.warn(message, InputWarning, stacklevel=2)
    return sample


def group_pieces(spectra: Sequence[Spectrum]) -> dict[str, list[Spectrum]]:
    """The pieces of each galaxy, under the name that it has in the sample."""
    namesakes: dict[str, list[Spectrum]] = {}
    for spectrum in spectra:
        namesakes.setdefault(spectrum.name, []).append(spectrum)
    to_splice = {name for name, group in namesakes.items() if _are_pieces(group)}
    groups = [
        namesakes.pop(spectrum.name) if spectrum.name in to_splice else [spectrum]
        for spectrum in spectra
        if spectrum.name in namesakes
    ]
    return dict(zip(unique_names(group[0].name for group in groups), groups, strict=True))


def bin_galaxy(pieces: Sequence[Spectrum], settings: Preparation, grid: Grid) -> Binned:
    """One galaxy on the grid, or an InputError that says why it cannot be used."""
    usable = [piece for piece in pieces if np.isfinite(piece.flux).any()]
    if not usable:
        raise InputError("Every pixel is flagged or missing. Check the flux and error columns.")
    usable = _with_shared_redshift(usable)
    notes = [note for piece in usable for note in piece.notes]
    if any(piece.frame_unknown for piece in usable):
        if settings.require_redshift:
            raise InputError("No redshift is known. Give one, or a catalogue that has it.")
        notes.insert(0, NO_REDSHIFT)
    parts = [_rest_pixels(piece, settings, notes) for piece in usable]
    pixels = parts[0]
    if len(parts) > 1:
        labelled = [
            Piece(piece.source or f"piece {i + 1}", part, piece.unit)
            for i, (piece, part) in enumerate(zip(usable, parts, strict=True))
        ]
        pixels, how = splice(labelled, settings.window)
        notes += how

    edges = pixel_edges(pixels.wavelength)
    masks = [*settings.masks, *(EMISSION_LINES.values() if settings.mask_emission else ())]
    masked = np.where(touched(edges, masks), np.nan, pixels.flux)
    flux, error = rebin(pixels.wavelength, masked, *grid, pixels.error, edges=edges)
    flux[masked_bins(*grid, masks)] = np.nan
    _check_cover(pixels, flux, grid)

    identity = usable[0].identity
    if len(usable) > 1:
        joined = "".join(sorted(piece.identity for piece in usable))
        identity = hashlib.sha256(joined.encode()).hexdigest()[:16]
    properties: dict[str, Any] = {}
    for piece in reversed(usable):
        properties |= piece.properties
        if piece.redshift is not None:
            properties["redshift"] = piece.redshift
    source = " + ".join(dict.fromkeys(piece.source for piece in usable if piece.source))
    once = tuple(dict.fromkeys(notes))
    return Binned(usable[0].name, flux, error, measure(*pixels), source, identity, properties, once)


def assemble(
    rows: Sequence[Binned],
    settings: Preparation,
    grid: Grid,
    *,
    skipped: Sequence[tuple[str, str]] = (),
    keep_bins: bool = True,
) -> Sample:
    """The normalised sample of galaxies that are on the grid."""
    flux = np.array([row.flux for row in rows])
    kept = np.flatnonzero(np.isfinite(flux).any(axis=0) | keep_bins)
    wavelength, flux = grid[0][kept], flux.take(kept, axis=1)
    scale = levels(wavelength, flux, settings.window)
    error = None
    if any(row.error is not None for row in rows):
        absent = np.full(len(kept), np.nan)
        error = np.array([absent if row.error is None else row.error[kept] for row in rows])
        error = sealed(error / scale[:, None])
    elsewhere = (
        "It misses the normalisation window, so it was scaled to the median of the other spectra "
        "where they overlap, or else to its own mean.",
    )
    missing = misses_window(wavelength, flux, settings.window)
    return Sample(
        wavelength,
        sealed(flux / scale[:, None]),
        error,
        [row.name for row in rows],
        widths=grid[1][kept],
        window=settings.window,
        scale=scale,
        properties=_property_columns([row.properties for row in rows]),
        lines={key: np.array([row.lines[key] for row in rows]) for key in INDEX_COLUMNS},
        sources=[row.source for row in rows],
        identities=[row.identity for row in rows],
        notes=[row.notes + elsewhere * bool(miss) for row, miss in zip(rows, missing, strict=True)],
        skipped=skipped,
        preparation=settings,
    )


def _checked_spectra(spectra: Any) -> list[Spectrum]:
    listed = list(spectra) if np.iterable(spectra) else [spectra]
    if not listed:
        raise InputError("There are no spectra to prepare. Give at least one.")
    for item in listed:
        if not isinstance(item, Spectrum):
            raise InputError(
                f"prepare() takes spectra, not {type(item).__name__}. "
                "Open files and specutils objects with starmix.read() first."
            )
    return listed


def _are_pieces(group: Sequence[Spectrum]) -> bool:
    if len(group) < 2:
        return False
    known = [piece.redshift for piece in group if piece.redshift is not None]
    if known and np.ptp(known) > 0.005:  # namesakes, but not one galaxy
        return False
    starts, stops = np.array([piece.wavelength[[0, -1]] for piece in group]).T
    return bool(stops.min() - starts.max() < _REPEAT * (stops.max() - starts.min()))


def _with_shared_redshift(pieces: list[Spectrum]) -> list[Spectrum]:
    known = next((piece for piece in pieces if piece.redshift is not None), None)
    if known is None:
        return pieces
    return [replace(p, redshift=known.redshift) if p.frame_unknown else p for p in pieces]


def _rest_pixels(spectrum: Spectrum, settings: Preparation, notes: list[str]) -> Pixels:
    """The rest-frame pixels, less those under a mask of the observed frame."""
    pixels = to_rest_frame(spectrum)
    masks = [*settings.observed_masks, *(SKY_LINES.values() if settings.mask_sky else ())]
    if not masks:
        return pixels
    if spectrum.rest_frame and spectrum.redshift is None:
        notes.append("The sky and observed-frame masks were not applied: the redshift is unknown.")
        return pixels
    observed = pixels.wavelength * (1 + (spectrum.redshift or 0.0))
    flux = np.where(touched(pixel_edges(observed), masks), np.nan, pixels.flux)
    if np.isnan(flux).all():
        raise InputError("The observed-frame masks cover all of it. Narrow them.")
    return pixels._replace(flux=flux)


def _check_cover(pixels: Pixels, binned: Array, grid: Grid) -> None:
    observed = binned[np.isfinite(binned)]
    if observed.any():
        return
    if len(observed):
        raise InputError("The flux is zero throughout the range. Check the flux column.")
    low, high = span(pixels)
    start, stop = grid[0][0] - grid[1][0] / 2, grid[0][-1] + grid[1][-1] / 2
    if high <= start or low >= stop:
        raise InputError(
            f"It covers {low:.0f}–{high:.0f} Å in the rest frame, outside the range "
            f"{start:.0f}–{stop:.0f} Å. Change the range, or check its redshift and units."
        )
    raise InputError(
        f"Gaps and masks leave no bin half covered in the range {start:.0f}–{stop:.0f} Å. "
        "Change the range, the bin width or the masks."
    )


def _property_columns(rows: Sequence[dict[str, Any]]) -> dict[str, Array]:
    columns = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        cells = [row.get(key) for row in rows]
        if any(isinstance(cell, str) for cell in cells):
            columns[key] = np.array(["" if cell is None else str(cell) for cell in cells])
        else:
            columns[key] = np.array([np.nan if cell is None else cell for cell in cells])
    return columns
