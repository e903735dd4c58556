"""Single SSPs as their files state them, and the library that they add up to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.importers.labels import Stated
from starmix.libraries.importers.layout import CHOICES, WAVELENGTH_UNITS, Layout
from starmix.libraries.library import SOLAR_Z, Library
from starmix.spectra.frames import vacuum_to_air

MOST_VALUES = 100_000_000
_OLDEST, _RICHEST = 25.0, 0.2  # Gyr and Z, beyond which the unit must be wrong
_TO_GYR = {
    "gyr": lambda age: age,
    "myr": lambda age: age / 1e3,
    "yr": lambda age: age / 1e9,
    "log-yr": lambda age: 10 ** (age - 9),
    "log-gyr": lambda age: 10**age,
}
_TO_Z = {
    "z": lambda z: z,
    "solar": lambda z: z * SOLAR_Z,
    "log-solar": lambda z: SOLAR_Z * 10**z,
    "log-z": lambda z: 10**z,
}


@dataclass(frozen=True, eq=False)
class StatedSSP:
    source: str
    age: Stated
    z: Stated
    wavelength: Array
    flux: Array
    wavelength_unit: str | None = None
    flux_unit: str | None = None


def assemble(
    models: Sequence[StatedSSP], name: str, layout: Layout, notes: Iterable[str]
) -> Library:
    """Convert the models' units, noting each that had to be inferred, and grid them."""
    notes = list(notes)
    ages, metallicities = _ages(models, layout, notes), _metallicities(models, layout, notes)
    kept = np.flatnonzero(ages > 0).tolist()  # age 0 has no place on a logarithmic axis
    if not kept:
        raise InputError(f"{models[0].source}: no age is above zero. Set the age unit.")
    models, ages, metallicities = [models[i] for i in kept], ages[kept], metallicities[kept]
    spectra = _spectra(models, ages, layout, notes)

    low, high = max(w[0] for w, _ in spectra), min(w[-1] for w, _ in spectra)
    wavelength = max((w[(w >= low) & (w <= high)] for w, _ in spectra), key=len)
    if len(wavelength) < 2:
        raise InputError(f"{name}: its models share no wavelengths. Import one set at a time.")
    if any(w[0] < low or w[-1] > high for w, _ in spectra):
        shortest = min(zip(models, spectra, strict=True), key=lambda pair: np.ptp(pair[1][0]))[0]
        notes.append(
            f"Warning: the models differ in range (the shortest is in {shortest.source}), "
            f"so all were cut to {low:.0f}–{high:.0f} Å."
        )
    age_nodes, columns = np.unique(ages, return_inverse=True)
    z_nodes, rows = np.unique(metallicities, return_inverse=True)
    if len(z_nodes) * len(age_nodes) * len(wavelength) > MOST_VALUES:
        raise InputError(
            f"{name}: {len(z_nodes)} metallicities × {len(age_nodes)} ages × {len(wavelength)} "
            f"wavelengths is over the limit of {MOST_VALUES:,}. Check the columns, or import fewer."
        )
    flux = np.full((len(z_nodes), len(age_nodes), len(wavelength)), np.nan)
    filled: dict[tuple[int, int], StatedSSP] = {}
    for model, row, column, spectrum in zip(models, rows, columns, spectra, strict=True):
        values = np.interp(wavelength, *spectrum)
        earlier = filled.setdefault((row, column), model)
        if earlier is not model and not np.array_equal(values, flux[row, column]):
            where = " and ".join(dict.fromkeys([earlier.source, model.source]))
            raise InputError(
                f"{where}: two different models have age {age_nodes[column]:.4g} Gyr and "
                f"Z = {z_nodes[row]:.4g}. Import one IMF and one set of isochrones at a time."
            )
        flux[row, column] = values
    if layout.medium == "vacuum":
        wavelength = vacuum_to_air(wavelength)
    return Library(name, age_nodes, z_nodes, wavelength, flux, notes=list(dict.fromkeys(notes)))


def _ages(models: Sequence[StatedSSP], layout: Layout, notes: list[str]) -> Array:
    stated = [model.age for model in models]
    values, logged = _without_unit(stated)
    unit = layout.age_unit
    if unit is None and len(values):
        low, high = values.min(), values.max()
        if logged or low < 0:
            unit = "log-yr" if high > 4 else "log-gyr"
        elif 4 <= low < high <= 10.4:
            raise InputError(
                f"{models[0].source}: ages of {low:g}–{high:g} may be Gyr or log yr. "
                "Set the age unit."
            )
        else:
            unit = "gyr" if high <= _OLDEST else "myr" if high <= 1e3 * _OLDEST else "yr"
        notes.append(_inferred("Ages", low, high, CHOICES["age_unit"][unit]))
    ages = _convert(stated, unit, _TO_GYR, forced=layout.age_unit is not None)
    if not (ages <= _OLDEST).all():
        raise InputError(
            f"{models[int(np.argmin(ages <= _OLDEST))].source}: an age of {ages.max():.4g} Gyr is "
            "not possible. Check the age column and its unit."
        )
    return ages


