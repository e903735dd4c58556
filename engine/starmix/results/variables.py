"""Everything known of a sample's galaxies that a weight can be set against."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import YOUNG_AGE
from starmix.libraries.quantities import (
    MEASURED_QUANTITIES,
    POPULATION_QUANTITIES,
    QUANTITIES,
    Quantity,
)
from starmix.measuring.population_fit import PopulationFits
from starmix.spectra.sample import Sample

# The bars of the paper's Figs 6, 9 and 11, and the light-weighted age.
PAPER_BARS = ("age_old", "age_young", "z_old", "z_young", "mass_minor", "mass_major", "age_light")


class Variable(NamedTuple):
    quantity: Quantity
    origin: str  # "measured", "fitted", "true", "index" or "catalogue"
    values: Array
    low: Array  # the 68% interval; NaN where there is none
    high: Array


def variables(
    sample: Sample,
    populations: PopulationFits | None = None,
    measurements: Mapping[str, Array] | None = None,
) -> dict[str, Variable]:
    """By column name: measurements, the two-population fit, indices, truths and the catalogue.

    `measurements` are the sample's own unless they are given.
    """
    found = {}
    measured = sample.measurements if measurements is None else measurements
    for key, quantity in MEASURED_QUANTITIES.items():
        # A flux depends on distance and aperture, so its equivalent width stands for it.
        if key in measured and not key.endswith("_flux"):
            found[key] = _with_errors(quantity, "measured", measured, key)
            if f"{key}_lo" in measured:
                found[key] = found[key]._replace(
                    low=measured[f"{key}_lo"], high=measured[f"{key}_hi"]
                )
    if populations is not None:
        columns = populations.columns()
        for key, quantity in POPULATION_QUANTITIES.items():
            ends = columns[f"{key}_lo"], columns[f"{key}_hi"]
            if key != "av" or np.nan_to_num(ends[1]).any():
                found[key] = Variable(quantity, "fitted", columns[key], *ends)
    for key in sample.lines:
        if key in QUANTITIES:
            found[key] = _with_errors(QUANTITIES[key], "index", sample.lines, key)
    numeric = {key: v for key, v in sample.properties.items() if np.asarray(v).dtype.kind in "iuf"}
    for key in numeric:
        if key.startswith("true_") and key in QUANTITIES:
            found[key] = _with_errors(QUANTITIES[key], "true", numeric, key)
        elif not any(key in _error_names(other) for other in numeric):
            name = f"catalog_{key}" if key in QUANTITIES or key == "mass_major" else key
            found[name] = _with_errors(Quantity(key), "catalogue", numeric, key)
    for prefix, suffix in (("", ""), ("true_", ", true")):
        if minor := found.get(f"{prefix}mass_minor"):
            quantity = Quantity(f"Mass fraction of the dominant population{suffix}")
            ends = 1 - minor.high, 1 - minor.low
            found[f"{prefix}mass_major"] = Variable(quantity, minor.origin, 1 - minor.values, *ends)
    return {key: variable for key, variable in found.items() if np.isfinite(variable.values).any()}


def has_young_stars(populations: PopulationFits) -> Array:
    """(N,) whether each galaxy's fit calls for stars under 1 Gyr.

    Where one population would do, the younger of the two is arbitrary, so their mean age counts.
    """
    columns = populations.columns()
    return (
        np.where(columns["second_needed"], columns["age_young"], columns["age_light"]) < YOUNG_AGE
    )


def _error_names(key: str) -> tuple[str, ...]:
    return f"{key}_err", f"{key}_error", f"e_{key}"


def _with_errors(
    quantity: Quantity, origin: str, columns: Mapping[str, Array], key: str
) -> Variable:
    values = np.asarray(columns[key], float)
    error = next((columns[name] for name in _error_names(key) if name in columns), np.nan)
    return Variable(quantity, origin, values, values - error, values + error)
