"""Which of the spectra in one file are one object."""

import re
from itertools import combinations

import numpy as np

from starmix.arrays import Array
from starmix.formats import limits
from starmix.formats.catalog_columns import NAME_COLUMNS, is_identifier
from starmix.formats.file_table import Column, FileTable
from starmix.formats.raw_spectrum import RawSpectrum
from starmix.spectra.splice import share_range

_ARMS = r"b|r|z|v|blue|red|green|uv|uvb|fuv|nuv|vis|nir|ir"
_PIECES = (
    r"(?:ech_?|sp)?orders?|ord|arms?|segments?|chip|ccd|det|detector|camera|grating|"
    r"grism|channel|band"
)
_PIECE = re.compile(rf"(?i)(?<![a-z])(?:{_ARMS}|{_PIECES})(?![a-z])")
_NO_OBJECT = re.compile(
    rf"(?i)(?:{_PIECES}|exp|exposure|epoch|night|visit|inst|instrument|setting|setup)[\W_]?(?:id|no|num|name)?"
)
_LEAST_PIXELS = 5


def is_piece(name: str) -> bool:
    """Whether the name of an extension, a group or a column is that of an arm or an order."""
    return bool(_PIECE.search(name)) and not re.search(
        r"(?i)[a-z]", re.sub(r"(?i)sci|flux|spec\w*|data", "", _PIECE.sub("", name))
    )


def combine(raw_spectra: list[RawSpectrum], word: str) -> list[RawSpectrum]:
    """A spectrum for each object. Those that the file does not name are `word` and a number."""
    objects: dict[str, list[tuple[int, RawSpectrum]]] = {}
    for number, raw in enumerate(raw_spectra, 1):
        label = re.sub(r"(?i)[\W_]+(blue|red|uvb|vis|nir)([\W_]*arm)?$", "", raw.label)
        objects.setdefault(raw.galaxy or label, []).append((number, raw))
    found = []
    for name, numbered in objects.items():
        own = [raw for _, raw in numbered]
        if len(own) > 1 and _are_pieces(own, word):
            own[0].segments = [segment for raw in own for segment in raw.segments]
            numbered, own = numbered[:1], own[:1]
        for number, raw in numbered:
            raw.galaxy = name if len(objects) > 1 else raw.galaxy
            if len(own) > 1 or (len(objects) > 1 and not name):
                raw.part = " ".join(filter(None, (raw.part, f"{word} {number}")))
        found += own
    return found


def object_names(table: FileTable, axis: Array, used: list[Column | None]) -> tuple[list[str], str]:
    """The object of each row of a table of pixels, and the column that says so; none for one.

    A column with an identifier's name does. So does any other that parts the rows into whole
    spectra, unless it is named for arms or exposures.
    """
    free = [
        c
        for c in table.columns
        if c not in used and c.values.ndim == 1 and not _NO_OBJECT.fullmatch(c.name)
    ]
    first = table.named(*NAME_COLUMNS)
    named = sorted(
        (c for c in free if is_identifier(c.name)), key=lambda c: (c is not first, c.name)
    )
    for column in named:
        if 1 < len(set(names := column.texts())) <= len(axis) / 2:  # more are numbers of rows
            return names, column.name
    steps = np.diff(axis[np.isfinite(axis)])
    if (
        (steps > 0).all()
        or (steps < 0).all()
        or (first and first in free and len(set(first.texts())) == 1)
    ):
        return [], ""
    few = [
        c
        for c in free
        if 1 < len(np.unique(c.values)) <= len(axis) / _LEAST_PIXELS
        and c.role.kind not in ("mask", "good")
    ]
    few.sort(key=lambda c: (c.numeric and bool((c.values % 1).any()), c.numeric, c.name))
    few = [c for c in few[:8] if not all(map(is_piece, set(c.texts())))]
    for key in (key for size in (1, 2, 3) for key in combinations(few, size)):
        names = list(map("-".join, zip(*(column.texts() for column in key), strict=True)))
        if _parts_into_spectra(names, axis):
            return names, " and ".join(column.name for column in key)
    return [], ""


def rows_by_name(names: list[str]) -> dict[str, Array]:
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        groups.setdefault(name, []).append(row)
    limits.check_pixels(0, len(groups))
    return {name: np.array(rows) for name, rows in groups.items()}


def _parts_into_spectra(names: list[str], axis: Array) -> bool:
    if len(set(names)) > len(axis) / _LEAST_PIXELS:
        return False
    for rows in rows_by_name(names).values():
        steps = np.diff(axis[rows])
        if len(rows) < _LEAST_PIXELS or ((steps >= 0).any() and (steps <= 0).any()):
            return False
    return True


def _are_pieces(raw_spectra: list[RawSpectrum], word: str) -> bool:
    """Whether they are orders or arms. Where the file leaves that open, they are warned of."""
    facts = {
        (r.axis_unit, r.flux_unit, r.error_kind, r.part, r.slit, r.redshift) for r in raw_spectra
    }
    axes = [
        np.concatenate([s.axis for s in raw.segments]) for raw in raw_spectra[: limits.SEGMENTS + 1]
    ]
    if len(facts) > 1 or share_range(axes[0], axes[1]):
        return False
    if all(raw.is_piece for raw in raw_spectra):
        return True
    chained = _follow_one_another(axes)
    if chained and raw_spectra[0].label:
        return True
    taken = "differ in range, and each is taken as a galaxy. If they are one, give them one name."
    if chained:
        taken = f"follow one another, and are merged. If they are galaxies, save each {word} apart."
    for raw in raw_spectra:
        raw.warn(f"The file does not say what its {word}s are. They {taken}")
    return chained


def _follow_one_another(axes: list[Array]) -> bool:
    """As orders do; the slits of a mask start anywhere, and mostly overlap."""
    placed = [axis[axis > 0] for axis in axes if (axis > 0).any()]
    ends = np.array(sorted((axis.min(), axis.max()) for axis in placed)).reshape(-1, 2)
    lengths = ends[:, 1] - ends[:, 0]
    least = 0.15 if len(ends) > 4 else 0.5
    advance = np.diff(ends, axis=0).min(axis=1)
    return bool((advance >= least * np.minimum(lengths[1:], lengths[:-1])).all())
