"""Starmix: young stellar populations in galaxy spectra, by variational Bayesian factor analysis.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from starmix.errors import InputError, InputWarning
from starmix.version import __version__ as __version__

if TYPE_CHECKING:
    from starmix.formats import read
    from starmix.libraries.importers import load_library
    from starmix.libraries.installed import find_library
    from starmix.libraries.library import Library
    from starmix.measuring.two_population import fit_populations
    from starmix.preparing.examples import example
    from starmix.preparing.measurement_table import measure
    from starmix.preparing.prepare import prepare
    from starmix.results.comparing import compare, iter_compare
    from starmix.results.fit import Fit, load
    from starmix.results.fitting import fit, iter_fit
    from starmix.results.stability import bootstrap
    from starmix.spectra.sample import Sample
    from starmix.spectra.spectrum import Spectrum
    from starmix.storage.tables import write_table
    from starmix.survey.scanning import scan
    from starmix.vetting.runs import compare_runs
    from starmix.vetting.work import open_work


__all__ = [
    "Fit",
    "InputError",
    "InputWarning",
    "Library",
    "Sample",
    "Spectrum",
    "bootstrap",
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
    "measure",
    "open_work",
    "prepare",
    "read",
    "scan",
    "write_table",
]

# Imported on first use, so that `starmix --help` waits for neither Numba nor astropy.
_MODULES = {
    "formats": ("read",),
    "libraries.importers": ("load_library",),
    "libraries.installed": ("find_library",),
    "libraries.library": ("Library",),
    "measuring.two_population": ("fit_populations",),
    "preparing.examples": ("example",),
    "preparing.measurement_table": ("measure",),
    "preparing.prepare": ("prepare",),
    "results.comparing": ("compare", "iter_compare"),
    "results.fit": ("Fit", "load"),
    "results.fitting": ("fit", "iter_fit"),
    "results.stability": ("bootstrap",),
    "spectra.sample": ("Sample",),
    "spectra.spectrum": ("Spectrum",),
    "storage.tables": ("write_table",),
    "survey.scanning": ("scan",),
    "vetting.runs": ("compare_runs",),
    "vetting.work": ("open_work",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
