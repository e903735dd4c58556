"""Spectra from a table: a row for each pixel, or a row for each order or galaxy."""

import re
from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.catalog_columns import (
    NAME_COLUMNS,
    carried,
    find_keys,
    find_positions,
    own_redshifts,
    position_in,
)
from starmix.formats.column_roles import NoSpectrumError, Series, find_layout
from starmix.formats.file_table import Column, FileTable
from starmix.formats.grouping import combine, is_piece, object_names, rows_by_name
from starmix.formats.hints import Hints
from starmix.formats.metadata import LIGHT_KM_S, annotate, is_redshift
from starmix.formats.raw_spectrum import RawSpectrum, Segment
from starmix.storage.decoding import as_typed

STARLIGHT = "STARLIGHT input"

# The SDSS mask bits that spoil a pixel: NOPLUG, FULLREJECT, NOSKY, NODATA and COMBINEREJ.
# The rest are advice, and some are set on whole fibres.
SDSS_BAD_BITS = 1 | 1 << 18 | 1 << 22 | 1 << 24 | 1 << 25


def table_spectra(table: FileTable, hints: Hints, bad_bits: int | None = None) -> list[RawSpectrum]:
    """`bad_bits` are the bits of the mask that make a gap; by default, any."""
    shared_axis, found = find_layout(table, hints)
    if shared_axis.values.size < 2:
        raise NoSpectrumError("It has fewer than two pixels. Check that the file is complete.")
    if shared_axis.values.ndim > 1:
        limits.check_pixels(shared_axis.values.shape[1], len(shared_axis.values) * len(found))
    elif len(found) > 1:
        limits.check_pixels(len(shared_axis.values), len(found))
    arms = any(s.axis for s in found) and all(is_piece(s.flux.role.owner) for s in found)
    facts = _RowFacts(table)
    raw_spectra = []
    for series in found:
        axis = series.axis or shared_axis
        raw = _described(table, axis, series)
        if arms:
            raw.galaxy, raw.is_piece = "", True
        bad = _bad_pixels(series, raw, axis, bad_bits)
        error = series.error.values if series.error else None
        whole = Segment(axis.values, series.flux.values, error, bad)
        if any(values is not None and values.shape != axis.values.shape for values in whole):
            raise NoSpectrumError(
                f"Its columns {axis.name} and {series.flux.name}, or their error or mask, differ "
                "in length. Name the columns to use."
            )
        if axis.values.ndim > 1:
            parts = _by_row(table, raw, whole, facts)
        else:
            parts = _by_name(
                table, raw, whole, facts, [axis, series.flux, series.error, series.mask]
            )
        raw_spectra += [annotate(part, table.keywords) for part in parts]
    return combine(raw_spectra, "arm") if arms else raw_spectra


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
    words = axis.role.words | set(re.findall(r"\b(?:vacuum|air)\b", axis.description.lower())[:1])
    raw.rest_frame = bool(words & {"rest", "restwave", "restwl"})
    if words & {"vac", "vacuum"}:
        raw.medium = "vacuum"
    elif words & {"air", "awav"} or "obs.atmos" in axis.ucd:
        raw.medium = "air"
    elif table.named("loglam", "bestfit") and table.named("ivar", "skyflux"):
        raw.medium = "vacuum"
        raw.notes.append("The columns are those of SDSS, so vacuum wavelengths are assumed.")
    # What Starmix exports is at rest and in air, and CSV has nowhere to say so.
    if (table.named("imputed") and table.named("reconstruction")) or (
        table.named("width") and table.named("component1err")
    ):
        raw.as_exported = raw.rest_frame = True
        raw.format, raw.medium = "Starmix export", "air"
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
    if raw.as_exported:
        bits = 1
    if bits is not None:
        return flags & bits != 0
    if series.mask.role.kind == "good":
        return flags == 0
    if series.mask.headless and flags.max() > 1:
        steps = np.diff(axis.values)
        if series.error and np.allclose(steps, steps[0], rtol=1e-3):
            raw.format = STARLIGHT
            raw.notes.append("As in STARLIGHT, a flag of 2 or more is a gap.")
            if not (axis.values % 1).any():  # it asks for whole Ångströms, at rest
                raw.rest_frame = True
            return flags > 1
    observed = np.isfinite(series.flux.values) & (series.flux.values != 0)
    share = flags[observed].mean() if flags.max() == 1 and observed.any() else 0
    # A mask of good pixels is zero where there is no flux or no error.
    empty = ~observed if series.error is None else ~(observed & (series.error.values > 0))
    mostly_ones = share > 0.75 or (
        share > 0.25 and empty.any() and not flags[empty].any() and flags[~empty].mean() > 0.9
    )
    if not mostly_ones and share > 0.5:
        raw.warn(
            f"Over half of {series.mask.name} is 1, which is taken to mark bad pixels. If it marks "
            "the good ones, head the column 'good'."
        )
    if mostly_ones and (series.mask.headless or 0 in flags):
        raw.warn(
            f"Most of {series.mask.name} is 1, which is therefore taken to mark the good pixels. "
            "Set the mask column to 'none' to use them all."
        )
        return flags == 0
    return flags != 0