def _metallicities(models: Sequence[StatedSSP], layout: Layout, notes: list[str]) -> Array:
    stated = [model.z for model in models]
    values, logged = _without_unit(stated)
    unit = layout.z_unit
    if unit is None and len(values):
        low, high = values.min(), values.max()
        if (logged or low <= 0) and high > -0.9:
            unit = "log-solar"
        elif low > 0 and (high <= 0.1 or high >= 0.9):
            unit = "z" if high <= 0.1 else "solar"
        else:
            raise InputError(
                f"{models[0].source}: metallicities of {low:g} to {high:g} could be in more than "
                "one unit. Set the Z unit."
            )
        notes.append(_inferred("Metallicities", low, high, CHOICES["z_unit"][unit]))
    z = _convert(stated, unit, _TO_Z, forced=layout.z_unit is not None)
    possible = (z > 0) & (z <= _RICHEST)
    if not possible.all():
        raise InputError(
            f"{models[int(possible.argmin())].source}: Z = {z[possible.argmin()]:.4g} is not "
            "possible. Check the Z column and its unit."
        )
    return z


def _without_unit(stated: Sequence[Stated]) -> tuple[Array, bool]:
    """The values whose unit is unknown, and whether they are known to be logarithms."""
    values = np.array([value for value, unit in stated if unit in (None, "log")])
    return values, any(unit == "log" for _, unit in stated)


def _convert(stated: Sequence[Stated], unit: str | None, table: dict, *, forced: bool) -> Array:
    """To six figures, so that one age written in two units is one node."""
    with np.errstate(over="ignore"):
        values = [
            table[unit if forced or own not in table else own](np.float64(value))
            for value, own in stated
        ]
    return np.array([float(f"{value:.6g}") for value in values])


def _inferred(what: str, low: float, high: float, unit: str) -> str:
    span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return f"{what} ({span}) have no stated unit, and were taken as {unit}."


def _spectra(
    models: Sequence[StatedSSP], ages: Array, layout: Layout, notes: list[str]
) -> list[tuple[Array, Array]]:
    """Each model as ascending Å and f_λ."""
    spectra = []
    for model in models:
        wavelength, first = np.unique(model.wavelength, return_index=True)
        flux = model.flux[first]
        good = np.isfinite(flux) & np.isfinite(wavelength) & (wavelength > 0)
        if good.sum() < 3 or not (flux[good] > 0).any():
            raise InputError(
                f"{model.source}: the model of age {model.age.value:g} has under three "
                "wavelengths with positive flux. Check the arrangement and the columns."
            )
        if len(first) < 0.9 * len(model.wavelength):
            raise InputError(
                f"{model.source}: one model repeats its wavelengths. "
                "Check the arrangement, and the columns of age and Z."
            )
        spectra.append((wavelength[good], flux[good]))

    units = [layout.wavelength_unit or model.wavelength_unit for model in models]
    inferred = _wavelength_unit(*spectra[int(ages.argmax())], ages.max())
    if None in units:
        symbol = CHOICES["wavelength_unit"][inferred]
        notes.append(f"Wavelengths have no stated unit, and were taken as {symbol}.")
    kinds = [layout.flux_unit or model.flux_unit for model in models]
    if None in kinds:
        notes.append("Fluxes have no stated unit, and were taken as f_λ per solar mass formed.")
    converted = []
    for (wavelength, flux), unit, kind in zip(spectra, units, kinds, strict=True):
        wavelength = wavelength * WAVELENGTH_UNITS[unit or inferred]
        converted.append((wavelength, flux / wavelength**2 if kind == "fnu" else flux))
    return converted


def _wavelength_unit(wavelength: Array, flux: Array, age: float) -> str:
    """The unit that puts the light of the oldest model nearest to where stars emit theirs."""
    light = np.cumsum(flux.clip(0) * np.gradient(wavelength))
    middle = wavelength[np.searchsorted(light, light[-1] / 2)]
    expected = 7000 if age >= 0.3 else 2000
    return min(WAVELENGTH_UNITS, key=lambda u: abs(np.log(middle * WAVELENGTH_UNITS[u] / expected)))
