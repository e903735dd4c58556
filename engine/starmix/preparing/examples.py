"""The bundled samples. They stand in for the paper's spectra, which are not public."""

import re
from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np

from starmix.errors import InputError
from starmix.libraries.bundled import atlas
from starmix.libraries.library import Library
from starmix.preparing.prepare import prepare
from starmix.preparing.synthetic import synthetic_sample
from starmix.spectra.indices import INDEX_COLUMNS, measure
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import Spectrum

EXAMPLES = MappingProxyType(
    {
        "early-types": "30 E and S0 galaxies of the Brown et al. (2014) atlas: observed pixels "
        "only, about 3650–6800 Å, without errors.",
        "early-types-uv": "The 30 E and S0 galaxies over 2500–8000 Å. Partly model fill-in: only "
        "about 3650–6800 Å is observed, and the rest is the atlas's MAGPHYS model.",
        "atlas": "All 129 galaxies of the Brown et al. (2014) atlas, most of them star-forming: "
        "observed pixels only, about 3650–6800 Å, without errors.",
        "synthetic": "50 mixtures of two SSPs, made as in the paper, with their true parameters.",
    }
)

_EARLY_TYPE = re.compile(r"E|.*S[AB]?(\(\w+\))?0(?!/)")  # E4, S0, SB(rs)0; not S0/a


def example(name: str, *, library: Library | None = None, **settings: Any) -> Sample:
    """A bundled sample: "early-types", "early-types-uv", "atlas" or "synthetic".

    `settings` are those of `prepare`. `library` gives the SSPs of the synthetic sample.
    """
    if settings or library is not None:
        return prepare_example(name, library=library, **settings)
    return _as_bundled(name)


@cache
def _as_bundled(name: str) -> Sample:
    return prepare_example(name)


def prepare_example(name: str, *, library: Library | None = None, **settings: Any) -> Sample:
    """As `example`, but made afresh."""
    if name == "synthetic":
        sample = synthetic_sample(library)
        if not settings:
            return sample
        settings.setdefault("mask_emission", False)  # there is none to mask
        again = prepare(_as_spectra(sample), **settings)
        return replace(again, title=name, description=sample.description, lines={})
    sample = prepare(example_spectra(name), **settings)
    lines = sample.lines
    if name == "early-types-uv":  # indices of the fill-in would pass for measurements
        observed = [atlas()[galaxy].observed for galaxy in sample.names]
        measured = [measure(each.wavelength, each.flux) for each in observed]
        lines = {key: np.array([row[key] for row in measured]) for key in INDEX_COLUMNS}
    return replace(sample, title=name, description=EXAMPLES[name], lines=lines)


def example_spectra(name: str) -> list[Spectrum]:
    """The spectra of a bundled sample, in the rest frame and at their own resolution."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. Choose from {', '.join(EXAMPLES)}.")
    if name == "synthetic":
        return _as_spectra(example(name))
    return [
        galaxy.filled_in if name == "early-types-uv" else galaxy.observed
        for galaxy in atlas().values()
        if name == "atlas" or _EARLY_TYPE.match(galaxy.observed.properties["morphology"])
    ]


def _as_spectra(sample: Sample) -> list[Spectrum]:
    return [
        Spectrum(
            name,
            sample.wavelength,
            sample.flux[row],
            None if sample.error is None else sample.error[row],
            rest_frame=True,
            format="SSP mixture",
            properties={key: column[row] for key, column in sample.properties.items()},
            origin=sample.identities[row],
        )
        for row, name in enumerate(sample.names)
    ]
