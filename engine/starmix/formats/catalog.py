"""A catalogue: redshifts, reddening and other columns, matched to spectra by file or name."""

import hashlib
import os
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from starmix.errors import InputError
from starmix.formats import cells
from starmix.formats.file_table import Column, FileTable, astropy_table
from starmix.formats.filenames import split_suffix
from starmix.formats.metadata import LIGHT_KM_S, is_redshift
from starmix.formats.raw_spectrum import SET_ASIDE
from starmix.formats.recognise import tables_in
from starmix.formats.sources import Source, describe
from starmix.formats.table_spectra import NAME_COLUMNS
from starmix.spectra.dust import extinction
from starmix.spectra.notes import WARNING
from starmix.spectra.spectrum import Spectrum

Key = tuple[str, ...]

MATCHED = "It has its name from the catalogue"
_FILE_COLUMNS = (
    "file",
    "filename",
    "path",
    "filepath",
    "specfile",
    "fitsfile",
    "spectrum",
    "source",
)
_REDSHIFT_COLUMNS = ("redshift", "z", "zspec", "specz", "zhelio", "zhel", "zbest", "zobs", "zsys")
_VELOCITY_COLUMNS = ("cz", "czhelio", "vhelio", "vhel", "hrv", "velocity", "rv", "radvel", "vsys")
_REDDENING_COLUMNS = ("ebv", "ebmv", "ebvmw", "mwebv", "ebvsfd", "sfdebv", "ebvgal", "reddening")
# Words that file names add to a galaxy's name. Any other word may make it another galaxy.
_FILLERS = (
    "spec|spectrum|spectra|spspec|lite|sed|flux|uv|fuv|nuv|opt|optical|vis|nir|ir|blue|red|iue|swp|"
    "lwp|lwr|hst|fos|stis|cos|sdss|final|coadd|obs|rest|x 1 d|sx 1|all|ms|cal"
)
_MOST_REDDENING = 10.0


