"""The example samples: bundled, or fetched. The paper's own spectra are not public."""

import re
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from starmix.errors import InputError
from starmix.libraries.bundled import atlas
from starmix.libraries.library import Library
from starmix.measuring.findings import recent
from starmix.preparing.prepare import prepare
from starmix.preparing.sbck import JOIN_AT_REST, sbck_spectra
from starmix.preparing.synthetic import synthetic_sample
from starmix.spectra.frames import with_redshift
from starmix.spectra.sample import Sample
from starmix.spectra.settings import Preparation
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
        "sbck-early-types": "20 early-type galaxies of the Storchi-Bergmann, Calzetti & Kinney "
        "atlas, seven of them in the paper: observed from the ultraviolet to the red, without "
        "errors, at measured redshifts.",
        "sbck": "All 98 galaxies of the Storchi-Bergmann, Calzetti & Kinney atlas, most of them "
        "active or star-forming: observed from the ultraviolet to the red, without errors, at "
        "measured redshifts.",
    }
)

_EARLY_TYPE = re.compile(r"E|.*S[AB]?(\(\w+\))?0(?!/)")  # E4, S0, SB(rs)0; not S0/a
_ANY_BINS: dict[str, Any] = {"range": (2500, 8000), "bin_width": 20, "masks": ()}

_as_bundled: dict[str, Sample] = {}


def example(name: str, *, library: Library | None = None, **settings: Any) -> Sample:
    """A bundled sample: "early-types", "early-types-uv", "atlas" or "synthetic".

    After `starmix fetch sbck` there are also "sbck-early-types" and "sbck".
    `settings` are those of `prepare`. `library` gives the SSPs of the synthetic sample.
    """
    if settings.keys() - {"progress"} or library is not None or needed_dataset(name):
        return prepare_example(name, library=library, **settings)
    if name not in _as_bundled:
        _as_bundled.setdefault(name, prepare_example(name, **settings))
    return _as_bundled[name]


def prepare_example(
    name: str,
    *,
    library: Library | None = None,
    corrected: Iterable[Spectrum] = (),
    **settings: Any,
) -> Sample:
    """As `example`, but made afresh. `corrected` spectra replace the example's of their names."""
    own = {spectrum.name: spectrum for spectrum in corrected}
    if name == "synthetic":
        sample = synthetic_sample(library)
        if not own and not settings.keys() - {"progress", "warn"}:
            return sample
        settings = {"mask_emission": False, "check_redshift": False} | settings  # it needs neither
        again = prepare([own.get(each.name, each) for each in _as_spectra(sample)], **settings)
        return replace(again, title=name, description=sample.description, lines={})
    if needed_dataset(name):
        settings = {"preparation": Preparation(masks=(JOIN_AT_REST,))} | settings
    spectra = [own.get(each.name, each) for each in example_spectra(name)]
    with nullcontext() if own else recent.on_disk(name):
        sample = prepare(spectra, **settings)
        if name == "early-types-uv":  # the fill-in would pass for measurements
            seen = [_observed_part(each) for each in sample.spectra if each is not None]
            real = prepare(seen, warn=False, preparation=sample.preparation, **_ANY_BINS)
            sample = replace(sample, lines=real.lines, measurements=real.measurements, spectra=seen)
    return replace(sample, title=name, description=EXAMPLES[name])


def needed_dataset(name: str) -> str | None:
    """What `starmix fetch` must get before this example opens."""
    return "sbck" if name in ("sbck", "sbck-early-types") else None


def _observed_part(filled_in: Spectrum) -> Spectrum:
    observed = atlas()[filled_in.name].observed
    return observed if filled_in.rest_frame else with_redshift(observed, filled_in.redshift or 0.0)


def example_spectra(name: str) -> list[Spectrum]:
    """The spectra of an example, at their own resolution."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. Choose from {', '.join(EXAMPLES)}.")
    if name == "synthetic":
        return _as_spectra(example(name))
    if needed_dataset(name):
        return sbck_spectra(early_types=name == "sbck-early-types")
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
