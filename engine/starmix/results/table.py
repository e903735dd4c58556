"""The table of a fit: a row per spectrum."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy.table import Table

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.libraries.library import Library, popstar
from starmix.libraries.quantities import unit_of
from starmix.measuring.classify import PAPER_A1_CUT, classify
from starmix.measuring.measure import sample_measurements
from starmix.measuring.two_population import PopulationFits, fit_populations
from starmix.measuring.young_reference import OPTICAL
from starmix.results.solution import Solution
from starmix.spectra.masks import EMISSION_LINES, masked_bins
from starmix.spectra.notes import warnings_in
from starmix.spectra.sample import Sample
from starmix.spectra.values import aside

_ALSO_IN_CATALOGUES = {"ra", "dec", "snr"}  # where the user's own column takes the place of ours
_OF_ITS_OWN_BINS = ("p_young", "class", "reason", "burst_limit")
_SURE = 0.7  # a p_young that takes a side
_CLASSED_EARLIER = (
    "Its p_young and class are from {used}, not {asked}: they were found before the projection "
    "dropped some of its bins. Use starmix.measure(spectra, library=...) for those of {asked}."
)
_ONLY_A1 = (
    "a1 and p_young disagree: a1 is high, but the lines show no young stars. "
    "It may only be bluer or more metal-poor than the others."
)
_ONLY_P_YOUNG = (
    "a1 and p_young disagree: the lines show young stars, but a1 is low. "
    "They may be faint or dusty, or the other galaxies may be younger still."
)


def result_columns(fit: Solution, library: Library | None = None) -> dict[str, Array]:
    """The results as plain arrays, from a1 to warnings."""
    columns = {f"a{k + 1}": fit.fractions[:, k] for k in range(fit.k)}
    columns |= {f"a{k + 1}_err": fit.fraction_sd[:, k] for k in range(fit.k)}
    # The order of a projection says that the calibration is bad. That of a fit is only its model.
    order = fit.continuum_order if fit.projected else None
    measured = sample_measurements(fit.original, library)
    columns |= classify(fit.original, library, continuum_order=order, measurements=measured)
    if fit.relative_av is not None:
        columns["relative_av"] = fit.relative_av
    columns["outlier_score"] = fit.outlier_score
    columns |= {name: measured[name] for name in _OF_ITS_OWN_BINS if name in measured}
    columns["disagreement"] = _disagreements(fit, columns["p_young"])
    # A table travels without the page or the terminal that showed the warnings.
    warnings = np.array([" ".join(warnings_in(notes)) for notes in fit.sample.notes])
    return {**columns, **measured, "warnings": warnings}


def results_table(
    fit: Solution, library: Library | None, populations: bool | PopulationFits
) -> Table:
    sample, library = fit.sample, library or popstar()
    columns = {"name": np.array(sample.names), **result_columns(fit, library)}
    meta = provenance(fit) | {"library": library.name}
    if "p_young" in sample.measurements and library.name != popstar().name:
        meta["class_library"] = popstar().name
        said = _CLASSED_EARLIER.format(used=popstar().name, asked=library.name)
        columns["warnings"] = np.array([f"{own} {said}".strip() for own in columns["warnings"]])
    replaced = {name.lower() for name in sample.properties} & _ALSO_IN_CATALOGUES
    ours = {name: columns.pop(name) for name in replaced}
    if isinstance(populations, PopulationFits):
        if [populations[n].name for n in range(len(populations))] != list(sample.names):
            raise InputError("Those two-population fits are of other galaxies. Fit this sample.")
        columns |= populations.columns()
    elif populations:
        columns |= fit_populations(sample, library).columns()
    columns |= {"warnings": columns.pop("warnings"), "source": np.array(sample.sources)}

    units = {name: unit_of(name) for name in columns}
    for name, values in sample.properties.items():
        columns[aside(name, columns)] = values
        # A catalogue's ra may be in hours, and its age_old in Myr: a name proves no unit.
        if name.startswith("true_") or (name in ours and np.array_equal(values, ours[name])):
            units[name] = unit_of(name)
    table = Table(columns, meta=meta)
    for name in table.colnames:
        table[name].unit = units.get(name)
    return table


def classified_before_aligning(
    sample: Sample, grid: Sample, order: int | None, library: Library | None = None
) -> Sample:
    """The sample, with its classes among its measurements if `grid` lacks bins that they read.

    A galaxy's class must not depend on the range or the bins of a fit that it is projected on.
    """
    read = (sample.wavelength > OPTICAL[0]) & (sample.wavelength < OPTICAL[1])
    read &= ~masked_bins(sample.wavelength, sample.widths, EMISSION_LINES.values())
    if np.isin(sample.wavelength[read], grid.wavelength).all():
        return sample
    measured = sample_measurements(sample)
    found = classify(sample, library, continuum_order=order, measurements=measured)
    return replace(
        sample, measurements={**measured, **{key: found[key] for key in _OF_ITS_OWN_BINS}}
    )


def provenance(fit: Solution) -> dict[str, Any]:
    """How the fit was made, in plain values."""
    sample = fit.sample
    return {
        "sample": sample.title,
        "sample_description": sample.description,
        "preparation": sample.preparation and sample.preparation.to_dict(),
        "window": list(sample.window),
        "model": fit.model,
        "k": fit.k,
        "seed": fit.seed,
        "robust": fit.robust,
        "projected": fit.projected,
        "continuum_order": fit.continuum_order,
        "trained_order": fit.trained_order,
        "search": fit.search,
        "starts": len(fit.start_bounds),
        "starts_agreeing": fit.starts_agreeing,
        "bound": fit.bound,
        "converged": fit.converged,
        "sweeps": fit.sweeps,
        "notes": list(fit.notes),
    }


def _disagreements(fit: Solution, p_young: Array) -> Array:
    """(N,) a sentence where a1, by the paper's cut, and p_young clearly disagree; else empty."""
    lead = fit.fractions[:, 0] - PAPER_A1_CUT
    is_a_share = fit.k > 1 and MODELS[fit.model].non_negative
    clear = is_a_share & (np.abs(lead) > fit.fraction_sd[:, 0])
    return np.select(
        [clear & (lead > 0) & (p_young < 1 - _SURE), clear & (lead < 0) & (p_young > _SURE)],
        [_ONLY_A1, _ONLY_P_YOUNG],
        "",
    )
