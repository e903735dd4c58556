"""Spectra to a sample: each galaxy measured and binned, then all normalised."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError, InputWarning
from starmix.libraries.library import Library
from starmix.measuring.measure import as_columns, measured_ahead
from starmix.preparing.binning import Binned, Grid, bin_galaxy, job_of
from starmix.spectra.indices import INDEX_COLUMNS
from starmix.spectra.normalise import levels, misses_window
from starmix.spectra.notes import some_of
from starmix.spectra.sample import Sample, checked_grid, positive
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.spectra.values import sealed, unique_names

Progress = Callable[[int, int], object]  # is told how many spectra are done, and of how many

MAX_CELLS = 200_000_000  # spectra × bins
_REPEAT = 0.8  # spectra that share this much of their joint range are repeats, not pieces


def prepare(
    spectra: Iterable[Spectrum] | Spectrum,
    *,
    preparation: Preparation | None = None,
    grid: Grid | None = None,
    leave_out: Iterable[str] = (),
    library: Library | None = None,
    progress: Progress | None = None,
    warn: bool = True,
    **settings: Any,
) -> Sample:
    """The spectra measured, at rest, in air, rid of emission, on one grid and normalised.

    `settings` are the fields of `Preparation`: range, bin_width, window, mask_emission, mask_sky,
    masks, observed_masks, require_redshift, measure and check_redshift. They override those of
    `preparation`. Bins that no spectrum covers are dropped, unless a `grid` of centres and widths
    is given. Stars are fitted with `library` if it resolves their lines, and else with MIUSCAT.

    Spectra of one name that cover different wavelengths are spliced. Those that cannot be used
    are listed in `sample.skipped`. That, and each of `sample.warnings`, is an `InputWarning`.
    """
    chosen = Preparation.from_dict((preparation or Preparation()).to_dict() | settings)
    if grid is None:
        bins = chosen.grid()
    else:
        bins = checked_grid(grid[0]), positive(grid[1], len(grid[0]), "The widths")
    galaxies = group_pieces(checked_spectra(spectra))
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
    named = measured_ahead(galaxies.items(), lambda item: job_of(item[1], chosen), library)
    for done, (name, pieces) in enumerate(named, 1):
        if name not in unwanted:
            try:
                rows.append(bin_galaxy(pieces, chosen, bins, library=library)._replace(name=name))
            except InputError as reason:
                unusable.append((name, str(reason)))
        if progress is not None:
            progress(done, len(galaxies))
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


def prepared_like(sample: Sample, model: Sample) -> Sample:
    """The sample with its emission lines treated as the model's were, so that a fit can read it.

    Only the default, subtraction, gives way, and only in a sample that is as `prepare` made it.
    """
    own, wanted = sample.preparation, model.preparation
    if own is None or wanted is None or own.mask_emission is not None or None in sample.spectra:
        return sample
    if wanted.emission in ("subtracted", own.emission):
        return sample

    def again(settings: Preparation) -> Sample:
        grid = sample.wavelength, sample.widths
        rows = [bin_galaxy([each], settings, grid) for each in sample.spectra if each is not None]
        return assemble(rows, settings, grid)

    try:
        same, other = again(own), again(replace(own, mask_emission=wanted.emission == "masked"))
    except InputError:
        return sample
    if not np.allclose(
        same.flux * same.scale[:, None] / sample.scale[:, None], sample.flux, equal_nan=True
    ):
        return sample
    return replace(
        sample, flux=other.flux, error=other.error, scale=other.scale, preparation=other.preparation
    )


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
        measurements=as_columns([row.measurements for row in rows]),
        spectra=[row.spectrum for row in rows],
        sources=[row.source for row in rows],
        identities=[row.identity for row in rows],
        notes=[row.notes + elsewhere * bool(miss) for row, miss in zip(rows, missing, strict=True)],
        skipped=skipped,
        preparation=settings,
    )


def checked_spectra(spectra: Any, verb: str = "prepare") -> list[Spectrum]:
    listed = list(spectra) if np.iterable(spectra) else [spectra]
    if not listed:
        raise InputError(f"There are no spectra to {verb}. Give at least one.")
    for item in listed:
        if not isinstance(item, Spectrum):
            raise InputError(
                f"{verb}() takes spectra, not {type(item).__name__}. "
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


def _property_columns(rows: Sequence[dict[str, Any]]) -> dict[str, Array]:
    columns = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        cells = [row.get(key) for row in rows]
        if any(isinstance(cell, str) for cell in cells):
            columns[key] = np.array(["" if cell is None else str(cell) for cell in cells])
        else:
            columns[key] = np.array([np.nan if cell is None else cell for cell in cells])
    return columns
