"""Which columns of a catalogue hold the key, the redshift, the reddening and the position.

Each is judged by its name, unit, UCD, values and neighbours, and never by its place.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import cells
from starmix.formats.coordinates import Coordinates, coordinates
from starmix.formats.file_table import Column, FileTable, bare
from starmix.formats.hints import NO_COLUMN
from starmix.formats.metadata import LIGHT_KM_S, is_redshift
from starmix.spectra.notes import some_of

# In each list, the likeliest name comes first.
NAME_COLUMNS = (
    "name", "names", "galaxy", "galaxies", "object", "objects", "objname", "objectname",
    "galaxyname", "target", "targetname", "targname", "targetid", "targetids", "sourceid", "objid",
    "objids", "specobjid", "id", "ids", "objectid", "galaxyid", "mainid", "cataid", "sparclid",
    "designation", "galname", "sourcename", "iauname", "specid", "spectrumid", "specname",
    "plateifu", "mangaid",
)  # fmt: skip
_FILES = ("file", "filename", "path", "filepath", "specfile", "fitsfile", "spectrum", "source")
_FIBRE = (("plate", "plateid"), ("mjd",), ("fiberid", "fiber", "fibre"))
_SPECTROSCOPIC = (
    "zspec", "specz", "zsp", "spz", "zspectro", "specredshift", "redshiftspec",
    "spectroscopicredshift", "zhelio", "zhel", "redshift", "zbest", "zobs", "zsys", "redshifts",
)  # fmt: skip
_RECESSION = ("cz", "czhelio", "czhel", "vhelio", "vhel", "hrv", "vsys", "vrec")
_VELOCITIES = ("velocity", "rv", "radvel", "radialvelocity", "vrad", "vopt")
_OTHER_FRAMES = ("zcmb", "czcmb", "vcmb")
_SPEEDS = (*_RECESSION, *_VELOCITIES, *_OTHER_FRAMES[1:])
_REDSHIFTS = (*_SPECTROSCOPIC, *_RECESSION, "z", *_VELOCITIES)
_OF_A_SOURCE = re.compile(
    r"(z|redshift)(sdss|desi|gama|ned|nsa|lit|final|noqso)|(sdss|desi|gama|ned|nsa)redshift"
)
_REDDENINGS = (
    "ebvmw", "mwebv", "ebvsfd", "sfdebv", "ebvgalactic", "galacticebv", "ebv", "ebmv", "ebvgal",
    "reddening",
)  # fmt: skip
_POSITIONS = (
    ("ra", "dec"), ("raj2000", "dej2000"), ("raj2000", "decj2000"), ("radeg", "dedeg"),
    ("radeg", "decdeg"), ("raicrs", "deicrs"), ("plugra", "plugdec"), ("targetra", "targetdec"),
    ("objra", "objdec"), ("alphaj2000", "deltaj2000"),
)  # fmt: skip
_KNOWN = frozenset((*NAME_COLUMNS, *_FILES, *_REDSHIFTS, *_REDDENINGS, "plate", "mjd")).union(
    *_POSITIONS
)
_IDENTIFIER = re.compile(
    r"(^|[\W_]|obj|object|spec|target|source|src|gal|galaxy|cata|obs)id$", re.I
)
_NINES = re.compile(r"-?(9{2,}(\.9*)?|9\.9+)")  # 99, 9.99 and so on stand for no value
_EXACT = 10**14  # a longer whole number is no quantity, and a float or a spreadsheet may round it
DISAGREEING = 0.002  # redshifts that differ by more
_MOST_REDDENING = 3.0  # mag; no galaxy is seen in the optical behind more


@dataclass
class RowValues:
    """A value for each row, with what must be said of it."""

    column: str
    values: list[float | None]
    doubts: dict[int, str] = field(default_factory=dict)  # warnings on single rows
    warnings: list[str] = field(default_factory=list)


@dataclass
class Keys:
    names: Column | None = None
    files: Column | None = None
    fibre: list[Column] = field(default_factory=list)  # plate, MJD and fibre
    unlabelled: list[Column] = field(default_factory=list)  # text, any of which may be the names
    others: list[Column] = field(default_factory=list)  # further identifiers

    @property
    def used(self) -> list[Column]:
        return [*filter(None, (self.names, self.files)), *self.fibre, *self.unlabelled]


def is_known_heading(heading: str) -> bool:
    return bare(heading) in _KNOWN


def is_identifier(heading: str) -> bool:
    return bare(heading) in NAME_COLUMNS or bool(_IDENTIFIER.search(heading))


def find_keys(table: FileTable, wanted: str | None = None) -> Keys:
    if wanted:
        column = table.chosen(wanted)
        paths = bare(column.name) in _FILES or any(
            re.search(r"[/\\].*\.[a-z]+$", text) for text in column.texts()[:50]
        )
        names = table.named(*NAME_COLUMNS)
        return Keys(names if names is not column else None, column) if paths else Keys(column)
    plain = [column for column in table.columns if _is_plain(column)]
    named = [
        c for c in _in_order(table, NAME_COLUMNS) if c.values.dtype.kind != "b" and any(c.texts())
    ]
    fibre = [table.named(*names) for names in _FIBRE]
    keys = Keys(
        next(iter(named), None),
        next(iter(_in_order(table, _FILES)), None),
        [column for column in fibre if column] if all(fibre) else [],
    )
    keys.others = [c for c in plain if is_identifier(c.name) and c not in keys.used]
    if not keys.used:
        marked = [c for c in plain if c.ucd.startswith("meta.id") or is_identifier(c.name)]
        texts = [c for c in plain if not c.numeric and bare(c.name) not in _KNOWN]
        keys.unlabelled = sorted(marked, key=lambda c: "meta.main" not in c.ucd) + [
            c for c in texts if c not in marked and 2 * len(set(c.texts())) >= len(c.values)
        ]
        if len(keys.unlabelled) == 1:
            keys.names = keys.unlabelled.pop()
    return keys


def redshift_candidates(table: FileTable) -> list[Column]:
    """The columns that may be the redshift, the likeliest first."""
    marked = [c for c in table.columns if re.match(r"src\.redshift(?!\.phot)", c.ucd)]
    sourced = [c for c in table.columns if _OF_A_SOURCE.fullmatch(bare(c.name))]
    candidates = _in_order(table, (*_SPECTROSCOPIC, *_RECESSION, "z"))
    candidates += sorted(marked + sourced, key=lambda column: bare(column.name))
    candidates += _in_order(table, (*_VELOCITIES, *_OTHER_FRAMES))
    return [c for c in dict.fromkeys(candidates) if not _is_something_else(c, table)]


def own_redshifts(table: FileTable) -> Column | None:
    """In a table of spectra, where a velocity is as likely to be an axis."""
    plain = (c for c in redshift_candidates(table) if bare(c.name) not in _SPEEDS)
    return next((column for column in plain if column.numeric), None)


def find_redshifts(table: FileTable, labels: list[str], wanted: str | None = None) -> RowValues:
    if wanted:
        candidates = [] if wanted.lower() == NO_COLUMN else [table.chosen(wanted)]
    else:
        candidates = redshift_candidates(table)
    if not candidates:
        alike = [
            c.name for c in table.columns if re.match(r"z.?ph|photo?.?z|.*redshift", bare(c.name))
        ]
        doubt = f"No column is taken as the redshift. If {some_of(alike)} is one, name it."
        if all(column.headless for column in table.columns):
            doubt = "It has no header. Add one, or name its redshift column by number."
        said = not wanted and (alike or table.columns[0].headless)
        return RowValues("", [None] * len(labels), warnings=[doubt] if said else [])

    column = _best(candidates, "redshift")
    values = _redshifts(column, labels, named=bool(wanted))
    found = RowValues(column.name, [])
    rivals = [
        c for c in candidates if c is not column and c.numeric and bare(c.name) not in _VELOCITIES
    ]
    for rival in rivals:
        others = _redshifts(rival, None, named=False)
        differing = np.abs(values - others) > DISAGREEING
        for row in np.flatnonzero(differing).tolist():
            found.doubts[row] = (
                f"The catalogue's columns {column.name} and {rival.name} disagree. {column.name} "
                "is taken as the redshift; name the redshift column if that is wrong."
            )
        if np.isfinite(values + others).any() and not differing.any():  # so they are one quantity
            values = np.where(np.isnan(values), others, values)
    if not wanted:
        found.warnings += _redshift_doubts(column, values, table)
    found.values = [None if np.isnan(value) else value for value in values.tolist()]
    return found


def find_reddening(table: FileTable, labels: list[str], wanted: str | None = None) -> RowValues:
    if wanted:
        candidates = [] if wanted.lower() == NO_COLUMN else [table.chosen(wanted)]
    else:
        # Beside the colour B-V, e_B-V is its error.
        candidates = [
            column
            for column in _in_order(table, _REDDENINGS)
            if not (column.name[:2].lower() == "e_" and table.named("bv"))
            and not column.ucd.startswith("stat.error")
        ]
    if not candidates:
        return RowValues("", [None] * len(labels))
    column = _best(candidates, "reddening")
    values = _numbers(column, labels) / (1000 if column.stated_unit == "mmag" else 1)
    found = RowValues(column.name, [])
    if bare(column.name).startswith("av"):
        values = np.where([bool(_NINES.fullmatch(f"{v:g}")) for v in values], values, values / 3.1)
    for row, ebv in enumerate(values.tolist()):
        if ebv > 10 and not _NINES.fullmatch(f"{ebv:g}"):
            raise InputError(
                f"E(B−V) of {labels[row]} is {ebv:g}. Give it in magnitudes, or leave it empty."
            )
        if ebv > _MOST_REDDENING or ebv < -0.1:
            found.doubts[row] = (
                f"It was not dereddened, since the catalogue's E(B−V) of {ebv:g} is no real value."
            )
        elif ebv > 1:
            found.doubts[row] = (
                "Its E(B−V) is over 1. Check that this is the Milky Way's, and not A_V."
            )
        found.values.append(ebv if 0 <= ebv <= _MOST_REDDENING else None)
    for rival in candidates:
        if rival is not column and rival.numeric and (np.abs(rival.values - values) > 0.02).any():
            found.warnings.append(
                f"Its columns {column.name} and {rival.name} disagree. {column.name} is taken as "
                "the Milky Way's E(B−V); name the reddening column if that is wrong."
            )
    return found


def find_positions(table: FileTable) -> tuple[list[Any], list[Any], str] | None:
    """Each row's right ascension and declination as they are written, and the former's unit."""
    for names in _POSITIONS:
        ra, dec = map(table.named, names)
        if ra and dec and _is_plain(ra) and _is_plain(dec):
            return ra.values.tolist(), dec.values.tolist(), ra.stated_unit or ra.name
    parts = [table.named(name) for name in ("rah", "ram", "ras", "de", "ded", "dem", "des")]
    if all(parts):  # as CDS tables have them
        rows = list(zip(*(part.texts() for part in parts if part), strict=True))
        return [":".join(row[:3]) for row in rows], [row[3] + ":".join(row[4:]) for row in rows], ""
    return None


def position_in(positions: tuple[list[Any], list[Any], str] | None, row: int) -> Coordinates | None:
    return positions and coordinates(positions[0][row], positions[1][row], positions[2])


def carried(column: Column) -> list[Any]:
    """The values that join the results. Identifiers are text, so that no digit is lost."""
    if not column.numeric or column.values.dtype.kind == "b":
        return column.values.tolist()
    if not is_identifier(column.name):
        whole = column.values[np.isfinite(column.values)]
        if (column.values.dtype.kind == "f" and not column.cells) or (whole % 1).any():
            return column.values.tolist()
        long = len(whole) and np.abs(whole.astype(float)).max() >= _EXACT
        texts = [text for text in column.texts() if not cells.is_missing(text)]
        digits = all(text.lstrip("-").isdecimal() for text in texts)
        if not (digits and (long or any(text[:1] == "0" != text for text in texts))):
            return column.values.tolist()
    return identifiers(column)


def identifiers(column: Column) -> list[str]:
    """Its cells as text, without the .0 that pandas adds to whole numbers beside a blank."""
    texts = column.texts()
    if column.numeric:
        texts = [text if text.isdecimal() or not cells.is_missing(text) else "" for text in texts]
        if all(text.endswith(".0") for text in texts if text):
            return [text[:-2] for text in texts]
    return texts


def has_lost_digits(column: Column) -> bool:
    """Whether long identifiers were stored as real numbers, as spreadsheets and pandas may do."""
    if not column.numeric or column.values.dtype.kind != "f" or not (column.values >= 2**53).any():
        return False
    return column.cells is None or any(
        "e" in text.lower() for text in column.texts() if text[:1].isdigit()
    )


def _is_plain(column: Column) -> bool:
    return column.values.ndim == 1


def _in_order(table: FileTable, names: tuple[str, ...]) -> list[Column]:
    """The columns with these names, in that order. Beside z, a capital Z is a metallicity."""
    found = [column for name in names for column in table.all_named(name) if _is_plain(column)]
    return sorted(found, key=lambda c: (names.index(bare(c.name)), not c.name.islower(), c.name))


def _best(candidates: list[Column], what: str) -> Column:
    filled = (c for c in candidates if not c.numeric or np.isfinite(_typical(c)))
    best = next(filled, candidates[0])
    if any(c.name == best.name and c.texts() != best.texts() for c in candidates):
        raise InputError(
            f"Two different columns are headed {best.name!r}. Name the {what} column by its number."
        )
    return best


def _is_something_else(column: Column, table: FileTable) -> bool:
    """Whether a column with a redshift's name is a magnitude, a metallicity or the like."""
    name, unit = bare(column.name), (column.stated_unit or column.role.unit).lower()
    if not _is_plain(column):
        return True
    if name in _SPECTROSCOPIC or column.ucd.startswith(
        ("src.redshift", "spect.doppler", "phys.veloc")
    ):
        return False
    if column.ucd.startswith(("phot.", "phys.", "pos.", "stat.")):
        return True
    if re.search(r"mag|sun|sol|dex|jy|pc|pix", unit) or "metallicity" in column.description.lower():
        return True
    if re.search(r"[*⊙☉\[]", column.name.partition(" ")[0]) and name == "z" and not unit:
        return True
    if name == "cz":
        return bool(table.named("cx") and table.named("cy"))  # SDSS's unit vector
    typical = _typical(column)
    if name == "rv":  # the slope of an extinction law
        return "m" not in unit and (
            1 < typical < 7 or ("_" in column.name and not abs(typical) > 7)
        )
    if name == "z":
        bands = [_typical(band) for band in map(table.named, "ugriy") if band]
        near = any(abs(typical - band) < 3 for band in bands)
        return typical < -0.02 or (typical > 7 and near) or (len(bands) > 2 and typical > 7)
    return False


