"""Everything that can be exported from an analysis, by name."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from starmix.errors import InputError
from starmix.exports import fit_plots
from starmix.exports.analysis import Analysis
from starmix.exports.report import write_report
from starmix.exports.script import script
from starmix.libraries.library_file import save_library
from starmix.plots.description import FIGURE_FORMATS
from starmix.storage.files import write_file
from starmix.storage.tables import TABLE_FORMATS, write_chunks, write_table
from starmix.vetting.verdict_file import verdict_table


class Product(NamedTuple):
    description: str
    formats: tuple[str, ...]  # suffixes
    write: Callable[[Analysis, Path], None]


def _write_figure(analysis: Analysis, path: Path) -> None:
    from starmix.plots.render import draw_stack  # matplotlib is slow to import

    figure = draw_stack(fit_plots.component_plots(analysis))
    write_file(path, figure.content(path.suffix[1:].lower()))


PRODUCTS = {
    "galaxies": Product(
        "A row for each galaxy: weights, class, coordinates, all measurements and verdict",
        TABLE_FORMATS,
        lambda analysis, path: write_table(analysis.galaxy_table(), path),
    ),
    "components": Product(
        "The components with their errors and best-matching SSPs",
        TABLE_FORMATS,
        lambda analysis, path: write_table(analysis.component_table(), path),
    ),
    "spectra": Product(
        "The spectra with their gaps filled, and each imputed pixel flagged",
        TABLE_FORMATS,
        lambda analysis, path: write_chunks(analysis.spectrum_tables, path),
    ),
    "verdicts": Product(
        "Every reviewer's verdicts on these galaxies and components, for another to merge",
        TABLE_FORMATS,
        lambda analysis, path: write_table(verdict_table(analysis.verdicts), path),
    ),
    "figure": Product(
        "The components over the paper's choice of SSPs and their best ones",
        FIGURE_FORMATS,
        _write_figure,
    ),
    "report": Product("Figures and tables in one page that opens offline", ("html",), write_report),
    "script": Product(
        "Python that repeats this analysis",
        ("py",),
        lambda analysis, path: write_file(path, script(analysis)),
    ),
    "fit": Product(
        "The fit itself, for starmix.load and starmix scan",
        ("fits",),
        lambda analysis, path: analysis.fit.save(path),
    ),
    "library": Product(
        "The SSP library in use, for another machine",
        ("fits",),
        lambda analysis, path: save_library(analysis.library, path),
    ),
}


def check_suffix(product: str, path: str | os.PathLike[str]) -> None:
    formats = PRODUCTS[product].formats
    if Path(path).suffix[1:].lower() not in formats:
        endings = " or ".join(f".{format}" for format in formats)
        raise InputError(f"{path}: not a name for the {product}. End it in {endings}.")


def export(analysis: Analysis, product: str, path: str | os.PathLike[str]) -> None:
    """Write one of PRODUCTS, in the format that the path's suffix names."""
    check_suffix(product, path)
    PRODUCTS[product].write(analysis, Path(path))
