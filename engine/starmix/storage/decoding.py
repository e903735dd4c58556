"""Bytes to text, however it was saved; and text that a spreadsheet will not run."""

import codecs
import re

from starmix.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")  # how a spreadsheet formula may start
_NOT_TEXT = (
    "It is not text or of another format that Starmix reads, or it is damaged. "
    "Save the data as FITS or CSV, or fetch the file again."
)


def decode(data: bytes, *, plain_spaces: bool = True) -> str:
    """The text, with \\n for every line end. Without a mark it is UTF-8, UTF-16 or else cp1252.

    `plain_spaces` turns no-break spaces, which come with text from web pages, into spaces.
    """
    encoding = _encoding(data[:4096])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(
                f"Its {encoding} text is cut short or damaged. Save it again."
            ) from None
        text = data.decode(encoding, "replace")
        if not re.search("[^\x00-\x7f\ufffd]", text):  # else it is UTF-8 with a stray byte
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    text = text.rstrip("\x00\x1a")  # padding, and the end mark of DOS
    if "\x00" in text or _CONTROL.search(text, 0, 4096):
        raise InputError(_NOT_TEXT)
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    return text.replace("\xa0", " ") if plain_spaces else text


def check_is_text(head: bytes) -> None:
    """Refuse binary data by its first bytes, before the rest is unpacked."""
    if _CONTROL.search(head.decode(_encoding(head), "ignore").rstrip("\x00\x1a") or "\x00"):
        raise InputError(_NOT_TEXT)


def inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def as_typed(text: str) -> str:
    """Undo `inert`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