def _typical(column: Column) -> float:
    """The median of the distinct values that are no marks such as -99."""
    values = np.unique(column.values).tolist() if column.numeric else []
    values = values[:: len(values) // 500 + 1]
    real = [v for v in values if v == v and v not in (-1, -9) and not _NINES.fullmatch(f"{v:g}")]
    return float(np.median(real)) if real else np.nan


def _redshifts(column: Column, labels: list[str] | None, *, named: bool) -> Array:
    """NaN where there is none. Without labels, a faulty value is not refused."""
    values = _numbers(column, labels or [])
    unit = re.sub(r"[\s.]|\*\*|\^", "", (column.stated_unit or column.role.unit).lower())
    if (
        unit in ("km/s", "kms-1", "m/s", "ms-1")
        or bare(column.name) in _SPEEDS
        or (named and _typical(column) > 20)
    ):
        marks = np.isin(values, (-99.9, -99.99, -999, -999.9, -999.99, 99999, 999999))
        values = np.where(marks, np.nan, values) / LIGHT_KM_S / (1000 if unit[:1] == "m" else 1)
    for row in np.flatnonzero((values > 20) & (values < 1e20)) if labels else ():
        if labels and not _NINES.fullmatch(f"{values[row]:g}"):
            raise InputError(
                f"The redshift of {labels[row]} is {values[row]:g}. If the column {column.name} is "
                "in km/s, head it 'cz'; if it is no redshift, name the redshift column."
            )
    return np.array([v if is_redshift(v) and v != 9.9 else np.nan for v in values.tolist()])


def _redshift_doubts(column: Column, values: Array, table: FileTable) -> list[str]:
    name, known = bare(column.name), values[np.isfinite(values)]
    could_be = ""
    if name == "z" and len(known):
        stellar = any(re.search("age|imf", bare(other.name)) for other in table.columns)
        if np.median(known) > 7:
            could_be = "a magnitude"
        elif column.name == "Z" and stellar and known.min() > 0 and known.max() <= 0.06:
            could_be = "a metallicity"
        elif (
            all(map(table.named, "gri"))
            and abs(_typical(table.named("i") or column) / np.median(known) - 1) < 0.7
        ):
            could_be = "a flux"
    elif name in _OTHER_FRAMES:
        could_be = "up to 370 km/s from that of the spectra, being in the frame of the CMB"
    if not could_be:
        return []
    return [
        f"Its column {column.name} is taken as the redshift, but may be {could_be}. "
        "Name the redshift column, or 'none', to settle it."
    ]


def _numbers(column: Column, labels: list[str]) -> Array:
    if not _is_plain(column):
        raise InputError(f"Column {column.name} holds arrays. Name one with a number in each row.")
    if column.numeric:
        return column.values.astype(float)
    texts = column.texts()
    values = [cells.number(text, "," if "," in text else ".") for text in texts]
    if None in values:
        at = values.index(None)
        raise InputError(
            f"{column.name} of {labels[at]} is {texts[at]!r}, which is not a number. "
            "Correct it, or leave it empty."
        )
    return np.array(values, float)