@dataclass(frozen=True, eq=False)
class Catalog:
    source: str
    labels: list[str]  # of each row: its name, or its file
    names: list[str]
    files: list[str]
    redshifts: list[float | None]
    reddening: list[float | None]
    columns: dict[str, list[Any]]
    redshift_column: str = ""
    deredden: bool = True
    by_name: dict[Key, list[int]] = field(default_factory=dict)
    by_file: dict[str, list[int]] = field(default_factory=dict)

    @cached_property
    def identity(self) -> str:
        """A digest of all that it does to spectra."""
        content = (self.labels, self.files, self.redshifts, self.reddening, self.columns)
        return hashlib.sha256(ascii((content, self.deredden)).encode()).hexdigest()[:16]

    def rows_for(self, spectrum: Spectrum) -> list[int]:
        """The rows that match best: by file, else by name, else by name less words like _spec."""
        keys = [name_key(name) for name in (spectrum.name, *spectrum.aliases)]
        path = _parts(spectrum.source)
        stem = split_suffix(path[-1])[0] if path else ""
        # A row's file speaks for a spectrum only if the file has no other galaxy.
        rows = self.by_file.get(stem, []) if name_key(stem) in keys else []
        depths = [_shared_tail(_parts(self.files[row]), path) for row in rows]
        rows = [row for row, depth in zip(rows, depths, strict=True) if depth == max(depths)]
        if rows:
            return [row for row in rows if name_key(self.names[row]) == keys[0]] or rows
        for key in keys[:2] + [_without_fillers(key) for key in keys[:2]] + keys[2:]:
            if key in self.by_name:
                return self.by_name[key]
        return []

    def apply(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum with its row's name, redshift and columns, and dereddened."""
        rows = self.rows_for(spectrum)
        if len({(self.redshifts[row], self.reddening[row]) for row in rows}) != 1:
            problem = "Several rows of the catalogue match it and disagree, so none is used."
            note = WARNING + (problem if rows else "No row of the catalogue matches it.")
            return replace(spectrum, notes=[*spectrum.notes, note])
        row = rows[0]
        changes: dict[str, Any] = {
            "name": self.names[row] or spectrum.name,
            "aliases": (*spectrum.aliases, spectrum.name),
            "properties": {key: values[row] for key, values in self.columns.items()},
        }
        notes = [
            *spectrum.notes,
            f"{MATCHED if self.names[row] else 'It is in the catalogue'}, row {row + 1}.",
        ]
        redshift = self.redshifts[row]
        if redshift is not None and spectrum.redshift_source != "user" and SET_ASIDE not in notes:
            if spectrum.redshift is not None and abs(spectrum.redshift - redshift) > 0.002:
                notes.append(
                    f"{WARNING}The catalogue's redshift replaces a different one in the file."
                )
            changes |= {
                "redshift": redshift,
                "redshift_source": f"catalogue {self.redshift_column}",
            }
        if self.deredden and (ebv := self.reddening[row]):
            stretch = 1 + (changes.get("redshift", spectrum.redshift) or 0) * spectrum.rest_frame
            factor = 10 ** (0.4 * extinction(spectrum.wavelength * stretch, ebv))
            changes["flux"], changes["origin"] = spectrum.flux * factor, spectrum.identity
            changes["error"] = None if spectrum.error is None else spectrum.error * factor
            notes.append(
                f"It was dereddened by E(B−V) = {ebv:g} (Cardelli et al. 1989, R_V = 3.1)."
            )
            if spectrum.rest_frame:
                notes.append(
                    f"{WARNING}It was dereddened, though rest-frame files often are already. "
                    "If so, turn dereddening off."
                )
        return replace(spectrum, notes=notes, **changes)


def read_catalog(catalog: Any, *, deredden: bool = True) -> Catalog:
    """A catalogue from a CSV, text, ECSV, FITS or VOTable file, or from an astropy Table."""
    if isinstance(catalog, Catalog):
        return catalog if deredden else replace(catalog, deredden=False)
    is_path = isinstance(catalog, str | os.PathLike)
    source = os.path.expanduser(catalog) if is_path else "The catalogue"
    try:
        with np.errstate(all="ignore"):
            if is_path:
                if not os.path.isfile(source):
                    raise InputError("There is no such file. Check the path of the catalogue.")
                tables = tables_in(Source(source).read(), keep_cells=True)
            else:
                tables = [astropy_table(_as_table(catalog), "table")]
            keyed = [table for table in tables if any(_key_columns(table))]
            if not keyed:
                listing = f" Its columns are {tables[0].listing()}." if tables else ""
                raise InputError(
                    f"The catalogue has no column that names galaxies or files.{listing} "
                    "Head one 'name' or 'file'."
                )
            return replace(_catalog(keyed[0], source), deredden=deredden)
    except Exception as error:  # whatever a damaged file makes a parser raise
        raise InputError(f"{source}: {describe(error)}") from None


def is_catalog(tables: list[FileTable]) -> bool:
    """Whether some table lists objects, and none has a wavelength axis."""
    axes = [c for table in tables for c in table.columns if c.role.kind == "wavelength"]
    return not axes and any(any(_key_columns(table)) for table in tables)


def name_key(name: str) -> Key:
    """Equal for 'NGC 855', 'ngc0855' and 'NGC_0855'."""
    words = re.findall(r"[^\W\d_]+|\d+|\+", name.casefold())
    return tuple(word.lstrip("0") or "0" if word.isdigit() else word for word in words) or (name,)


def _as_table(catalog: Any) -> Any:
    from astropy.table import Table as AstropyTable

    if hasattr(catalog, "colnames"):
        return catalog
    return AstropyTable.from_pandas(catalog) if hasattr(catalog, "iloc") else AstropyTable(catalog)


def _without_fillers(key: Key) -> Key:
    text = re.sub(rf"^(?:(?:{_FILLERS}) )+|(?: (?:{_FILLERS}))+$", "", " ".join(key))
    return tuple(text.split())


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[/\\]", path.casefold()) if part not in ("", ".")]


def _shared_tail(first: list[str], second: list[str]) -> int:
    same = [a == b for a, b in zip(reversed(first), reversed(second), strict=False)]
    return [*same, False].index(False)


def _key_columns(table: FileTable) -> tuple[Column | None, Column | None, list[Column]]:
    names, files = table.named(*NAME_COLUMNS), table.named(*_FILE_COLUMNS)
    fibre = [table.named(*keys) for keys in (("plate", "plateid"), ("mjd",), ("fiberid", "fiber"))]
    plate = [column for column in fibre if column] if all(fibre) else []
    if not (names or files or plate):
        marked = [column for column in table.columns if column.ucd.startswith("meta.id")]
        names = next(iter(marked or [c for c in table.columns[:1] if not c.numeric]), None)
    return names, files, plate


def _catalog(table: FileTable, source: str) -> Catalog:
    name_column, file_column, plate = _key_columns(table)
    count = len(table.columns[0].values)
    names = name_column.texts() if name_column else [""] * count
    files = file_column.texts() if file_column else [""] * count
    fibres = ["-".join(row) for row in zip(*(column.texts() for column in plate), strict=True)]
    by_name: dict[Key, list[int]] = {}
    by_file: dict[str, list[int]] = {}
    for row in range(count):
        filename = (_parts(files[row]) or [""])[-1]
        # A name may be a file's, and a file column may hold names.
        known_as = [names[row], split_suffix(names[row])[0], *fibres[row : row + 1]]
        known_as += [] if names[row] else [files[row]]
        for key in {name_key(name) for name in known_as if name}:
            by_name.setdefault(key, []).append(row)
        if filename:
            by_file.setdefault(split_suffix(filename)[0], []).append(row)
    labels = [
        names[i] or files[i] or "".join(fibres[i : i + 1]) or f"row {i + 1}" for i in range(count)
    ]

    redshift_column, redshifts = _redshifts(table, labels)
    ebv_column = table.named(*_REDDENING_COLUMNS)
    reddening = [v if v >= 0 else None for v in _numbers(ebv_column, labels)]
    for label, ebv in zip(labels, reddening, strict=True):
        if ebv and ebv > _MOST_REDDENING:
            raise InputError(
                f"E(B−V) of {label} is {ebv:g}. Give it in magnitudes, or leave it empty."
            )
    columns = {
        column.name: column.values.tolist()
        for column in table.columns
        if column not in (name_column, file_column) and column.values.ndim == 1
    }
    columns.pop(redshift_column if redshift_column.lower() == "redshift" else "", None)
    names = [name if split_suffix(name)[0] == name else "" for name in names]
    return Catalog(
        source, labels, names, files, redshifts, reddening, columns, redshift_column,
        by_name=by_name, by_file=by_file,
    )  # fmt: skip


def _redshifts(table: FileTable, labels: list[str]) -> tuple[str, list[float | None]]:
    # Beside z, a capital Z is a metallicity.
    exact = [column for column in table.columns if column.name == "z"]
    column = table.named("redshift") or next(iter(exact), None) or table.named(*_REDSHIFT_COLUMNS)
    column = column or next((c for c in table.columns if c.ucd.startswith("src.redshift")), None)
    divisor = 1.0
    if column is None and (column := table.named(*_VELOCITY_COLUMNS)):
        divisor = LIGHT_KM_S * (1000 if column.stated_unit.replace(" ", "") == "m/s" else 1)
    values = [value / divisor for value in _numbers(column, labels)]
    for label, value in zip(labels, values, strict=True):
        if 20 < value < np.inf and not re.fullmatch(r"9+(\.9*)?", f"{value:g}"):
            raise InputError(
                f"The redshift of {label} is {value:g}. If the column is in km/s, head it 'cz'."
            )
    return column.name if column else "", [v if is_redshift(v) else None for v in values]


def _numbers(column: Column | None, labels: list[str]) -> list[float]:
    if column is None:
        return [np.nan] * len(labels)
    if column.numeric:
        return column.values.astype(float).tolist()
    values = [cells.number(text, "," if "," in text else ".") for text in column.texts()]
    if None in values:
        at = values.index(None)
        raise InputError(
            f"{column.name} of {labels[at]} is {column.texts()[at]!r}, which is not a number. "
            "Correct it, or leave it empty."
        )
    return [np.nan if value is None else value for value in values]
