"""Starmix: young stellar populations in galaxy spectra, by variational Bayesian factor analysis.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from starmix.errors import InputError, InputWarning

if TYPE_CHECKING:
    from starmix.desk.runs import compare_runs
    from starmix.desk.work import open_work
    from starmix.examples import example
    from starmix.exports.tables import write_table
    from starmix.formats import read
    from starmix.populations.importers import load_library
    from starmix.populations.library import Library
    from starmix.populations.remembered import find_library
    from starmix.populations.two_population import fit_populations
    from starmix.results.comparing import compare, iter_compare
    from starmix.results.fit import Fit
    from starmix.results.fit_file import load
    from starmix.results.fitting import fit, iter_fit
    from starmix.spectra.prepare import prepare
    from starmix.spectra.sample import Sample
    from starmix.spectra.spectrum import Spectrum
    from starmix.survey.scanning import scan

__version__ = "0.1.0"

__all__ = [
    "Fit",
    "InputError",
    "InputWarning",
    "Library",
    "Sample",
    "Spectrum",
    "compare",
    "compare_runs",
    "example",
    "find_library",
    "fit",
    "fit_populations",
    "iter_compare",
    "iter_fit",
    "load",
    "load_library",
    "open_work",
    "prepare",
    "read",
    "scan",
    "write_table",
]

# Imported on first use, so that `starmix --help` waits for neither Numba nor astropy.
_MODULES = {
    "desk.runs": ("compare_runs",),
    "desk.work": ("open_work",),
    "examples": ("example",),
    "exports.tables": ("write_table",),
    "formats": ("read",),
    "populations.importers": ("load_library",),
    "populations.library": ("Library",),
    "populations.remembered": ("find_library",),
    "populations.two_population": ("fit_populations",),
    "results.comparing": ("compare", "iter_compare"),
    "results.fit": ("Fit",),
    "results.fit_file": ("load",),
    "results.fitting": ("fit", "iter_fit"),
    "spectra.prepare": ("prepare",),
    "spectra.sample": ("Sample",),
    "spectra.spectrum": ("Spectrum",),
    "survey.scanning": ("scan",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
