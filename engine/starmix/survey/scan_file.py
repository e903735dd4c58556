"""A scan's catalogue as ECSV, FITS, Parquet or CSV, written a few thousand rows at a time."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from astropy.io import fits
from astropy.table import Column, Table
from astropy.table.meta import get_header_from_yaml, get_yaml_from_table
from pyarrow import csv, parquet

from starmix.errors import InputError
from starmix.libraries.quantities import unit_of
from starmix.spectra.indices import INDEX_COLUMNS
from starmix.spectra.values import aside
from starmix.storage import versions
from starmix.storage.files import atomic_path
from starmix.storage.fits_table import json_value
from starmix.storage.tables import TABLE_FORMATS, read_table, write_chunks
from starmix.survey.rows import CARRIED
from starmix.version import __version__

VERSION_KEY = "starmix_catalogue"
FORMATS = (*TABLE_FORMATS, "parquet")

_TEXT_COLUMNS = ("source", "name", "status", "class", "reason", "warnings", "identity")
_REAL_COLUMNS = ("a1", "a1_err", "p_young", *INDEX_COLUMNS, "redshift")
_TYPES = {"text": pa.string(), "real": pa.float64(), "whole": pa.int64(), "flag": pa.bool_()}
_BLANKS = {"text": "", "real": np.nan, "whole": 0, "flag": False}
_EXACT = 2**53  # the largest whole number that a float keeps
_BATCH_ROWS = 5000

Tables = Callable[[], Iterable[pa.Table]]


class _Field(NamedTuple):
    name: str
    kind: str  # a key of _TYPES
    unit: str
    stored: str  # its name in the chunks


def catalogue_format(path: Path) -> str:
    format = path.suffix[1:].lower()
    if format not in FORMATS:
        raise InputError(
            f"{path}: not a catalogue format. End the name in .ecsv, .fits, .parquet or .csv."
        )
    return format


def write_catalogue(
    tables: Tables, columns: Iterable[Sequence[str]], meta: Mapping[str, Any], path: Path
) -> None:
    """Write the chunks' rows under `columns` (name, kind), then the user's own columns."""
    fields = [_Field(name, kind, unit_of(name) or "", name) for name, kind in columns]
    for stored, kind in _carried_kinds(tables()).items():
        name = aside(stored.removeprefix(CARRIED), (field.name for field in fields))
        fields.append(_Field(name, kind, "", stored))
    meta = {"starmix_version": __version__, **meta, VERSION_KEY: versions.SCAN_CATALOGUE.version}
    # CSV has no types, and an identifier such as 007 must come back as it went.
    meta["text_columns"] = [field.name for field in fields if field.kind == "text"]

    def batches() -> Iterator[pa.Table]:
        return _batches(tables(), fields)

    if catalogue_format(path) == "parquet":
        with atomic_path(path) as draft:
            _write_parquet(batches, fields, meta, draft)
    else:
        write_chunks(lambda: (_astropy(batch, fields, meta) for batch in batches()), path)


def write_again(table: pa.Table, meta: Mapping[str, Any], path: Path) -> None:
    """Write what `read_catalogue` gave."""
    columns = [(name, _kind(table[name])) for name in table.column_names]
    write_catalogue(lambda: [table], columns, meta, path)


def _kind(column: pa.ChunkedArray) -> str:
    return next((kind for kind, type_ in _TYPES.items() if column.type == type_), "text")


def _carried_kinds(tables: Iterable[pa.Table]) -> dict[str, str]:
    """The one kind that holds each carried column's values in every chunk."""
    kinds: dict[str, set[str]] = {}
    filled: dict[str, int] = {}
    rows, long = 0, set()
    for table in tables:
        rows += len(table)
        for name in (name for name in table.column_names if name.startswith(CARRIED)):
            column, seen = table[name], kinds.setdefault(name, set())
            filled[name] = filled.get(name, 0) + len(column) - column.null_count
            if column.null_count < len(column):
                seen.add(_kind(column))
            if column.type == _TYPES["whole"] and pc.max(pc.abs(column)).as_py() > _EXACT:
                long.add(name)

    def common(name: str) -> str:
        if len(kinds[name]) == 1 and filled[name] == rows:
            return next(iter(kinds[name]))
        # Only reals and text have a blank, and an identifier must not be rounded.
        return "text" if "text" in kinds[name] or name in long else "real"

    return {name: common(name) for name in kinds}


def _batches(tables: Iterable[pa.Table], fields: Sequence[_Field]) -> Iterator[pa.Table]:
    def cells(table: pa.Table, field: _Field) -> Any:
        place, kind = table.schema.get_field_index(field.stored), _TYPES[field.kind]
        column = table.column(place) if place >= 0 else pa.nulls(len(table))
        column = column if column.type == kind else column.cast(kind)
        return column.fill_null(_BLANKS[field.kind]) if column.null_count else column

    held: list[pa.Table] = []
    for table in tables:
        held.append(pa.table({field.name: cells(table, field) for field in fields}))
        while sum(map(len, held)) > _BATCH_ROWS:
            joined = pa.concat_tables(held)
            yield joined[:_BATCH_ROWS]
            held = [joined[_BATCH_ROWS:]]
    yield pa.concat_tables(held)


