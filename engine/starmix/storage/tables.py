"""Tables as ECSV, FITS and CSV, with their units and provenance."""

import csv
import json
import os
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import numpy as np
from astropy.table import Column, Table

from starmix.errors import InputError
from starmix.storage import fits_table, text_table
from starmix.storage.files import atomic_path
from starmix.version import __version__

TABLE_FORMATS = ("ecsv", "fits", "csv")


def table_format(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The format asked for, or else the one that the path's suffix names."""
    format = (format or Path(path).suffix[1:]).lower()
    if format not in TABLE_FORMATS:
        raise InputError(f"{path}: not a table format. End the name in .ecsv, .fits or .csv.")
    return format


def write_table(table: Table, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write a table of 1-D columns. Its `meta` is the provenance."""
    write_chunks(lambda: [table], path, format=format)


def write_chunks(
    chunks: Callable[[], Iterable[Table]],
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
) -> None:
    """Write one or more tables with the same columns as one, holding only one at a time."""
    format = table_format(path, format)
    with atomic_path(path) as draft:
        if format == "fits":
            fits_table.write(lambda: map(_plain, chunks()), draft)
        elif format == "ecsv":
            text_table.write_ecsv(map(_plain, chunks()), draft)
        else:
            text_table.write_csv(map(_plain, chunks()), draft)


def read_table(path: str | os.PathLike[str], *, text: Collection[str] = ("name",)) -> Table:
    """A table that Starmix wrote, with its text, units and provenance restored.

    CSV has no types, so `text` names the columns that stay text even if they look like numbers.
    """
    format = table_format(path)
    try:
        if format == "csv":
            return text_table.read_csv(Path(path), text)
        return (fits_table.read if format == "fits" else text_table.read_ecsv)(Path(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (OSError, ValueError, LookupError, TypeError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or of another format"
        raise InputError(
            f"{path}: cannot be read as {format.upper()} ({cause}). Export the table again."
        ) from error


def _plain(table: Table) -> Table:
    """Only text, numbers and booleans, with "" and NaN for what is masked; metadata as JSON."""
    meta = {**table.meta, "starmix_version": __version__}
    plain = Table(meta=json.loads(json.dumps(meta, default=fits_table.jsonable)))
    for name in table.colnames:
        column = table[name]
        if column.ndim != 1:
            raise InputError(f"Column {name!r} holds arrays. Give one value to a cell.")
        values, masked = np.asarray(column), np.ma.getmaskarray(column)
        if values.dtype.kind == "S":
            values = np.char.decode(values, "utf-8", "replace")
        elif values.dtype.kind not in "biufU":
            values = np.array(["" if cell is None else str(cell) for cell in values], dtype=str)
        whole = values.dtype.kind in "iu" and values.size and np.abs(values.astype(float)).max()
        if whole >= 2**63 or (whole >= 2**53 and masked.any()):  # no number holds them and a blank
            values = values.astype(str)
        if masked.any():
            values = np.where(masked, "" if values.dtype.kind == "U" else np.nan, values)
        plain[name] = Column(values, unit=column.info.unit, description=column.info.description)
    return plain
