"""Which columns of a table are the wavelength, the flux, its error and its mask."""

from dataclasses import dataclass, field

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import guesses
from starmix.formats.file_table import Column, FileTable, bare
from starmix.formats.hints import NO_COLUMN, Hints
from starmix.formats.roles import ERRORS, MASKS, Role
from starmix.formats.units import parse_axis_unit, parse_flux_unit
from starmix.spectra.notes import WARNING, some_of

_KIND_NAMES = {"sigma": "one sigma", "variance": "variance", "ivar": "inverse variance"}
_NOT_SPECTRA = ("z", "redshift", "id", "source", "n", "ra", "dec", "mjd", "time")


class NoSpectrumError(InputError):
    """The table or image is sound, but holds something else."""


@dataclass
class Series:
    """The columns of one spectrum."""

    flux: Column
    error: Column | None = None
    error_kind: str = "sigma"
    mask: Column | None = None
    galaxy: str = ""
    axis: Column | None = None  # if it has one of its own
    notes: list[str] = field(default_factory=list)


def find_layout(table: FileTable, hints: Hints) -> tuple[Column, list[Series]]:
    """The wavelength column, and one series of columns for each galaxy."""
    numeric = [column for column in table.columns if column.numeric]
    axis = _stated(table, hints.wavelength_column) or _axis(table, numeric)
    flux, error, mask = (
        _stated(table, name) for name in (hints.flux_column, hints.error_column, hints.mask_column)
    )
    free = [column for column in numeric if column not in (axis, error, mask)]
    if axis.values.ndim > 1:  # a row is a spectrum, and its single values, such as z_err, no pixels
        free = [column for column in free if column.values.ndim > 1]
    fluxes = [flux] if flux else _named_fluxes(free) or _unnamed_fluxes(table, free, axis)
    found = [_single(fluxes[0], free, axis, hints)] if len(fluxes) == 1 else _wide(fluxes, free)
    axes = {c.role.owner: c for c in reversed(free) if c.role.kind == "wavelength"}
    for series in found:
        if series.flux.role.owner not in ("", axis.role.owner) and not hints.wavelength_column:
            series.axis = axes.get(series.flux.role.owner)
        if hints.error_column:
            series.error = error
            series.error_kind = error.role.kind if error and error.role.kind in ERRORS else "sigma"
        if hints.mask_column:
            series.mask = mask
        series.error_kind = hints.error_kind or series.error_kind
        series.notes.insert(
            0, _summary(series.axis or axis, series, free if len(found) == 1 else [])
        )
    return axis, found


def _stated(table: FileTable, name: str | None) -> Column | None:
    if name is None or name == NO_COLUMN:
        return None
    column = table.chosen(name)
    if not column.numeric:
        raise InputError(f"Column {column.name!r} holds text. Choose a column of numbers.")
    return column


def _axis(table: FileTable, numeric: list[Column]) -> Column:
    if named := [column for column in numeric if column.role.kind == "wavelength"]:
        return min(named, key=lambda column: column.role.rank)
    for column in numeric:
        spelled = column.unit or (column.name if len(column.name) > 1 else "")
        if not column.role.kind and parse_axis_unit(spelled):
            column.stated_unit = spelled
            return column
    first = next(
        (column for column in table.columns if not (_is_counter(column) or _is_key(column))), None
    )
    texts = (
        column.texts() for column in table.columns if not column.numeric and column.values.ndim == 1
    )
    objects = any(2 * len(set(own)) > len(own) for own in texts)  # a name in each row
    if first and first.numeric and not first.role.kind and first.values.ndim == 1 and not objects:
        ordered = len(first.values) > 4 and guesses.is_monotonic(first.values)
        if first.headless or (ordered and not table.named(*_NOT_SPECTRA)):
            return first
    raise NoSpectrumError(
        f"No column is a wavelength. Its columns are {table.listing()}. If it is a spectrum, "
        "name the wavelength and flux columns; if it is a catalogue, give it as one."
    )


def _is_counter(column: Column) -> bool:
    plain = column.numeric and column.values.ndim == 1 and len(column.values) > 1
    return plain and guesses.is_counter(column.values)


def _is_key(column: Column) -> bool:
    """Whether it has no name and changes seldom, as the objects of a long table do."""
    values = column.values
    changes = (
        np.count_nonzero(values[1:] != values[:-1]) if column.headless and values.ndim == 1 else 0
    )
    return bool(0 < changes < len(values) / 10)


def _named_fluxes(columns: list[Column]) -> list[Column]:
    """The flux, or one for each galaxy if they are flux_a, flux_b and so on."""
    unnamed = [column for column in columns if not column.role.kind]
    letters = [column for column in columns if len(column.name) == 1]
    fluxes = [column for column in columns if column.role.kind == "flux"]
    if len(unnamed) > 1 and all(column in letters for column in fluxes):
        for column in letters:  # E and F among S0, Sa or A, B are galaxies too
            column.role = Role("", owner=column.name.casefold())
        return []
    if not fluxes and len(unnamed) < 4:
        with_unit = [column for column in unnamed if parse_flux_unit(column.stated_unit)]
        return with_unit if len(with_unit) == 1 else []
    owners = {column.role.owner for column in fluxes}
    if len(owners) > 1 and "" not in owners:
        return fluxes
    fluxes.sort(key=lambda column: column.role.rank)
    # JWST leaves FLUX empty for an extended source, and fills SURF_BRIGHT.
    filled = (column for column in fluxes if np.nan_to_num(column.values).any())
    return fluxes if len(fluxes) < 2 else [next(filled, fluxes[0])]