def _astropy(batch: pa.Table, fields: Sequence[_Field], meta: Mapping[str, Any]) -> Table:
    columns = [
        Column(
            batch[field.name].to_numpy(),
            name=field.name,
            dtype=str if field.kind == "text" else None,
            unit=field.unit or None,
        )
        for field in fields
    ]
    return Table(columns, meta=dict(meta), copy=False)


def _write_parquet(
    batches: Tables, fields: Sequence[_Field], meta: Mapping[str, Any], path: Path
) -> None:
    """With the metadata from which astropy restores units, provenance and the width of text."""
    widths = {field.name: 1 for field in fields if field.kind == "text"}
    for batch in batches():
        for name, width in widths.items():
            widths[name] = max(width, pc.max(pc.utf8_length(batch[name])).as_py())
    metadata = {f"table::len::{name}": str(width) for name, width in widths.items()}
    metadata["table_meta_yaml"] = "\n".join(get_yaml_from_table(_astropy(batch[:0], fields, meta)))
    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, batch.schema.with_metadata(metadata)) as writer,
    ):
        for batch in batches():
            writer.write_table(batch)


def read_catalogue(path: Path) -> tuple[pa.Table, dict[str, Any]]:
    """The rows and the provenance of a catalogue that a scan wrote."""
    format = catalogue_format(path)
    remedy = "Give a whole catalogue that `starmix scan` wrote."
    try:
        meta = _read_meta(path, format)
        version = meta.get(VERSION_KEY)
        if version is None:
            raise InputError(f"{path}: this is not the catalogue of a scan. {remedy}")
        versions.SCAN_CATALOGUE.check(version, path)
        table = _READERS[format](path)
    except InputError:
        raise
    except Exception as error:  # each format's library has errors of its own
        cause = getattr(error, "strerror", None) or "it is damaged or of another kind"
        raise InputError(f"{path}: cannot be read ({cause}). {remedy}") from error
    for name in (*_TEXT_COLUMNS, *_REAL_COLUMNS):
        kind = "text" if name in _TEXT_COLUMNS else "real"
        if name not in table.column_names or _kind(table[name]) != kind:
            raise InputError(f"{path}: its column {name} is missing or altered. {remedy}")
    if not len(table):
        raise InputError(f"{path}: it has no rows. {remedy}")
    return table, meta


def is_catalogue(path: Path) -> bool:
    try:
        return VERSION_KEY in _read_meta(path, catalogue_format(path))
    except Exception:
        return False


def _read_meta(path: Path, format: str) -> dict[str, Any]:
    with path.open("rb") as file:
        if format == "fits":
            with fits.open(file) as hdus:
                return json_value(hdus["PROVENANCE"])["meta"] if "PROVENANCE" in hdus else {}
        if format == "csv":
            first = csv.open_csv(file, parse_options=csv.ParseOptions(newlines_in_values=True))
            return json.loads(first.read_next_batch()["provenance"][0].as_py())
        if format == "ecsv":
            return dict(_ecsv_header(path)[0].get("meta", {}))
        text = parquet.read_schema(file).metadata[b"table_meta_yaml"].decode()
        return dict(get_header_from_yaml(text.split("\n")).get("meta", {}))


def _ecsv_header(path: Path) -> tuple[dict[str, Any], int]:
    with path.open(encoding="utf-8-sig") as file:
        lines = [line[2:].rstrip("\n") for line in takewhile(lambda line: line[0] == "#", file)]
    return get_header_from_yaml(lines[1:]), len(lines)


def _read_ecsv(path: Path) -> pa.Table:
    """With Arrow's reader: astropy's needs minutes and gigabytes for a million rows."""
    header, lines = _ecsv_header(path)
    types = {column["name"]: pa.type_for_alias(column["datatype"]) for column in header["datatype"]}
    return csv.read_csv(
        str(path),
        csv.ReadOptions(skip_rows=lines),
        csv.ParseOptions(delimiter=header.get("delimiter", " ")),
        csv.ConvertOptions(column_types=types, null_values=[""]),
    )


def _read_fits(path: Path) -> pa.Table:
    return _from_astropy(read_table(path))


def _read_csv(path: Path) -> pa.Table:
    text = _read_meta(path, "csv").get("text_columns", _TEXT_COLUMNS)  # version 1 lists none
    table = read_table(path, text=text)
    for name in set(table.colnames) - set(text):
        if table[name].dtype.kind == "U" and not any(table[name]):  # CSV has no types
            table[name] = np.full(len(table), np.nan)
    return _from_astropy(table)


def _read_parquet(path: Path) -> pa.Table:
    with path.open("rb") as file:
        return parquet.ParquetFile(file).read()


def _from_astropy(table: Table) -> pa.Table:
    return pa.table({name: _arrow(table[name]) for name in table.colnames})


def _arrow(column: Any) -> pa.Array:
    values = np.asarray(column)
    if values.dtype.kind in "SU":
        return pa.array(values.tolist(), pa.string())
    return pa.array(values.astype(values.dtype.newbyteorder("=")))


_READERS = {"ecsv": _read_ecsv, "fits": _read_fits, "csv": _read_csv, "parquet": _read_parquet}
