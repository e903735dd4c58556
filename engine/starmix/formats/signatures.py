"""What the first bytes of a file say that it is."""

import re

from starmix.errors import InputError

_BINARY = {
    b"SIMPLE": "FITS",
    b"\x89HDF\r\n\x1a\n": "HDF5",
    b"PAR1": "Parquet",
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
}
_TABLE = "Save the data as FITS, HDF5, Parquet or CSV."
_NOT_READ = {
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a picture. Give the numbers that it shows.",
    rb"%PDF|%!PS": "a PDF or PostScript document. Give the numbers that it shows.",
    rb"\x80[\x02-\x05]": f"a Python pickle, which is never opened since it can run code. {_TABLE}",
    rb"\xd0\xcf\x11\xe0": "an old Excel or Word file. Save the table as .xlsx or CSV.",
    rb"#ASDF": f"an ASDF file. {_TABLE}",
    rb"MATLAB \d": f"a MATLAB file. {_TABLE}",
    rb"SR\0[\x04\x06]": f"an IDL save file. {_TABLE}",
    rb"CDF[\x01\x02\x05]": f"a netCDF file. {_TABLE}",
    rb"ARROW1|FEA1": f"a Feather file. {_TABLE}",
    rb"SQLite format 3": f"an SQLite database. {_TABLE}",
    rb"imhdr|i\0m\0h\0|\0i\0m\0h": "an IRAF .imh header. Convert the image with wfits.",
    rb"SDS[\0-\x08]": "a Starlink NDF. Convert it with ndf2fits.",
    rb'\s*(?:\{\s*"|\[\s*[\[{])': f"JSON. {_TABLE}",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d": "packed by 7z, rar or the like. Unpack it.",
    rb"(?s:.{257})ustar": "an archive where a single file is needed. Unpack it first.",
    rb"version https://git-lfs": "a Git LFS pointer, and not the file itself. Run git lfs pull.",
}
_SIGNATURES = re.compile(b"|".join(b"(%b)" % signature for signature in _NOT_READ))


def binary_format(head: bytes) -> str:
    """The name of a binary format that is read; empty for any other file."""
    return next((name for start, name in _BINARY.items() if head.startswith(start)), "")


def check_is_known(head: bytes) -> None:
    """Refuse a file of a known kind that is not read, by its name."""
    if found := _SIGNATURES.match(head):
        raise InputError(f"It is {list(_NOT_READ.values())[(found.lastindex or 1) - 1]}")
