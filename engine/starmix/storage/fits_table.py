"""A FITS binary table that keeps text in any script.

Text cells are UTF-8, which astropy decodes. Headers can only be ASCII, so there other characters
are escaped, and an extension holds the exact column names and the provenance as JSON.
"""

import json
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.io import fits
from astropy.table import Column, Table

from starmix.arrays import Array

_BLOCK = 2880
_CODES = {"b": "L", "i": "K", "u": "K", "f": "D"}
_STORED = {"L": "S1", "K": ">i8", "D": ">f8"}
_STRUCTURAL = re.compile(
    r"XTENSION|BITPIX|NAXIS.*|.COUNT|TFIELDS|THEAP|EXT.*|END|SIMPLE|COMMENT|HISTORY|CONTINUE"
    r"|CHECKSUM|DATASUM|T[A-Z]+\d+|BSCALE|BZERO|BLANK|Z[A-Z]{4,}"
)


def jsonable(value: Any) -> Any:
    """For `json.dumps(default=)`."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def json_hdu(name: str, value: Any) -> fits.ImageHDU:
    text = json.dumps(value, default=jsonable)
    return fits.ImageHDU(np.frombuffer(text.encode(), np.uint8), name=name)


def json_value(hdu: fits.ImageHDU) -> Any:
    return json.loads(hdu.data.tobytes())


def write(chunks: Callable[[], Iterable[Table]], path: Path) -> None:
    first, rows, codes = _survey(chunks())
    layout = np.dtype([("", _STORED.get(code) or f"S{code[:-1]}") for code in codes])
    with path.open("wb") as file:
        file.write(fits.PrimaryHDU().header.tostring().encode())
        file.write(_header(first, rows, codes).tostring().encode())
        for chunk in chunks():
            records = np.empty(len(chunk), layout)
            for field, column in zip(layout.names or (), chunk.itercols(), strict=True):
                records[field] = _cells(column, layout[field])
            file.write(records.tobytes())
        file.write(bytes(-file.tell() % _BLOCK))
        columns = [(column.name, column.description) for column in first.itercols()]
        extension = json_hdu("PROVENANCE", {"meta": first.meta, "columns": columns})
        file.write(extension.header.tostring().encode() + extension.data.tobytes())
        file.write(bytes(-file.tell() % _BLOCK))


def _survey(chunks: Iterable[Table]) -> tuple[Table, int, list[str]]:
    """The first chunk, the number of rows, and each column's TFORM."""
    first, rows = None, 0
    codes: dict[str, str] = {}
    for chunk in chunks:
        first, rows = chunk if first is None else first, rows + len(chunk)
        for column in chunk.itercols():
            known = codes.get(column.name, "1A")
            if column.dtype.kind == "U":
                width = np.char.str_len(_utf8(column)).max(initial=int(known[:-1]))
                codes[column.name] = f"{width}A"
            elif known != "D":
                codes[column.name] = _CODES[column.dtype.kind]
    return first, rows, list(codes.values())


def _utf8(column: Column) -> Array:
    return np.array([cell.encode("utf-8", "backslashreplace") for cell in column.tolist()], bytes)


def _cells(column: Column, stored: np.dtype) -> Array:
    if column.dtype.kind == "b" and stored.kind == "S":
        return np.where(column, b"T", b"F")
    return _utf8(column) if column.dtype.kind == "U" else np.asarray(column)


def _ascii(text: str) -> str:
    return text.encode("unicode_escape").decode()


def _header(table: Table, rows: int, codes: list[str]) -> fits.Header:
    columns = []
    for number, (column, code) in enumerate(zip(table.itercols(), codes, strict=True), start=1):
        name = _ascii(column.name).replace("'", r"\x27")
        name = name if len(name) <= 68 else f"{name[:60]}_{number}"
        columns.append(fits.Column(name, code, unit=_unit(column.unit)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fits.verify.VerifyWarning)  # about unusual column names
        header = fits.BinTableHDU.from_columns(columns, name="STARMIX").header
    header["NAXIS2"] = rows
    for key, value in table.meta.items():
        keyword = key.upper()
        scalar = isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))
        if scalar and re.fullmatch(r"[A-Z_]{1,8}", keyword) and not _STRUCTURAL.fullmatch(keyword):
            header[keyword] = _ascii(value) if isinstance(value, str) else value
        else:
            header.add_history(f"{_ascii(key)}: {json.dumps(value)}".replace("\x7f", r"\x7f"))
    return header


def _unit(unit: units.UnitBase | None) -> str | None:
    try:
        return unit.to_string("fits") if unit else None
    except ValueError:
        return _ascii(str(unit))


def read(path: Path) -> Table:
    with fits.open(path, memmap=False, character_as_bytes=True) as hdus:
        stored = json_value(hdus["PROVENANCE"])
        table = Table(meta=stored["meta"])
        for (name, description), column in zip(stored["columns"], hdus[1].columns, strict=True):
            values = np.asarray(hdus[1].data[column.name])
            if values.dtype.kind == "S":
                values = np.array([cell.decode() for cell in values.tolist()], str)
            values = values.astype(values.dtype.newbyteorder("="))
            table[name] = Column(values, unit=column.unit, description=description)
    return table