def _by_name(
    table: FileTable,
    raw: RawSpectrum,
    pixels: Segment,
    facts: "_RowFacts",
    used: list[Column | None],
) -> list[RawSpectrum]:
    """One spectrum, or one for each object of a long table."""
    names, key = ([], "") if raw.galaxy else object_names(table, pixels.axis, used)
    named = as_typed if raw.as_exported and table.format == "CSV" else str
    if not names:
        whole = facts.stated(copied(raw, [pixels]), slice(None))
        column = None if raw.galaxy else table.named(*NAME_COLUMNS)
        if column and column.values.ndim == 1 and len(set(texts := column.texts())) == 1:
            whole.aliases += texts[:1]
            whole.galaxy = named(texts[0]) if raw.as_exported else ""
        return [whole]
    raw.notes.append(f"The rows of each galaxy are told apart by {key}.")
    return [
        facts.stated(copied(raw, [pixels.take(rows)], galaxy=named(name) or "unnamed"), rows)
        for name, rows in rows_by_name(names).items()
    ]


def _by_row(
    table: FileTable, raw: RawSpectrum, pixels: Segment, facts: "_RowFacts"
) -> list[RawSpectrum]:
    """The orders of one spectrum, or a spectrum in each row."""
    count = len(pixels.axis)
    length = table.named("nelem", "npoints")
    sizes = length.values.astype(int) if length else [None] * count
    keys = find_keys(table)
    column = next(
        (c for c in (keys.names, keys.files, *keys.unlabelled) if c and not is_piece(c.name)), None
    )
    labels = column.texts() if column else [""] * count
    pieces = bool(table.named("sporder", "order", "segment", "arm")) or (
        any(labels) and all(map(is_piece, labels))
    )
    one = len(set(labels)) == 1 or (pieces and not table.named(*NAME_COLUMNS))
    own = (
        [c for c in table.columns if c.values.ndim == 1 and c is not column]
        if table.rows_are_objects
        else []
    )
    columns = {c.name: carried(c) for c in own if c.name.lower() != "redshift"}
    rows = []
    for row, (label, size) in enumerate(zip(labels, sizes, strict=True)):
        part = copied(raw, [pixels.take((row, slice(size)))], is_piece=raw.is_piece or pieces)
        part.galaxy = raw.galaxy or ("" if one else label)
        part.aliases += [label] * one
        part.slit = str(row) if table.rows_are_objects and not (pieces or label) else ""
        part.properties = {name: values[row] for name, values in columns.items()}
        rows.append(facts.stated(part, np.array([row])))
    if raw.galaxy and not one:  # a column for each arm or version, and a row for each galaxy
        for part, label in zip(rows, labels, strict=True):
            part.galaxy = f"{label} {raw.galaxy}"
    return combine(rows, "row")


class _RowFacts:
    """The redshift and position that a table's own columns give to some of its rows."""

    def __init__(self, table: FileTable) -> None:
        self._redshifts, self._positions = own_redshifts(table), find_positions(table)

    def stated(self, raw: RawSpectrum, rows: Array | slice) -> RawSpectrum:
        raw.coordinates = position_in(self._positions, 0 if isinstance(rows, slice) else rows[0])
        if column := self._redshifts:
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
