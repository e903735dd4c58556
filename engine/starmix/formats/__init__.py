"""Files to spectra, one module per format family.

A reader turns a file into RawSpectrum values, and `raw_spectrum.finish` turns each into a Spectrum.
"""

from starmix.formats.catalog import Catalog, read_catalog
from starmix.formats.hints import Hints
from starmix.formats.kinds import KIND_NAMES, file_kind
from starmix.formats.outcomes import FileReport, Reading
from starmix.formats.reading import read, read_files, read_source
from starmix.formats.sources import Source, find_sources

__all__ = [
    "KIND_NAMES",
    "Catalog",
    "FileReport",
    "Hints",
    "Reading",
    "Source",
    "file_kind",
    "find_sources",
    "read",
    "read_catalog",
    "read_files",
    "read_source",
]
