"""The paper's experiments, as a report that says how far each claim holds."""

import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from starmix.errors import InputError
from starmix.experiments.reproduction import (
    bursts,
    components,
    continuum,
    model_choice,
    optical,
    predictions,
    reconstructions,
    weights,
    write_up,
)
from starmix.experiments.reproduction.claims import Claim, Section
from starmix.experiments.reproduction.shared_fits import SharedFits
from starmix.experiments.steps import Step, finish
from starmix.exports.html import write_page
from starmix.libraries.installed import JIMENEZ, available_libraries, find_library
from starmix.libraries.library import Library, popstar
from starmix.results.checks import whole_number
from starmix.storage.downloads import is_fetched
from starmix.storage.tables import write_table

__all__ = ["MEASUREMENTS", "REPORT", "iter_reproduce", "reproduce"]

REPORT, MEASUREMENTS = "report.html", "measurements.ecsv"
SECTIONS: dict[str, Callable[[SharedFits], Section]] = {
    "Bound against K": model_choice.section,
    "Components": components.section,
    "Correlations": weights.section,
    "Reconstructions": reconstructions.section,
    "Imputation": predictions.imputation_section,
    "Prediction curves": predictions.curve_section,
    "E+A galaxies": bursts.section,
    "Optical spectra alone": optical.section,
    "Continuum errors": continuum.section,
}


def reproduce(
    folder: str | os.PathLike[str],
    *,
    quick: bool = False,
    seed: int = 0,
    library: Library | None = None,
) -> tuple[Claim, ...]:
    """Write report.html and measurements.ecsv into `folder`, which is made if need be.

    The Jimenez models and the SBCK atlas are used if they are on this machine.
    """
    return finish(iter_reproduce(folder, quick=quick, seed=seed, library=library))


def iter_reproduce(
    folder: str | os.PathLike[str],
    *,
    quick: bool = False,
    seed: int = 0,
    library: Library | None = None,
) -> Iterator[Step[tuple[Claim, ...]]]:
    """`reproduce`, a section at a time. An earlier report stays until the new one is complete."""
    if library is None:
        library = find_library(JIMENEZ) if JIMENEZ in available_libraries() else popstar()
    shared = SharedFits(library, whole_number(seed, "The seed", 0), quick, is_fetched("sbck"))
    folder = _writable(Path(folder))
    sections: list[Section] = []
    for name, make in SECTIONS.items():
        yield Step(len(sections) / len(SECTIONS), name)
        sections.append(make(shared))
    write_page(write_up.TITLE, write_up.blocks(shared, sections), folder / REPORT)
    write_table(write_up.measurements(shared, sections), folder / MEASUREMENTS)
    yield Step(1.0, "Done", tuple(claim for section in sections for claim in section.claims))


def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold the report ({error.strerror or error}). "
            "Give a folder that you can write to, or the name of a new one."
        ) from error
    return folder
