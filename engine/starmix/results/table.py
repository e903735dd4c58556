"""The table of a fit: a row per spectrum."""

from typing import Any

import numpy as np
from astropy.table import Table

from starmix.errors import InputError
from starmix.libraries.library import Library, popstar
from starmix.libraries.quantities import QUANTITIES
from starmix.measuring.classify import classify
from starmix.measuring.two_population import PopulationFits, fit_populations
from starmix.results.solution import Solution
from starmix.spectra.notes import warnings_in


def results_table(
    fit: Solution, library: Library | None, populations: bool | PopulationFits
) -> Table:
    sample, library = fit.sample, library or popstar()
    columns: dict[str, Any] = {"name": np.array(sample.names)}
    columns |= {f"a{k + 1}": fit.fractions[:, k] for k in range(fit.k)}
    columns |= {f"a{k + 1}_err": fit.fraction_sd[:, k] for k in range(fit.k)}
    columns |= classify(fit, library)
    columns["outlier_score"] = fit.outlier_score
    if isinstance(populations, PopulationFits):
        if [populations[n].name for n in range(len(populations))] != list(sample.names):
            raise InputError("Those two-population fits are of other galaxies. Fit this sample.")
        columns |= populations.columns()
    elif populations:
        columns |= fit_populations(sample, library).columns()
    # A table travels without the page or the terminal that showed the warnings.
    columns["warnings"] = np.array([" ".join(warnings_in(notes)) for notes in sample.notes])
    columns["source"] = np.array(sample.sources)

    units = {name: _unit(name) for name in [*columns, *sample.properties]}
    for name, values in sample.properties.items():
        # FITS column names ignore case.
        while name.lower() in map(str.lower, columns):
            name = f"catalog_{name}"
        columns[name] = values
    table = Table(columns, meta=provenance(fit) | {"library": library.name})
    for name in table.colnames:
        table[name].unit = units.get(name)
    return table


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
        "bound": fit.bound,
        "converged": fit.converged,
        "sweeps": fit.sweeps,
        "notes": list(fit.notes),
    }


def _unit(column: str) -> str | None:
    for suffix in ("_err", "_lo", "_hi"):
        column = column.removesuffix(suffix)
    return (QUANTITIES[column].unit or None) if column in QUANTITIES else None
