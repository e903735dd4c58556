"""Which of a library's files hold models, and which reader each one needs."""

import csv
import io
import lzma
import re
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from astropy.io import fits

from starmix.errors import InputError
from starmix.formats import limits
from starmix.formats.sources import Paths, Source, describe, find_sources
from starmix.libraries import library_file
from starmix.libraries.importers import binary, jimenez, labels, yorick
from starmix.libraries.importers.blocks import read_blocks
from starmix.libraries.importers.layout import Layout
from starmix.libraries.importers.manifest import Manifest, read_manifest
from starmix.libraries.importers.stated_ssps import MOST_VALUES, StatedSSP
from starmix.libraries.importers.text import MARASTON_NAME, TextFile
from starmix.libraries.library import Library
from starmix.spectra.notes import some_of
from starmix.storage.decoding import decode

_UNPACKING = (lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error, NotImplementedError)
_MOST_FILES = 20_000
_PROSE = re.compile(
    r"read_?me|licen[cs]e|copying|changelog|\.(md|pdf|html?|png|ps|py|pro|tex)$", re.I
)
_MANIFEST_BYTES = 2 * limits.MB


def list_files(paths: Paths) -> list[Source]:
    found: dict[Source, None] = {}
    for source in find_sources(paths):
        found[source] = None
        if len(found) > _MOST_FILES:
            raise InputError(
                f"{source.path}: there are over {_MOST_FILES:,} files. Give one library's folder."
            )
    if not found:
        raise InputError("No files were given. Give a library's files, folder or archive.")
    return list(found)


def stored_library(source: Source) -> Library | None:
    """The library in a file that Starmix wrote; None for any other file."""
    with _naming(source):
        data = _read(source)
        if not data.startswith(b"SIMPLE") or library_file.ABOUT.encode() not in data:
            return None
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(data)) as hdus:
            return library_file.from_hdus(hdus)


def read_models(
    sources: list[Source], layout: Layout, report: Callable[[float], None]
) -> tuple[list[StatedSSP], list[str]]:
    """Every model, and notes on how they were read. One bad model file fails the whole import."""
    manifest, others = _find_manifest(sources)
    models: list[StatedSSP] = []
    notes = ["Ages and metallicities come from the manifest."] if manifest else []
    passed, size = [], 0
    # Files of a published family are named by a rule, so whatever lies beside them is no model.
    published = not layout.pattern and any(_is_published(source.filename) for source in others)
    unused = dict.fromkeys(manifest)
    for done, source in enumerate(others):
        report(done / len(others))
        name = _name(source)
        listed = next((key for key in _endings(source) if key in manifest), None)
        unused.pop(listed or "", None)
        with _naming(source):
            stated = manifest[listed] if listed else None
            named = labels.from_name(name, layout.pattern)
            stray = published and not _is_published(source.filename)
            unwanted = manifest or named is None or stray or _PROSE.search(source.filename)
            if stated is None and unwanted and len(sources) > 1:
                passed.append(source.filename)
                continue
            if stated is None and named is None:
                raise InputError(f"Its name does not follow the pattern {layout.pattern}.")
            age, z = (
                a or b for a, b in zip(stated or (None, None), named or (None, None), strict=True)
            )
            found = _models(source, _read(source), age, z, layout, notes)
            if not found and (len(sources) == 1 or stated or age):
                raise InputError("It holds no table of numbers. Give a library's own files.")
            size += sum(model.flux.size for model in found)
            if size > MOST_VALUES:
                raise InputError(
                    f"The models pass the limit of {MOST_VALUES:,} values. Give fewer."
                )
        models += found
        passed += [] if found else [source.filename]
    if unused:
        raise InputError(
            f"The manifest lists {some_of(list(unused), 4)}, which could not be found. "
            "Give the manifest together with its files."
        )
    if not models:
        remedy = "Correct the pattern." if layout.pattern else "Give a library's own files."
        raise InputError(f"No SSPs were found in {some_of(passed, 4)}. {remedy}")
    return models, notes + [f"Passed over: {some_of(passed, 4)}."] * bool(passed)


