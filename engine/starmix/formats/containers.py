"""Tables from the files that hold whole samples: NumPy, HDF5, Parquet and Excel.

Sizes are checked before anything is unpacked, and nothing is ever unpickled.
"""

import csv
import io
import json
import math
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.file_table import Column, FileTable, array_column
from starmix.formats.guesses import is_monotonic
from starmix.formats.metadata import Keywords
from starmix.formats.roles import ERRORS, MASKS, Role, role_of
from starmix.formats.sources import parsing
from starmix.spectra.notes import WARNING

_MOST_COLUMNS = 6  # of a bare matrix that is a table of one spectrum


def npy_tables(data: Any) -> list[FileTable]:
    with parsing("NumPy data"):
        return [_numpy_table({"arr_0": _npy(io.BytesIO(data), _Budget())})]


def npz_tables(data: Any) -> list[FileTable]:
    with parsing("NumPy data"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "content.xml" in names or "[Content_Types].xml" in names:
            raise InputError(
                "It is a spreadsheet or a document, but no .xlsx. Save the table as CSV."
            )
        if not names or not all(name.endswith(".npy") for name in names):
            raise InputError("It is an archive where a single file is needed. Unpack it first.")
        arrays, budget = {}, _Budget()
        for name in names:
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = _npy(member, budget)
    return [_numpy_table(arrays)]


def hdf5_tables(data: Any) -> list[FileTable]:
    """A table for each group of datasets. A group without wavelengths takes those above it."""
    import h5py

    with parsing("HDF5"), h5py.File(io.BytesIO(data), "r") as file:
        if any("pandas_type" in group.attrs for group, _ in _groups(file, [], set())):
            raise InputError("It is a pandas store, which may hold pickles. Save it as Parquet.")
        budget, found = _Budget(), {}
        for group, parents in _groups(file, [], set()):
            keywords = [_attributes(each) for each in (group, *reversed(parents))]
            if columns := _datasets(group, keywords, budget):
                found[group.name] = columns, keywords, [parent.name for parent in parents]
    if not found:
        raise InputError("It holds no datasets. Save a wavelength axis and a flux matrix in it.")
    fluxes = [name for name, (own, _, _) in found.items() if _having(own, "flux")]
    tables = []
    for name, (columns, keywords, above) in found.items():
        if fluxes == [name]:  # one sample, whose axis, names and redshifts may be in any group
            others = [c for own, _, _ in found.values() if own is not columns for c in own]
            shaped = any(column.values.ndim > 1 for column in _having(columns, "flux"))
            columns = columns + (others if shaped else _having(others, "wavelength"))
        elif name in fluxes and not _having(columns, "wavelength"):
            shared = (
                _having(found[each][0], "wavelength") for each in above[::-1] if each in found
            )
            columns = columns + next(filter(None, shared), [])
        tables.append(replace(_aligned(columns, "HDF5", keywords), name=name.strip("/")))
    return tables


def parquet_tables(data: Any) -> list[FileTable]:
    import pyarrow as pa
    from pyarrow import parquet

    with parsing("Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        _Budget().spend(sum(max(8 * c.num_values, c.total_uncompressed_size) for c in chunks))
        batches, budget = [], _Budget()
        for batch in file.iter_batches(1024, use_threads=False):  # repeated text is stored once
            budget.spend(batch.nbytes)
            batches.append(batch)
        table = pa.Table.from_batches(batches, file.schema_arrow).flatten()
        stated = {
            k.decode(): v.decode(errors="replace")
            for k, v in (file.schema_arrow.metadata or {}).items()
        }
        units = _astropy_units(stated.pop("table_meta_yaml", ""))
        columns = []
        for field, values in zip(table.schema, table.columns, strict=True):
            unit = units.get(field.name) or (field.metadata or {}).get(b"unit", b"").decode()
            if not field.name.startswith("__index_level_") or not pa.types.is_integer(field.type):
                columns += _arrow_column(field.name, values.combine_chunks(), unit, budget)
    for key, text in stated.items():
        if role_of(key).kind == "wavelength" and text.startswith("["):
            with suppress(ValueError):
                columns.append(array_column(key, np.array(json.loads(text), float)))
    return [_aligned(_with_matrix(columns), "Parquet", [stated])]


READERS = {"npy": npy_tables, "zip": npz_tables, "HDF5": hdf5_tables, "Parquet": parquet_tables}


def is_workbook(data: Any) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "xl/workbook.xml" in archive.namelist()


def sheet_texts(data: Any) -> dict[str, str]:
    """Each visible sheet that has cells, as text with tabs. A formula gives its saved value."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(size, limits.TEXT_BYTES, "The unpacked size of the workbook")
    texts, rows, cells = {}, 0, 0
    with parsing("as an Excel workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()  # writers often state them wrongly
            lines = []
            for row in sheet.iter_rows(values_only=True):
                limits.check_rows(rows := rows + 1, cells := cells + len(row))
                lines.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
                size += sum(map(len, lines[-1]))  # repeated text is stored once
                limits.check_bytes(size, 2 * limits.TEXT_BYTES, "The text of the workbook")
            if filled := [line for line in lines if any(line)]:
                text, width = io.StringIO(), max(map(len, filled))
                limits.check_rows(0, width * len(filled))
                padded = (line + [""] * (width - len(line)) if any(line) else [] for line in lines)
                csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
                texts[sheet.title] = text.getvalue()
    return texts


class _Budget:
    """Counts the unpacked bytes of one file."""

    spent = 0

    def spend(self, size: int) -> None:
        self.spent += size
        limits.check_bytes(self.spent, limits.UNPACKED_BYTES, "The unpacked size of its arrays")


def _npy(file: IO[bytes], budget: _Budget) -> Array | None:
    """None for an array of Python objects, which only unpickling would give."""
    npy = np.lib.format
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    budget.spend(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _numpy_table(found: Mapping[str, Array | None]) -> FileTable:
    arrays = {name: values for name, values in found.items() if values is not None}
    pickled = [name for name in found if name not in arrays]
    remedy = "Save numbers as a regular array with NaN for gaps, and names with dtype=str."
    if vital := [
        name
        for name in pickled
        if role_of(name).kind in ("wavelength", "flux", *ERRORS, *MASKS) or not arrays
    ]:
        raise InputError(f"Its array {vital[0]} is pickled, which is never opened. {remedy}")
    first = next(iter(arrays.values()))
    if len(arrays) == 1 and first.ndim == 2 and min(first.shape) <= _MOST_COLUMNS:
        arrays = {
            f"arr_{i}": row for i, row in enumerate(first if len(first) < len(first.T) else first.T)
        }
    unnamed = {f"arr_{i}": f"column {i + 1}" for i in range(len(arrays))}
    if list(arrays) == list(unnamed) and any(values.ndim == 2 for values in arrays.values()):
        unnamed |= {"arr_0": "wavelength", "arr_1": "flux"}
    keywords: list[dict[str, Any]] = []
    columns = _columns({unnamed.get(name, name): v for name, v in arrays.items()}, {}, keywords)
    table = _aligned(columns, "NumPy", keywords)
    table.notes += [
        f"{WARNING}The array {name} is pickled, and so is not read. {remedy}" for name in pickled
    ]
    return table


def _columns(
    arrays: Mapping[str, Array], units: Mapping[str, str], keywords: list[dict[str, Any]]
) -> list[Column]:
    """A column for each array or field of one. Single values join the keywords."""
    columns = []
    for name, values in arrays.items():
        for key in values.dtype.names or [name]:
            own = values[key] if values.dtype.names else values
            if own.dtype.kind == "O" and own.size and isinstance(own.flat[0], bytes):
                own = own.astype(bytes)
            if own.ndim == 0:
                keywords.insert(0, {key: _plain(own.item())})
            elif own.ndim < 3 and own.dtype.kind in "biufSUO":
                columns.append(array_column(key, own, units.get(key, "")))
            elif role_of(key).kind == "flux":
                raise InputError(
                    f"Its {key} has the shape {own.shape}, as a data cube has. "
                    "Give a matrix with a row for each spectrum."
                )
    return columns


def _aligned(columns: list[Column], format: str, keywords: list[dict[str, Any]]) -> FileTable:
    """Arrays of any shapes as a table: a row for each spectrum, if there is a flux matrix."""
    axes = [column for column in columns if column.role.kind == "wavelength" and column.numeric]
    axis = min(axes, key=lambda column: column.role.rank, default=None)
    if axis is None or axis.values.size < 2:
        axis = None
    matrices = [
        c
        for c in columns
        if axis and c is not axis and c.values.ndim == 2 and axis.values.shape[-1] in c.values.shape
    ]
    if axis is None or not matrices:
        sizes = Counter(len(column.values) for column in columns)
        count = len(axis.values) if axis else max(sizes, key=sizes.__getitem__, default=0)
        single = {c.name: _plain(c.values.item()) for c in columns if c.values.size == 1 != count}
        kept = [column for column in columns if len(column.values) == count]
        return FileTable(kept, format, Keywords(single, *keywords))
    flux = min(matrices, key=lambda column: (column.role.kind != "flux", column.role.rank))
    size = axis.values.shape[-1]
    upright = flux.values.shape[1] != size or (
        axis.values.shape == flux.values.shape and _runs_down(axis.values)
    )
    count, size = flux.values.shape[:: -1 if upright else 1]
    limits.check_pixels(size, count)
    kept = []
    for column in columns:
        values = column.values.T if upright else column.values
        per_pixel = column.role.kind in ("wavelength", *ERRORS, *MASKS)
        if per_pixel and values.shape in ((size,), (1, size)):
            values = np.broadcast_to(values, (count, size))
        if len(values) == count:
            kept.append(replace(column, load=partial(np.asarray, values)))
        elif per_pixel:
            raise InputError(
                f"Its {column.name} has the shape {column.values.shape}, which does not go with "
                f"{flux.values.shape} of {flux.name}. Save them with one value for each pixel."
            )
    if len(matrices) == 1 and flux.role.kind in ("", "wavelength"):  # such as X
        next(column for column in kept if column.name == flux.name).role = Role("flux")
    return FileTable(kept, format, Keywords(*keywords), rows_are_objects=True)


def _runs_down(axes: Array) -> bool:
    """Whether a matrix of wavelengths has each spectrum's in a column, and not in a row."""
    down, along = np.nan_to_num(axes[:, 0]), np.nan_to_num(axes[0])
    return is_monotonic(down) and (not is_monotonic(along) or len(down) > len(along))


def _with_matrix(columns: list[Column]) -> list[Column]:
    """Columns that are headed by their wavelengths, as one of wavelengths and one of fluxes."""
    headed = [c for c in columns if c.numeric and c.name.replace(".", "", 1).isdecimal()]
    if len(headed) < 10 or any(column.role.kind == "wavelength" for column in columns):
        return columns
    axis = np.array([float(column.name) for column in headed])
    if axis[0] == 0:  # the numbers that pandas gives to unnamed columns
        return columns
    flux = np.column_stack([column.values for column in headed])
    used = set(headed)
    others = [column for column in columns if column not in used]
    return [*others, array_column("wavelength", axis), array_column("flux", flux)]


def _arrow_column(name: str, values: Any, unit: str, budget: _Budget) -> list[Column]:
    """Empty for a type that is no number, text or list of numbers."""
    from pyarrow import types

    kind = values.type
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        flat = values.flatten().to_numpy(zero_copy_only=False)
        if flat.dtype.kind not in "biuf":
            return []
        lengths = np.array([0 if not cell.is_valid else len(cell) for cell in values], int)
        budget.spend(8 * (len(lengths) * int(lengths.max(initial=0)) - len(flat)))
        padded = np.full((len(lengths), lengths.max(initial=0)), np.nan)
        padded[np.arange(padded.shape[1]) < lengths[:, None]] = flat
        return [array_column(name, padded, unit)]
    if types.is_nested(kind):
        return []

    def texts() -> list[str]:
        return ["" if cell is None else str(_plain(cell)) for cell in values.to_pylist()]

    if types.is_floating(kind) or types.is_integer(kind):
        column = array_column(name, values.to_numpy(zero_copy_only=False), unit)
        return [replace(column, cells=texts if types.is_integer(kind) else None)]
    if types.is_boolean(kind):
        return [array_column(name, values.fill_null(False).to_numpy(zero_copy_only=False))]
    return [array_column(name, np.array(texts(), str), unit)]


def _astropy_units(yaml: str) -> dict[str, str]:
    if not yaml:
        return {}
    from astropy.table.meta import get_header_from_yaml

    described = get_header_from_yaml(yaml.split("\n"))["datatype"]
    return {column["name"]: column.get("unit", "") for column in described}


def _having(columns: list[Column], kind: str) -> list[Column]:
    return [column for column in columns if column.role.kind == kind]


def _datasets(group: Any, keywords: list[dict[str, Any]], budget: _Budget) -> list[Column]:
    """An HDF5 group's own arrays. The attributes of its axis and flux join the keywords."""
    import h5py

    arrays, units = {}, {}
    for name, dataset in _members(group, h5py.Dataset):
        if dataset.is_virtual or dataset.external:
            raise InputError(f"Its dataset {name} lies in another file. Save it as one file.")
        if dataset.shape is not None and "__table_column_meta__" not in name:
            budget.spend(dataset.size * dataset.dtype.itemsize)
            arrays[name], about = np.asarray(dataset[()]), _attributes(dataset)
            units[name] = Keywords(about).text("UNIT", "UNITS", "BUNIT")
            keywords += [about] * (role_of(name).kind in ("wavelength", "flux"))
    columns = _columns(arrays, units, keywords)
    for name in arrays:  # astropy keeps a table's units beside it
        for _, lines in _members(group, h5py.Dataset) if arrays[name].dtype.names else ():
            if lines.name.endswith(f"{name}.__table_column_meta__"):
                budget.spend(lines.size * lines.dtype.itemsize)
                stated = _astropy_units(b"\n".join(lines[()]).decode())
                for column in columns:
                    column.stated_unit = stated.get(column.name) or column.stated_unit
    return columns


def _groups(group: Any, parents: list[Any], seen: set[Any]) -> Iterator[tuple[Any, list[Any]]]:
    import h5py

    seen.add(group.id)
    limits.check_pixels(0, len(seen))
    yield group, parents
    for _, child in _members(group, h5py.Group):
        if child.id not in seen:
            yield from _groups(child, [*parents, group], seen)


def _members(group: Any, kind: type) -> Iterator[tuple[str, Any]]:
    """Links are not followed, since they can lead out of the file."""
    import h5py

    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink) and isinstance(
            group[name], kind
        ):
            yield name, group[name]


def _attributes(item: Any) -> dict[str, Any]:
    return {key: _plain(value) for key, value in item.attrs.items() if np.ndim(value) == 0}


def _plain(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value
