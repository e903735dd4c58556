"""The tables in a file of any format."""

from collections.abc import Callable
from typing import Any

from starmix.errors import InputError
from starmix.formats import containers, markup
from starmix.formats.catalog_text import catalog_tables
from starmix.formats.file_table import FileTable, fits_table
from starmix.formats.fits_file import open_fits
from starmix.formats.signatures import binary_format
from starmix.formats.text import text_table
from starmix.storage.decoding import decode


def spectrum_tables_in(data: Any, decimal: str | None = None) -> list[FileTable]:
    return _tables_in(data, lambda text: [text_table(text, decimal)])


def catalog_tables_in(data: Any) -> list[FileTable]:
    return _tables_in(data, catalog_tables)


def _tables_in(data: Any, parse: Callable[[str], list[FileTable]]) -> list[FileTable]:
    format = binary_format(bytes(data[:8]))
    if format == "FITS":
        hdus = open_fits(data)
        return [fits_table(hdu, hdus[0]) for hdu in hdus if hdu.is_table]
    if format == "zip" and containers.is_workbook(data):
        return _sheets(data, parse)
    if format:
        return containers.READERS[format](data)
    text = decode(data)
    if markup.is_ecsv(text):
        return [markup.ecsv_table(text)]
    if markup.is_markup(text):
        return markup.votable_tables(text)
    return [markup.cds_table(text)] if markup.is_cds(text) else parse(text)


def _sheets(data: Any, parse: Callable[[str], list[FileTable]]) -> list[FileTable]:
    """A sheet is read as its text would be. One that holds no table is passed over."""
    tables, refusals = [], []
    for name, text in containers.sheet_texts(data).items():
        try:
            found = parse(text)
        except InputError as refusal:
            refusals.append(f"Sheet {name}: {refusal}")
            continue
        for table in found:
            table.format, table.name = "Excel", name
        tables += found
    if not tables:
        raise InputError(
            refusals[0] if refusals else "The workbook is empty. Give one with a table."
        )
    for table in tables:
        table.notes += [f"Not read. {refusal}" for refusal in refusals]
    return tables
