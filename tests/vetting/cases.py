"""Small fits that the vetting and the export tests share."""

from dataclasses import replace
from functools import cache

import numpy as np

import starmix
from starmix.preparing.examples import example_spectra

AWKWARD = ["<i>x</i>", "=1+1", '仙女座 """); exit(3) #', "#4 'Ω'"]


@cache
def spectra():
    """Twelve real galaxies, the first with awkward names; every other one has errors."""
    own = []
    for row, spectrum in enumerate(example_spectra("early-types")[:12]):
        name = AWKWARD[row] if row < len(AWKWARD) else spectrum.name
        error = np.full(len(spectrum.flux), 0.02 * np.nanmean(spectrum.flux)) if row % 2 else None
        properties = {"note": "from a catalogue", "größe": float(row)}
        own.append(replace(spectrum, name=name, error=error, properties=properties))
    return tuple(own)


@cache
def own_fit(k=2):
    return starmix.fit(own_sample(), k=k)


@cache
def own_sample():
    return replace(starmix.prepare(spectra(), bin_width=40), title="Мои")
