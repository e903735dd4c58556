"""The simulated galaxies that calibrate `p_young`: half with a young population, half without."""

import numpy as np

from starmix.arrays import Array
from starmix.libraries.annealing import interpolate
from starmix.libraries.degrade import mean_in_window
from starmix.libraries.library import SOLAR_Z, YOUNG_AGE, Library
from starmix.libraries.templates import YOUNGEST, binned_grid
from starmix.spectra.dust import transmission

WINDOW = (4000.0, 6000.0)
_EACH = 2048
_OLD_AGES = (3.5, 13.5)  # Gyr
_METALLICITIES = (0.004, 0.05)
_LEAST_LIGHT = 0.1  # that counts as a young population
_VERY_YOUNG = 0.15  # the share of young populations under 0.1 Gyr
_INTERMEDIATE = 0.04  # the share of old galaxies with a second population of 1-3.5 Gyr
_MEAN_AV = 0.2
_DUSTY, _DUSTY_AV = 0.2, 0.8  # the share of young galaxies with more dust, and their mean


def spans_young_and_old(library: Library) -> bool:
    """Whether the library has, at a galaxy's metallicity, ages on both sides of the question."""
    ages = library.ages[library.present[_nearest_solar(library)]]
    return bool(ages[0] <= YOUNG_AGE / 2 and ages[-1] >= _OLD_AGES[0])


def simulate_classes(library: Library, wavelength: Array, widths: Array) -> tuple[Array, Array]:
    """(M, T) old galaxies and (M, T) young ones, of unit level, on bins that the library spans."""
    # Evenly spread points: random ones would move p_young by a few per cent with the seed.
    u = np.outer(np.sqrt([2, 3, 5, 7, 11, 13, 17]), np.arange(1, _EACH + 1)) % 1
    old_age = np.interp(u[0], (0, 1), _OLD_AGES)
    log_z = np.interp(u[1:3], (0, 1), np.log(_METALLICITIES))
    z = np.interp(log_z, np.log(library.metallicities), np.arange(len(library.metallicities)))
    depth = -np.log1p(-u[3])
    grid = binned_grid(library, wavelength, widths)
    light = binned_grid(library, np.array([np.mean(WINDOW)]), np.diff(WINDOW))
    if np.isnan(light).all():
        light = grid.mean(axis=-1, keepdims=True)
    models = np.concatenate([grid, light], axis=-1)[None]

    def mix(age: Array, share: Array, av: Array) -> Array:
        log_ages = np.log(np.clip([age, old_age], *library.ages[[0, -1]]))
        points = np.column_stack([log_ages[0], z[0], log_ages[1], z[1], np.zeros(_EACH)])
        parts = interpolate(points, models, np.log(library.ages))
        parts = parts[..., :-1] / parts[..., -1:]
        flux = share[:, None] * parts[0] + (1 - share[:, None]) * parts[1]
        flux = (flux * transmission(wavelength, av))[np.isfinite(flux).all(axis=1)]
        return flux / mean_in_window(wavelength, flux, WINDOW)[:, None]

    second_age = np.interp(u[4], (0, _INTERMEDIATE, 1), (YOUNG_AGE, *_OLD_AGES))
    burst_age = np.interp(u[4], (0, _VERY_YOUNG, 1), (YOUNGEST, 0.1, YOUNG_AGE))
    burst_av = depth * np.where(u[6] < _DUSTY, _DUSTY_AV, _MEAN_AV)
    return (
        mix(second_age, u[5] / 2, depth * _MEAN_AV),
        mix(burst_age, np.interp(u[5], (0, 1), (_LEAST_LIGHT, 1)), burst_av),
    )


def _nearest_solar(library: Library) -> int:
    return int(np.abs(np.log(library.metallicities / SOLAR_Z)).argmin())
