"""Spectra from a table: a row for each pixel, or a row for each order or galaxy."""

from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.catalog_columns import NAME_COLUMNS
from starmix.formats.file_table import Column, FileTable
from starmix.formats.hints import Hints
from starmix.formats.layout import NoSpectrumError, Series, find_layout
from starmix.formats.metadata import LIGHT_KM_S, annotate, is_redshift
from starmix.formats.raw_spectrum import RawSpectrum, Segment
from starmix.spectra.splice import share_range

# The SDSS mask bits that spoil a pixel: NOPLUG, FULLREJECT, NOSKY, NODATA and COMBINEREJ.
# The rest are advice, and some are set on whole fibres.
SDSS_BAD_BITS = 1 | 1 << 18 | 1 << 22 | 1 << 24 | 1 << 25


def table_spectra(table: FileTable, hints: Hints, bad_bits: int | None = None) -> list[RawSpectrum]:
    """`bad_bits` are the bits of the mask that make a gap; by default, any."""
    axis, found = find_layout(table, hints)
    if axis.values.size < 2:
        raise NoSpectrumError("It has fewer than two pixels. Check that the file is complete.")
    if axis.values.ndim > 1:
        limits.check_pixels(axis.values.shape[1], len(axis.values))
    elif len(found) > 1:
        limits.check_pixels(len(axis.values), len(found))
    raw_spectra = []
    for series in found:
        raw = _described(table, axis, series)
        bad = _bad_pixels(series, raw, axis, bad_bits)
        error = series.error.values if series.error else None
        whole = Segment(axis.values, series.flux.values, error, bad)
        if any(values is not None and values.shape != axis.values.shape for values in whole):
            raise NoSpectrumError(
                f"Its columns {axis.name} and {series.flux.name}, or their error or mask, differ "
                "in length. Name the columns to use."
            )
        split = _by_row if axis.values.ndim > 1 else _by_name
        raw_spectra += [annotate(part, table.keywords) for part in split(table, raw, whole)]
    return raw_spectra


