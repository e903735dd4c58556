"""FITS headers, images and tables, parsed only as far as they are asked for.

astropy builds an object for every card and column, which for an SDSS file costs many times all
the rest of a scan. The tests hold this module to astropy's values, and astropy does what is rare:
compressed images.
"""

import io
import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import limits

_BLOCK, _CARD = 2880, 80
_PIXELS = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_CELLS = {"L": "S1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_CELLS |= {"A": "S1", "X": "u1", "C": ">c8", "M": ">c16", "P": ">i4", "Q": ">i8"}
_STRING = re.compile(r"\s*'((?:[^']|'')*)'?")
_FIELD_CARD = re.compile(rb"T(TYPE|FORM|UNIT|UCD|UTYP|COMM)(\d+) *= *'([^']{0,70})'")
_FEW_KEYWORDS = 12  # are searched for; for more, an index of the header is quicker
# The cards that the standard puts first, where it puts them: BITPIX, NAXIS, NAXISn and PCOUNT.
_SIZE_CARD = re.compile(rb"(BITPIX|NAXIS\d*|PCOUNT) *= +(-?\d+)[ /]")
_REFETCH = "Fetch or save it again."


class Header:
    """Values by keyword. A keyword that is absent or has no value gives the default."""

    def __init__(self, raw: bytes) -> None:
        self.raw, self._asked = raw, 0

    @cached_property
    def _places(self) -> dict[bytes, int]:
        """The first card of each keyword. Most that are asked for are absent."""
        count = len(self.raw) // _CARD
        keys = np.ndarray((count,), "S9", self.raw, 0, (_CARD,)).tolist()
        return dict(zip(reversed(keys), range((count - 1) * _CARD, -1, -_CARD), strict=True))

    def _value_field(self, key: str) -> str | None:
        if len(key) > 8:
            wanted = b"HIERARCH " + key.encode()
            card = re.search(re.escape(wanted) + b" *=", self.raw) if wanted in self.raw else None
            return card and self.raw[card.end() : card.start() + _CARD].decode("latin-1")
        wanted, self._asked = f"{key:<8}=".encode(), self._asked + 1
        if self._asked > _FEW_KEYWORDS:
            at = self._places.get(wanted, -1)
        else:
            at = self.raw.find(wanted)
            while at > 0 and at % _CARD:
                at = self.raw.find(wanted, at + 1)
        return None if at < 0 else self.raw[at + len(wanted) : at + _CARD].decode("latin-1")

    def get(self, key: str, default: Any = None) -> Any:
        field = self._value_field(key)
        if field is None:
            return default
        if quoted := _STRING.match(field):
            return quoted[1].replace("''", "'").rstrip()
        value = field.partition("/")[0].strip()
        if value in ("T", "F"):
            return value == "T"
        try:
            return int(value) if value.lstrip("+-").isdigit() else float(value.replace("D", "E"))
        except ValueError:
            return value or default

    def text(self, key: str) -> str:
        return str(self.get(key, "")).strip()

    def number(self, key: str, default: Any = None) -> Any:
        value = self.get(key)
        try:
            return default if isinstance(value, bool) or np.isnan(float(value)) else float(value)
        except (TypeError, ValueError):
            return default

    def comment(self, key: str) -> str:
        field = self._value_field(key) or ""
        quoted = _STRING.match(field)
        return field[quoted.end() if quoted else 0 :].partition("/")[2].strip()


class Field(NamedTuple):
    """A table column, as the header describes it."""

    number: int
    name: str
    form: str
    unit: str
    ucd: str
    utype: str
    comment: str
    offset: int
    code: str
    repeat: int
    scaled: bool  # whether it has a TSCAL, TZERO or TNULL


@dataclass(frozen=True, eq=False)
class Hdu:
    index: int
    header: Header
    kind: str  # "IMAGE", "BINTABLE", "TABLE" or another extension's
    shape: tuple[int, ...]  # slowest axis first
    file: Any
    start: int  # of the data

    @cached_property
    def name(self) -> str:
        return self.header.text("EXTNAME").upper()

    @property
    def is_table(self) -> bool:
        return self.kind in ("BINTABLE", "TABLE") and len(self.shape) == 2

    @property
    def is_image(self) -> bool:
        return self.kind in ("IMAGE", "COMPRESSED") and bool(self.shape) and all(self.shape)

    @cached_property
    def fields(self) -> dict[str, Field]:
        """The columns by upper-case name."""
        return _fields(self.header.raw) if self.is_table else {}

    def image(self) -> Array:
        limits.check_pixels(self.shape[-1], math.prod(self.shape[:-1]))
        return self.image_part(())

    def image_part(self, index: tuple[slice, ...]) -> Array:
        if self.kind == "COMPRESSED":
            from astropy.io import fits

            with fits.open(io.BytesIO(self.file)) as hdus:
                return np.array(hdus[self.index].section[index or ...])
        kind = _PIXELS[self.header.get("BITPIX")]
        values = np.ndarray(self.shape, kind, self.file, self.start)[index]
        return self._scaled(values, "BSCALE", "BZERO", "BLANK")

    def column(self, name: str) -> Array:
        """(rows,) or (rows, cells) values; text as str, and nulls as NaN."""
        field = self.fields[name]
        rows, width = self.shape
        if self.kind == "TABLE":
            return self._ascii_column(field)
        if field.offset + _size(field.code, field.repeat) > width:
            raise InputError(f"Column {field.name} lies outside its table. {_REFETCH}")
        if field.code == "A":
            return self._text(field.offset, field.repeat)
        cell = np.dtype(_CELLS[field.code])
        shape = (rows, _size(field.code, field.repeat) // cell.itemsize)
        at = self.start + field.offset if rows else 0
        values = np.ndarray(shape, cell, self.file, at, (width, cell.itemsize))
        if field.code in "PQ":
            values = self._variable_length(field, values)
        elif field.repeat == 1:
            values = values[:, 0]
        if values.dtype.kind == "S":
            return values == b"T"
        if not field.scaled:
            return values
        return self._scaled(values, *(f"{k}{field.number}" for k in ("TSCAL", "TZERO", "TNULL")))

    def whole_numbers(self, name: str) -> list[str]:
        """A column of 64-bit integers with every digit, which NaN for a null would round."""
        field = self.fields[name]
        null, zero = (self.header.get(f"{key}{field.number}") for key in ("TNULL", "TZERO"))
        at = self.start + field.offset if self.shape[0] else 0
        stored = np.ndarray(self.shape[:1], ">i8", self.file, at, self.shape[1:])
        return ["" if cell == null else str(cell + int(zero or 0)) for cell in stored.tolist()]

    def _scaled(self, values: Array, scale_key: str, zero_key: str, null_key: str) -> Array:
        scale, zero = self.header.number(scale_key, 1), self.header.number(zero_key, 0)
        null = self.header.get(null_key) if values.dtype.kind in "iu" else None
        if null is not None and (values == null).any():
            return np.where(values == null, np.nan, values.astype(float) * scale + zero)
        if (scale, zero) == (1, 0):
            return values
        if scale == 1 and values.dtype.kind == "i" and zero == 2 ** (8 * values.itemsize - 1):
            unsigned = np.dtype(f"u{values.itemsize}")
            return values.astype(unsigned) + unsigned.type(zero)
        return values.astype(float) * scale + zero

    def _text(self, offset: int, size: int) -> Array:
        rows, width = self.shape
        if not rows or not size:
            return np.full(rows, "")
        cells = np.ndarray((rows,), f"S{size}", self.file, self.start + offset, (width,))
        return np.array([_decoded(cell.partition(b"\0")[0]).strip() for cell in cells])

    def _ascii_column(self, field: Field) -> Array:
        size = field.form[1:].partition(".")[0]
        cells = self._text(self.header.get(f"TBCOL{field.number}") - 1, int(size))
        if field.code == "A":
            return cells
        if field.code == "I" and all(re.fullmatch(r"[-+]?\d{1,18}", cell) for cell in cells):
            values = cells.astype(int)
        else:
            values = np.array([_ascii_number(cell) for cell in cells], float)
        null = self.header.text(f"TNULL{field.number}")
        if null and (cells == null).any():
            values = np.where(cells == null, np.nan, values)
        return self._scaled(values, f"TSCAL{field.number}", f"TZERO{field.number}", "")

    def _variable_length(self, field: Field, pointers: Array) -> Array:
        heap = self.start + self.header.get("THEAP", self.shape[0] * self.shape[1])
        cell = _CELLS[field.form.strip().lstrip("0123456789")[1]]
        longest = int(pointers[:, 0].max(initial=0))
        limits.check_pixels(longest, len(pointers))
        values = np.full((len(pointers), longest), np.nan)
        for row, (count, at) in zip(values, pointers.tolist(), strict=True):
            row[:count] = np.frombuffer(self.file, cell, count, heap + at)
        return values


def open_fits(data: Any) -> list[Hdu]:
    """Every header and data unit. A file that ends early is refused."""
    hdus: list[Hdu] = []
    at = 0
    while not hdus or data[at : at + 8] == b"XTENSION":
        end = _header_end(data, at)
        header = Header(bytes(data[at:end]))
        start = at + _padded(end + _CARD - at)
        shape, size = _extent(header, len(hdus))
        if size and start + size > len(data):
            raise InputError(
                f"It is cut short: extension {len(hdus)} needs {start + size:,} bytes, and the "
                f"file has {len(data):,}. {_REFETCH}"
            )
        kind = header.text("XTENSION").replace("A3DTABLE", "BINTABLE") if hdus else "IMAGE"
        if kind == "BINTABLE" and header.get("ZIMAGE") is True:
            axes = range(header.get("ZNAXIS"), 0, -1)
            kind, shape = "COMPRESSED", tuple(header.get(f"ZNAXIS{i}") for i in axes)
        hdus.append(Hdu(len(hdus), header, kind, shape, data, start))
        at = start + _padded(size)
    rest = bytes(data[at : at + _BLOCK])
    if rest and (
        b"XTENSION".startswith(rest) or b"NAXIS" in rest or data.find(b"XTENSION=", at) > 0
    ):
        raise InputError(f"The header of extension {len(hdus)} is damaged. {_REFETCH}")
    return hdus


def _decoded(cell: bytes) -> str:
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("latin-1")


def _padded(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK


def _header_end(data: Any, start: int) -> int:
    for first in range(start, min(len(data), start + 20 * limits.MB), 16 * _BLOCK):
        count = min(len(data) - first, 16 * _BLOCK) // _CARD
        ends = np.ndarray((count,), "S8", data, first, (_CARD,)) == b"END     "
        if ends.any():
            return first + int(ends.argmax()) * _CARD
    raise InputError(f"It is cut short or damaged: a FITS header has no end. {_REFETCH}")


def _extent(header: Header, index: int) -> tuple[tuple[int, ...], int]:
    first = {key.decode(): int(n) for key, n in _SIZE_CARD.findall(header.raw, 0, 6 * _CARD)[::-1]}

    def get(key: str, default: Any = None) -> Any:
        return first[key] if key in first else header.get(key, default)

    bits, axes = get("BITPIX"), get("NAXIS")
    if bits in _PIXELS and isinstance(axes, int) and 0 <= axes < 100:
        shape = tuple(get(f"NAXIS{i}") for i in range(axes, 0, -1))
        heap = get("PCOUNT", 0) if index else 0
        if all(isinstance(size, int) and size >= 0 for size in (*shape, heap)):
            return shape, (math.prod(shape) + heap) * int(abs(bits)) // 8 if shape else 0
    raise InputError(f"The header of extension {index} gives no valid size. {_REFETCH}")


@lru_cache(maxsize=32)
def _fields(raw: bytes) -> dict[str, Field]:
    cards = {(kind, int(n)): value for kind, n, value in _FIELD_CARD.findall(raw)}
    scaled = set(map(int, re.findall(rb"T(?:SCAL|ZERO|NULL)(\d+) *=", raw)))
    fields: dict[str, Field] = {}
    offset = 0
    for number in range(1, min(Header(raw).get("TFIELDS", 0), 999) + 1):
        name, *described = (
            cards.get((kind, number), b"").decode("latin-1").strip()
            for kind in (b"TYPE", b"FORM", b"UNIT", b"UCD", b"UTYP", b"COMM")
        )
        code, repeat, size = _form(described[0])
        key = name.upper() if name and name.upper() not in fields else f"COL{number}"
        fields[key] = Field._make(
            (number, name or key, *described, offset, code, repeat, number in scaled)
        )
        offset += size
    return fields


@lru_cache(maxsize=512)
def _form(form: str) -> tuple[str, int, int]:
    found = re.match(r"(\d*)([LBIJKEDAXCMPQF])", form.upper())
    if not found:
        raise InputError(f"A table column has the unknown format {form!r}. {_REFETCH}")
    code, repeat = found[2], int(found[1] or 1)
    return code, repeat, 0 if code == "F" else _size(code, repeat)


def _size(code: str, repeat: int) -> int:
    if code == "X":
        return -(-repeat // 8)
    return np.dtype(_CELLS[code]).itemsize * repeat * (2 if code in "PQ" else 1)


def _ascii_number(cell: str) -> float:
    try:
        return float(cell.upper().replace("D", "E"))
    except ValueError:  # blank, or a mark such as the "---" of CDS tables
        return np.nan
