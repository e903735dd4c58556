"""Starmix: young stellar populations in galaxy spectra, by variational Bayesian factor analysis.

The names below are the public interface. Everything else may change between releases.
"""

from starmix.errors import InputError, InputWarning
from starmix.examples import example
from starmix.results.comparing import compare, iter_compare
from starmix.results.fit import Fit
from starmix.results.fit_file import load
from starmix.results.fitting import fit, iter_fit
from starmix.spectra.prepare import prepare
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import Spectrum

__version__ = "0.1.0"

__all__ = [
    "Fit",
    "InputError",
    "InputWarning",
    "Sample",
    "Spectrum",
    "compare",
    "example",
    "fit",
    "iter_compare",
    "iter_fit",
    "load",
    "prepare",
]
