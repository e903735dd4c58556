"""Text tables that describe themselves: ECSV, VOTable and the journals' machine-readable tables."""

import io
import re
from typing import Any

from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.file_table import FileTable, astropy_table
from starmix.formats.sources import parsing


def is_ecsv(text: str) -> bool:
    return text.lstrip().startswith("# %ECSV")


def is_markup(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!|html|(\w+:)?votable)", text, re.IGNORECASE))


def ecsv_table(text: str) -> FileTable:
    from astropy.table import Table as AstropyTable

    limits.check_pixels(text.count("\n") // 2)
    # astropy would read the A of a flux unit as ampere, and print it back as A: no harm is done.
    with parsing("ECSV"):
        table = AstropyTable.read(text.lstrip().split("\n"), format="ascii.ecsv")
    return astropy_table(table, "ECSV")


def is_cds(text: str) -> bool:
    return "Byte-by-byte Description" in text[:20_000]


def cds_table(text: str) -> FileTable:
    from astropy.table import Table as AstropyTable

    limits.check_rows(text.count("\n"), 0)
    with parsing("as a machine-readable table with its rows"):
        return astropy_table(AstropyTable.read(text.split("\n"), format="ascii.cds"), "CDS table")


def votable_tables(text: str) -> list[FileTable]:
    from astropy.io import votable

    if "<VOTABLE" not in text.upper() and ":VOTABLE" not in text.upper():
        raise InputError(
            "It is a web page or XML, not a VOTable. A download may have failed: fetch it again."
        )
    if re.search(r"<!ENTITY|<(?:\w+:)?STREAM[^>]*\shref\s*=", text):
        raise InputError("The VOTable refers to data outside itself. Save it with the data inline.")
    # astropy sets aside room for the declared rows and cells before it reads any.
    text = re.sub(r"""\snrows\s*=\s*["'][^"']*["']""", "", text)
    for declared in re.findall(r"""arraysize\s*=\s*["']([^"']*)""", text):
        size = 1
        for length in re.findall(r"\d+", declared):
            size *= int(length)
        limits.check_pixels(size)
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)  # it may name an encoding that is undone now
    with parsing("VOTable"):
        xml = b'<?xml version="1.0" encoding="utf-8"?>' + text.encode()
        document = votable.parse(io.BytesIO(xml), verify="ignore")
        keywords = _parameters(document)
        tables = []
        for element in document.iter_tables():
            table = astropy_table(element.to_table(use_names_over_ids=True), "VOTable", keywords)
            for column, field in zip(table.columns, element.fields, strict=False):
                column.stated_unit = _written_unit(text, field) or column.stated_unit
                column.ucd, column.utype = field.ucd or "", field.utype or ""
            table.name = element.name or ""
            tables.append(table)
    if not tables:
        raise InputError("The VOTable holds no table. Check the query that made it.")
    return tables


def _written_unit(text: str, field: Any) -> str:
    """The unit as the file spells it, which astropy may have misread."""
    tag = re.search(rf"""<FIELD(?=[^>]*\sname=["']{re.escape(field.name)}["'])[^>]*>""", text)
    unit = re.search(r"""\sunit=["']([^"']*)""", tag[0]) if tag else None
    return unit[1] if unit else ""


def _parameters(document: Any) -> dict[str, Any]:
    found = {}
    for item in document.iter_fields_and_params():
        value = getattr(item, "value", None)
        if value is None:
            continue
        found[item.name] = value
        utype = (item.utype or "").lower()
        if item.ucd == "src.redshift" or utype.endswith(("target.redshift", "redshift.value")):
            found["REDSHIFT"] = value
        elif utype.endswith("target.name"):
            found["OBJECT"] = value
    return found
