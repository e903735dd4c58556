"""One galaxy onto the grid: joined, measured, put at rest, rid of its emission, and rebinned."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.library import Library
from starmix.measuring.findings import Emission
from starmix.measuring.measure import Job, findings_of
from starmix.spectra import indices
from starmix.spectra.frames import Pixels, to_rest_frame, without_observed
from starmix.spectra.masks import EMISSION_LINES, masked_bins, touched
from starmix.spectra.notes import NO_REDSHIFT
from starmix.spectra.rebin import pixel_edges, rebin
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import Spectrum
from starmix.spectra.splice import Piece, span, splice

Grid = tuple[Array, Array]  # centres and widths

# A spectrum without errors cannot carry the doubt of a subtracted line, so it loses the bins
# where that is over this share of the starlight, and over twice the scatter between bins.
_MOST_DOUBT = 0.04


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
    measurements: dict[str, Any]
    spectrum: Spectrum | None


class Unusable(InputError):
    """A galaxy that was measured, but has no place on the grid."""

    def __init__(self, reason: str, measurements: dict[str, Any] | None = None) -> None:
        super().__init__(reason)
        self.measurements = measurements or {}


def bin_galaxy(
    pieces: Sequence[Spectrum],
    settings: Preparation,
    grid: Grid,
    *,
    library: Library | None = None,
    keep: bool = True,
) -> Binned:
    """One galaxy on the grid, or an InputError that says why it cannot be used.

    `library` and `keep` are those of `findings_of`.
    """
    native = joined(pieces, settings.window)
    spectrum = without_observed(native, settings.observed_intervals)
    if spectrum is not native and np.isnan(spectrum.flux).all():
        raise InputError("The observed-frame masks cover all of it. Narrow them.")
    found = findings_of(spectrum, settings, library, keep=keep)
    if settings.require_redshift and NO_REDSHIFT in found.notes:
        reason = "No redshift is known. Give one, or a catalogue that has it."
        raise Unusable(reason, found.columns)
    pixels = to_rest_frame(spectrum, found.shift)
    flux, error = _rebinned(pixels, found.emission, settings, grid)
    if reason := _lacking(pixels, flux, grid):
        raise Unusable(reason, found.columns)
    stated = {} if native.redshift is None else {"redshift": native.redshift}
    return Binned(
        native.name,
        flux,
        error,
        indices.measure(*pixels),
        native.source,
        native.identity,
        dict(native.properties) | stated,
        tuple(dict.fromkeys([*found.notes, *spectrum.notes])),
        found.columns,
        native,
    )


def job_of(pieces: Sequence[Spectrum], settings: Preparation) -> Job | None:
    """What `bin_galaxy` will measure, if that is plain without joining any pieces."""
    if len(pieces) != 1:
        return None
    return without_observed(pieces[0], settings.observed_intervals), settings


def joined(pieces: Sequence[Spectrum], window: tuple[float, float]) -> Spectrum:
    """A galaxy's pieces as one spectrum, with the redshift of the first that has one."""
    usable = [piece for piece in pieces if np.isfinite(piece.flux).any()]
    if not usable:
        raise InputError("Every pixel is flagged or missing. Check the flux and error columns.")
    if len(usable) == 1:
        return usable[0]
    lead = next((piece for piece in usable if piece.redshift is not None), usable[0])
    usable = [replace(p, redshift=lead.redshift) if p.frame_unknown else p for p in usable]
    labelled = [
        Piece(piece.source or f"piece {i + 1}", to_rest_frame(piece), piece.unit)
        for i, piece in enumerate(usable)
    ]
    (wavelength, flux, error), how = splice(labelled, window)
    at_rest = all(piece.rest_frame for piece in usable)
    stretch = 1.0 if at_rest else 1 + (lead.redshift or 0.0)
    resolutions = {piece.resolution for piece in usable}
    identities = "".join(sorted(piece.identity for piece in usable))
    return replace(
        lead,
        name=usable[0].name,
        wavelength=wavelength * stretch,
        flux=flux / stretch,
        error=None if error is None else error / stretch,
        medium="air",
        rest_frame=at_rest,
        resolution=resolutions.pop() if len(resolutions) == 1 else None,
        coordinates=next((piece.coordinates for piece in usable if piece.coordinates), None),
        source=" + ".join(dict.fromkeys(piece.source for piece in usable if piece.source)),
        properties={k: v for piece in reversed(usable) for k, v in piece.properties.items()},
        notes=[*(note for piece in usable for note in piece.notes), *how],
        origin=hashlib.sha256(identities.encode()).hexdigest()[:16],
    )


def _rebinned(
    pixels: Pixels, emission: Emission | None, settings: Preparation, grid: Grid
) -> tuple[Array, Array | None]:
    gas = emission if settings.mask_emission is None else None
    masks = [*settings.masks]
    if settings.mask_emission is not False:
        masks += EMISSION_LINES.values() if gas is None else gas.unfitted
    edges = pixel_edges(pixels.wavelength)
    starlight = np.where(touched(edges, masks), np.nan, pixels.flux)
    if gas is not None:
        starlight[gas.pixels] -= gas.flux
    flux, error = rebin(pixels.wavelength, starlight, *grid, pixels.error, edges=edges)
    flux[masked_bins(*grid, masks)] = np.nan
    if gas is None or not len(gas.pixels):
        return flux, error

    # A line's error is common to its pixels, so it is averaged like a flux, not like noise.
    spread = 0 * starlight
    spread[gas.pixels] += gas.error
    doubt = np.fmax(rebin(pixels.wavelength, spread, *grid, edges=edges)[0], 0)
    if error is not None:
        return flux, np.hypot(error, doubt)
    flux[doubt > np.fmax(_MOST_DOUBT * flux, 2 * indices.pixel_scatter(flux))] = np.nan
    return flux, None


def _lacking(pixels: Pixels, binned: Array, grid: Grid) -> str:
    """Why no bin has a flux, if none has."""
    observed = binned[np.isfinite(binned)]
    if observed.any():
        return ""
    if len(observed):
        return "The flux is zero throughout the range. Check the flux column."
    low, high = span(pixels)
    start, stop = grid[0][0] - grid[1][0] / 2, grid[0][-1] + grid[1][-1] / 2
    if high <= start or low >= stop:
        return (
            f"It covers {low:.0f}–{high:.0f} Å in the rest frame, outside the range "
            f"{start:.0f}–{stop:.0f} Å. Change the range, or check its redshift and units."
        )
    return (
        f"Gaps and masks leave no bin half covered in the range {start:.0f}–{stop:.0f} Å. "
        "Change the range, the bin width or the masks."
    )