def first_lines(paths: Paths, count: int = 8) -> str:
    """The start of a typical text file among these, for choosing its columns by eye."""
    try:
        sources = [s for s in list_files(paths) if not _PROSE.search(s.filename)]
        source = sources[len(sources) // 2]
        with _naming(source):
            data = _read(source)[:4000]
            lines = [] if data.startswith(b"SIMPLE") else decode(data).splitlines()[:count]
    except (IndexError, InputError):
        return ""
    return "\n".join([source.filename, *(line[:110] for line in lines)]) if lines else ""


def _models(
    source: Source,
    data: bytes,
    age: labels.Stated | None,
    z: labels.Stated | None,
    layout: Layout,
    notes: list[str],
) -> list[StatedSSP]:
    if yorick.is_yorick(data):
        notes.append("Read as a Yorick file of STECKMAP's.")
        return yorick.read_yorick(jimenez.yorick_name(source.filename, data), data)
    if jimenez.is_spec(source.filename):
        notes.append("Read as SPEED .spec files, with Z from their names.")
        return jimenez.read_spec(source.filename, decode(data), layout)
    if data.startswith(b"PK\x03\x04"):
        notes.append("Read as a pPXF grid, with Z = 0.02 × 10^[M/H].")
        return binary.read_npz(source.filename, data)
    if data.startswith(b"SIMPLE"):
        miles = labels.miles_name(source.filename)
        notes.append("Read as MILES models." if miles else "Read as a FITS image for each model.")
        return [binary.read_fits_model(source.filename, data, age, z, layout)]
    if binary.is_ised(data) or re.search(r"\.ised(\.gz)?$", source.filename):
        notes.append("Read as Bruzual & Charlot .ised files of single bursts.")
        return binary.read_ised(source.filename, data, z, layout)
    if ".ised_ascii" in source.filename.lower():
        raise InputError("It is the text form of an .ised file. Convert it with BC03's bin_ised.")
    blocks, dialect = read_blocks(decode(data))
    if not blocks:
        return []
    text = TextFile(source.filename, blocks, dialect, layout, age, z)
    models = text.models()
    notes += text.notes
    return models


def _is_published(filename: str) -> bool:
    by_suffix = re.search(r"\.(ised|yor)(\.gz)?$", filename) or MARASTON_NAME.search(filename)
    return bool(by_suffix or labels.miles_name(filename) or jimenez.is_spec(filename))


def _find_manifest(sources: list[Source]) -> tuple[Manifest, list[Source]]:
    """The manifest, if there is one, and the other files."""
    for source in sources:
        if labels.from_name(source.filename, None) != (None, None) or _PROSE.search(
            source.filename
        ):
            continue
        with _naming(source):
            data = _read(source)
            try:
                text = decode(data) if len(data) < _MANIFEST_BYTES else ""
            except InputError:
                continue
            manifest = read_manifest(text)
        if manifest:
            return manifest, [other for other in sources if other != source]
    return {}, sources


def _read(source: Source) -> bytes:
    data = source.read(binary=True)
    return bytes(data[:])  # a large file comes mapped


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    """Whatever goes wrong with a file, say which file."""
    try:
        yield
    except (InputError, csv.Error, EOFError, OSError, *_UNPACKING) as error:
        raise InputError(
            f"{source.member or source.filename or source.path}: {describe(error)}"
        ) from error


def _name(source: Source) -> str:
    return re.sub(r"\.(gz|bz2|xz)$", "", source.member or source.path)


def _endings(source: Source) -> list[str]:
    """The ways in which a manifest may name the file, the fullest first."""
    parts = source.label.replace("\\", "/").split("/")
    return ["/".join(parts[start:]) for start in range(len(parts))]