def _unnamed_fluxes(table: FileTable, columns: list[Column], axis: Column) -> list[Column]:
    candidates = [
        column
        for column in columns
        if not column.role.kind
        and bare(column.name) not in _NOT_SPECTRA
        and column.values.shape == axis.values.shape
        and not (column is table.columns[0] and (_is_counter(column) or _is_key(column)))
    ]
    line_list = table.format == "FITS table" and axis.values.size < 100 and len(columns) > 12
    if not candidates or line_list:
        raise NoSpectrumError(
            f"No column is a flux. Its columns are {table.listing()}. Name the flux column."
        )
    first, *rest = candidates
    if first.headless:
        wide = len(rest) > 1 and all(guesses.is_comparable(_row(c), _row(first)) for c in rest)
    else:
        wide = axis.role.kind == "wavelength" or len(rest) > 2
    return candidates if wide else [first]


def _wide(fluxes: list[Column], columns: list[Column]) -> list[Series]:
    """Each flux with the error and mask that bear its name, or that bear none."""
    owned: dict[str, list[Column]] = {"": []}
    for column in columns:
        if column.role.kind in (*ERRORS, *MASKS):
            owned.setdefault(column.role.owner, []).append(column)
    found = [_paired(flux, owned.get(flux.role.owner, []), owned[""]) for flux in fluxes]
    for series in found:
        series.galaxy = series.flux.name
        if series.flux.headless:
            series.notes.append(
                f"{WARNING}The columns have no names, and each is taken as a galaxy. "
                "If that is wrong, name the flux and error columns."
            )
    return found


def _single(flux: Column, columns: list[Column], axis: Column, hints: Hints) -> Series:
    others = [column for column in columns if column is not flux]
    series = _paired(flux, [c for c in others if c.role.owner == flux.role.owner], others)
    if "surfbright" in flux.role.words:
        series.error = next((column for column in others if bare(column.name) == "sberror"), None)
    later = columns[columns.index(flux) + 1 :] if flux in columns else []
    unnamed = [c for c in later if not c.role.kind and (c.headless or not flux.role.kind)]
    if unnamed and not (series.error or hints.error_column):
        _guess_error_and_mask(series, unnamed, axis, hints)
    return series


def _paired(flux: Column, own: list[Column], shared: list[Column]) -> Series:
    def unlikeness(column: Column) -> tuple[int, int, float]:  # FLUX_RAW goes with ERR_RAW
        differing = (column.role.words ^ flux.role.words) - {"flux"}
        return len(differing), (*ERRORS, *MASKS).index(column.role.kind), column.role.rank

    def best(kinds: tuple[str, ...]) -> Column | None:
        fitting = [c for c in own if c.role.kind in kinds]
        fitting = fitting or [c for c in shared if c.role.kind in kinds]
        return min(fitting, key=unlikeness, default=None)

    error = best(ERRORS)
    return Series(flux, error, error.role.kind if error else "sigma", best(MASKS))


def _guess_error_and_mask(
    series: Series, unnamed: list[Column], axis: Column, hints: Hints
) -> None:
    """By custom, an error and then a flag follow the flux. Their values must bear that out."""
    column, flux = unnamed[0], _row(series.flux)
    values, name = _row(column), column.name[:1].upper() + column.name[1:]
    if values.shape != flux.shape:
        return
    if guesses.repeats_axis(values, _row(axis)):
        series.notes.append(f"{name} repeats the wavelength.")
        return
    if guesses.is_flags(values) and not hints.error_kind:
        series.mask = series.mask or column
        return
    plausible = guesses.could_be_error(values, flux)
    kind = hints.error_kind or (guesses.likeliest_error_kind(values, flux) if plausible else "")
    if not kind:
        series.notes.append(
            f"{WARNING}{name} does not look like an error, and is not used. "
            "If it is one, name it as the error column."
        )
        return
    series.error, series.error_kind = column, kind
    if kind != "sigma" and not hints.error_kind:
        series.notes.append(
            f"{WARNING}By the scatter of the flux, the unnamed error is taken as "
            f"{_KIND_NAMES[kind]}. Give the kind of error if that is wrong."
        )
    if len(unnamed) > 1 and guesses.is_flags(_row(unnamed[1])):
        series.mask = series.mask or unnamed[1]


def _row(column: Column) -> Array:
    return column.values.astype(float).ravel()


def _summary(axis: Column, series: Series, others: list[Column]) -> str:
    parts = [f"wavelength from {axis.name}", f"flux from {series.flux.name}"]
    if series.error:
        parts.append(f"error ({_KIND_NAMES[series.error_kind]}) from {series.error.name}")
    if series.mask:
        parts.append(f"mask from {series.mask.name}")
    unused = [c.name for c in others if c not in (series.flux, series.error, series.mask)]
    ending = f"; not used: {some_of(unused, 12)}" if unused else ""
    return f"Columns: {', '.join(parts)}{ending}."
