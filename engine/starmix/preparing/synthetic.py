"""Samples made from SSPs, whose true populations are known."""

from itertools import combinations

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.degrade import mean_in_window
from starmix.libraries.library import Library, popstar
from starmix.libraries.quantities import describe_mixtures
from starmix.libraries.templates import binned_grid, spanned_bins
from starmix.spectra.dust import transmission
from starmix.spectra.normalise import WINDOW
from starmix.spectra.sample import Sample

_PAPER_AGES = (0.03, 1.0, 3.0, 7.0, 12.0)
_PAPER_METALLICITIES = (0.004, 0.01, 0.02, 0.03, 0.05)
_PAPER_MASSES = (0.25, 0.5)
_PAPER_ERROR = 0.1


def synthetic_sample(library: Library | None = None) -> Sample:
    """The 50 two-SSP mixtures of the paper's §2.1: ten pairs of ages at five metallicities.

    The younger population's mass fraction alternates between 0.25 and 0.5. No noise is added,
    but σ² = 0.01 is stated, as in the paper. Values outside the library move to its edge.
    """
    library = library or popstar()
    pairs = [(pair, z) for pair in combinations(_PAPER_AGES, 2) for z in _PAPER_METALLICITIES]
    wanted_ages = np.array([pair for pair, _ in pairs]).T
    wanted_z = np.array([[z, z] for _, z in pairs]).T
    ages, z = _clip(library, wanted_ages, wanted_z)
    mass = np.resize(_PAPER_MASSES, len(pairs))
    wavelength, widths = _grid(library, None, None)
    parts = (
        _populations(library, ages, z, wavelength, widths) * np.array([mass, 1 - mass])[..., None]
    )
    light = mean_in_window(wavelength, parts, WINDOW)
    truth = describe_mixtures(ages, z, mass, light[0] / light.sum(axis=0), np.zeros(len(pairs)))
    del truth["av"]
    moved = not (np.allclose(ages, wanted_ages) and np.allclose(z, wanted_z))
    names = [f"{a:.2g} + {b:.2g} Gyr, Z {zi:.2g}" for a, b, zi in zip(*ages, z[0], strict=True)]
    flux = parts.sum(axis=0) / light.sum(axis=0)[:, None]
    return Sample(
        wavelength,
        flux,
        np.full(flux.shape, _PAPER_ERROR),
        [f"{name} ({i + 1})" for i, name in enumerate(names)] if moved else names,
        widths=widths,
        properties={f"true_{key}": column for key, column in truth.items()},
        title="synthetic",
        description=f"50 mixtures of two {library.name} SSPs, free of noise, with σ = 0.1 stated."
        + (" Ages and metallicities outside the library were moved to its edge." if moved else ""),
    )


def simulate_galaxies(
    n: int,
    library: Library | None = None,
    *,
    seed: int = 0,
    wavelength: Array | None = None,
    widths: Array | None = None,
    snr: float = 30.0,
    max_av: float = 0.3,
) -> Sample:
    """Galaxies of 4–13 Gyr and mixed Z; every second has a burst of 0.1–0.8 Gyr.

    A burst gives 20–80% of the light at 4000–6000 Å. Each bin has Gaussian noise of its own flux
    over `snr`.
    """
    if n < 1 or not snr > 0 or not max_av >= 0:
        raise InputError("To simulate galaxies, n and snr must be positive, and max_av at least 0.")
    library = library or popstar()
    rng = np.random.default_rng(seed)
    wavelength, widths = _grid(library, wavelength, widths)
    young = np.arange(n) % 2 == 1
    ages = np.array([rng.uniform(0.1, 0.8, n), rng.uniform(4, 13, n)])
    ages, z = _clip(library, ages, np.exp(rng.uniform(np.log(0.004), np.log(0.05), (2, n))))
    ages[0, ~young], z[0, ~young] = ages[1, ~young], z[1, ~young]
    share = np.where(young, rng.uniform(0.2, 0.8, n), 0)
    av = rng.uniform(0, max_av, n)
    parts = _populations(library, ages, z, wavelength, widths) * transmission(wavelength, av)
    mass = np.array([share, 1 - share]) / mean_in_window(wavelength, parts, WINDOW)
    clean = (mass[..., None] * parts).sum(axis=0)
    truth = describe_mixtures(ages, z, mass[0] / mass.sum(axis=0), share, av) | {"young": young}
    return Sample(
        wavelength,
        clean * (1 + rng.standard_normal(clean.shape) / snr),
        np.abs(clean) / snr,
        [f"simulated {i + 1}" for i in range(n)],
        widths=widths,
        properties={f"true_{key}": column for key, column in truth.items()},
        title="simulated",
        description=f"{n} galaxies simulated from {library.name} SSPs, half of them with a burst.",
    )


def _grid(library: Library, wavelength: Array | None, widths: Array | None) -> tuple[Array, Array]:
    """The bins of the given grid, by default 2500–8000 Å, that the library spans."""
    wavelength = (
        np.arange(2510.0, 8000, 20) if wavelength is None else np.asarray(wavelength, float)
    )
    widths = np.gradient(wavelength) if widths is None else np.broadcast_to(widths, len(wavelength))
    spanned = spanned_bins(library, wavelength, widths)
    if spanned.sum() < 2:
        raise InputError(
            f"{library.summary()} does not reach {wavelength[0]:.0f}–{wavelength[-1]:.0f} Å. "
            "Check its wavelength unit, or load another library."
        )
    return wavelength[spanned], widths[spanned]


def _clip(library: Library, ages: Array, z: Array) -> tuple[Array, Array]:
    return np.clip(ages, *library.age_range()), np.clip(z, *library.metallicities[[0, -1]])


def _populations(
    library: Library, ages: Array, z: Array, wavelength: Array, widths: Array
) -> Array:
    """(..., T) SSPs per solar mass, for arrays of ages and metallicities."""
    grid = binned_grid(library, wavelength, widths)
    flux = [library.blend(*point, grid) for point in zip(ages.flat, z.flat, strict=True)]
    return np.reshape(flux, (*ages.shape, len(wavelength)))
