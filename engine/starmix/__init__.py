"""Starmix: young stellar populations in galaxy spectra, by variational Bayesian factor analysis."""

from starmix.errors import InputError
from starmix.spectra.sample import Sample

__version__ = "0.1.0"

__all__ = ["InputError", "Sample"]
