"""How much input Starmix takes. Each limit is well above real use."""

from starmix.errors import InputError

MB = 1_000_000

FILE_BYTES = 4000 * MB  # one file on disk
UNPACKED_BYTES = 1000 * MB  # one compressed file, archive member or file's arrays, once unpacked
ARCHIVE_BYTES = 20_000 * MB  # all the members of one archive
ARCHIVE_MEMBERS = 200_000
TEXT_BYTES = 300 * MB
TABLE_ROWS = 5_000_000  # of a catalogue or a sheet
SPECTRUM_PIXELS = 5_000_000
FILE_PIXELS = 100_000_000
FILE_SPECTRA = 100_000
SEGMENTS = 500  # orders or arms of one spectrum


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{what} is over the limit of {limit // MB:,} MB. Split it into smaller files."
        )


def check_pixels(pixels: int, spectra: int = 1) -> None:
    """Refuse `spectra` spectra of `pixels` pixels each, if that is too many."""
    if pixels > SPECTRUM_PIXELS:
        raise InputError(
            f"It has {pixels:,} pixels in a spectrum, over the limit of {SPECTRUM_PIXELS:,}. "
            "Bin or trim it."
        )
    if spectra > FILE_SPECTRA or pixels * spectra > FILE_PIXELS:
        raise InputError(
            f"It has {spectra:,} spectra of {pixels:,} pixels, over the limit of "
            f"{FILE_SPECTRA:,} spectra or {FILE_PIXELS:,} pixels in a file. Split it."
        )


def check_rows(rows: int, cells: int) -> None:
    if rows > TABLE_ROWS or cells > 2 * FILE_PIXELS:
        raise InputError(
            f"It is over the limit of {TABLE_ROWS:,} rows or {2 * FILE_PIXELS:,} values in a "
            "table. Split it, or drop columns."
        )
