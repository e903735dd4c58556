"""Files to spectra, one module per format family.

A reader turns a file into raw_spectra, and `raw.finish` turns every raw into a Spectrum.
"""

from starmix.formats.catalog import Catalog, read_catalog
from starmix.formats.hints import Hints
from starmix.formats.outcomes import FileReport, Reading
from starmix.formats.reading import read, read_files, read_source
from starmix.formats.sources import Source, find_sources

__all__ = [
    "Catalog",
    "FileReport",
    "Hints",
    "Reading",
    "Source",
    "find_sources",
    "read",
    "read_catalog",
    "read_files",
    "read_source",
]