def sdss_resolution(wdisp: Array) -> float | None:
    """The median sigma in km/s, from SDSS's sigma of each pixel in units of 0.0001 dex."""
    some = wdisp.ravel()[::16]
    some = np.sort(some[(some > 0) & (some < 10)])
    return float(some[len(some) // 2] * 1e-4 * np.log(10) * LIGHT_KM_S) if len(some) else None


def copied(raw: RawSpectrum, segments: list[Segment], **changes: object) -> RawSpectrum:
    fresh = replace(raw, segments=segments, notes=list(raw.notes), aliases=list(raw.aliases))
    vars(fresh).update(changes)
    return fresh


def _described(table: FileTable, axis: Column, series: Series) -> RawSpectrum:
    raw = RawSpectrum(
        [],
        table.format,
        axis_unit=axis.unit,
        flux_unit=series.flux.unit,
        error_kind=series.error_kind,
        galaxy=series.galaxy,
        rows_are_pixels=axis.values.ndim == 1,
        notes=table.notes + series.notes,
    )
    if series.error and series.error_kind == "sigma":
        raw.error_unit = series.error.unit
    words = axis.role.words
    raw.rest_frame = bool(words & {"rest", "restwave", "restwl"})
    if words & {"vac", "vacuum"}:
        raw.medium = "vacuum"
    elif words & {"air", "awav"} or "obs.atmos" in axis.ucd:
        raw.medium = "air"
    elif table.named("loglam", "bestfit") and table.named("ivar", "skyflux"):
        raw.medium = "vacuum"
        raw.notes.append("The columns are those of SDSS, so vacuum wavelengths are assumed.")
    if "loglam" in words and (wdisp := table.named("wdisp")) and wdisp.numeric:
        raw.resolution = sdss_resolution(wdisp.values)
    source = table.named("source")
    if source and source.numeric and "model" in source.name.lower():
        raw.warn(f"Part of it is a model, not an observation: see its column {source.name!r}.")
    return raw


def _bad_pixels(series: Series, raw: RawSpectrum, axis: Column, bits: int | None) -> Array | None:
    if series.mask is None or series.mask.values.shape != series.flux.values.shape:
        return None
    flags = np.nan_to_num(series.mask.values).astype(np.int64)
    if bits is None and "and" in series.mask.role.words and "loglam" in axis.role.words:
        bits = SDSS_BAD_BITS
    if bits is not None:
        return flags & bits != 0
    if series.mask.role.kind == "good":
        return flags == 0
    if series.mask.headless and flags.max() > 1:
        steps = np.diff(axis.values)
        if series.error and np.allclose(steps, steps[0], rtol=1e-3):
            raw.format = "STARLIGHT input"
            raw.notes.append("As in STARLIGHT, a flag of 2 or more is a gap.")
            return flags > 1
    observed = np.isfinite(series.flux.values) & (series.flux.values != 0)
    mostly_ones = flags.max() == 1 and observed.any() and flags[observed].mean() > 0.75
    if mostly_ones and (series.mask.headless or 0 in flags):
        raw.warn(
            f"Most of {series.mask.name} is 1, which is therefore taken to mark the good pixels. "
            "Set the mask column to 'none' to use them all."
        )
        return flags == 0
    return flags != 0


def _by_name(table: FileTable, raw: RawSpectrum, pixels: Segment) -> list[RawSpectrum]:
    """One spectrum, or one for each name in a long table."""
    names = None if raw.galaxy else table.named(*NAME_COLUMNS)
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(names.texts() if names and names.values.ndim == 1 else ()):
        groups.setdefault(name, []).append(row)
    if len(groups) < 2 or len(groups) > len(pixels.axis) / 2:  # more are numbers of rows
        whole = copied(raw, [pixels])
        whole.aliases += list(groups) if len(groups) == 1 else []
        return [_with_redshift(whole, table, slice(None))]
    limits.check_pixels(0, len(groups))
    return [
        _with_redshift(
            copied(raw, [pixels.take(np.array(rows))], galaxy=name or "unnamed"), table, rows
        )
        for name, rows in groups.items()
    ]


def _by_row(table: FileTable, raw: RawSpectrum, pixels: Segment) -> list[RawSpectrum]:
    """The orders of one spectrum, or a spectrum in each row."""
    count = len(pixels.axis)
    length = table.named("nelem", "npoints")
    segments = [pixels.take(row) for row in range(count)]
    if length:
        sizes = length.values.astype(int)
        segments = [pixels.take((row, slice(size))) for row, size in enumerate(sizes)]
    names = table.named(*NAME_COLUMNS)
    orders = table.named("sporder", "order", "segment")
    if count == 1 or orders or not (names or share_range(segments[0].axis, segments[1].axis)):
        whole = copied(raw, segments)
        whole.aliases += names.texts()[:1] if names else []
        return [_with_redshift(whole, table, slice(None))]
    labels = names.texts() if names else [""] * count
    return [
        _with_redshift(
            copied(raw, [segment], galaxy=label, part="" if label else f"row {row + 1}"),
            table,
            [row],
        )
        for row, (label, segment) in enumerate(zip(labels, segments, strict=True))
    ]


def _with_redshift(raw: RawSpectrum, table: FileTable, rows: list[int] | slice) -> RawSpectrum:
    column = table.named("redshift", "z")
    if column and column.numeric:
        values = np.unique(column.values[rows].astype(float))
        values = values[np.isfinite(values)]
        if len(values) == 1 and is_redshift(values[0]):
            raw.redshift, raw.redshift_source = float(values[0]), f"column {column.name}"
        elif len(values) > 1 and len(raw.segments[0].axis) < 1.2 * len(values):
            raise InputError(
                "Each row has a redshift of its own, so it is a list of lines or objects, "
                "not a spectrum. If it is a catalogue, give it as one."
            )
    return raw
