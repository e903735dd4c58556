"""What the columns that describe a galaxy's stars and gas mean."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array


class Quantity(NamedTuple):
    label: str
    unit: str = ""  # as astropy spells it
    log: bool = False  # best seen on a logarithmic axis
    errors: tuple[str, ...] = ()  # the endings of the columns that give its uncertainty


POPULATION_QUANTITIES = {
    "age_young": Quantity("Age of the younger population", "Gyr", log=True),
    "age_old": Quantity("Age of the older population", "Gyr", log=True),
    "z_young": Quantity("Z of the younger population", log=True),
    "z_old": Quantity("Z of the older population", log=True),
    "mass_young": Quantity("Mass fraction of the younger population"),
    "mass_minor": Quantity("Mass fraction of the smaller population"),
    "light_young": Quantity("Light fraction of the younger population"),
    "age_light": Quantity("Light-weighted age", "Gyr", log=True),
    "av": Quantity("Dust attenuation A_V", "mag"),
}

GAS_LINES = {
    "oii": "[OII] 3727",
    "neiii": "[NeIII] 3869",
    "hdelta": "Hδ",
    "hgamma": "Hγ",
    "hbeta": "Hβ",
    "oiii": "[OIII] 5007",
    "hei": "He I 5876",
    "oi": "[OI] 6300",
    "halpha": "Hα",
    "nii": "[NII] 6583",
    "sii": "[SII] 6716 + 6731",
}
_ERROR, _INTERVAL = ("_err",), ("_lo", "_hi")
# From the fit of starlight and gas at a spectrum's own resolution.
MEASURED_QUANTITIES = {
    "stellar_age": Quantity("Stellar age, weighted by light", "Gyr", True, _INTERVAL),
    "stellar_metallicity": Quantity("Stellar metallicity [M/H]", errors=_INTERVAL),
    "stellar_av": Quantity("Attenuation A_V of the stars", "mag", errors=_INTERVAL),
    "young_light": Quantity("Share of the light from stars under 1 Gyr", errors=_INTERVAL),
    "burst_age": Quantity("Age of the stars under 1 Gyr", "Gyr", True, _INTERVAL),
    "sigma_star": Quantity("Stellar velocity dispersion", "km / s", errors=_ERROR),
    "hdelta_a_stars": Quantity("HδA without emission", "Angstrom", errors=_ERROR),
    "metal_poor_odds": Quantity("ln Bayes factor for old, metal-poor stars"),
    "stellar_lines_snr": Quantity("Signal to noise of the absorption lines"),
    "stellar_chi2": Quantity("Reduced χ² of the starlight"),
    "stellar_misfit": Quantity("Misfit of the starlight beyond the noise"),
    **{
        f"{line}_{key}": Quantity(f"{label} {words}", unit, errors=_ERROR)
        for line, label in GAS_LINES.items()
        for key, words, unit in (
            ("flux", "flux", ""),
            ("gas_ew", "equivalent width over the starlight", "Angstrom"),
        )
    },
    "sigma_gas": Quantity("Velocity dispersion of the gas", "km / s", errors=_ERROR),
    "v_gas": Quantity("Velocity of the gas", "km / s"),
    "broad_ew": Quantity("Equivalent width of the broad line", "Angstrom"),
    "broad_fwhm": Quantity("FWHM of the broad line", "km / s"),
    "wr_bump_ew": Quantity("Equivalent width of the Wolf-Rayet bump", "Angstrom", errors=_ERROR),
}
QUANTITIES = {
    **MEASURED_QUANTITIES,
    **POPULATION_QUANTITIES,
    **{
        f"true_{key}": quantity._replace(label=f"{quantity.label}, true")
        for key, quantity in POPULATION_QUANTITIES.items()
    },
    "p_young": Quantity("Probability of a population younger than 1 Gyr"),
    "burst_limit": Quantity("Least share of the light at which a 0.3 Gyr burst is found"),
    "relative_av": Quantity("A_V beyond that of the components", "mag"),
    "hdelta_a": Quantity("HδA", "Angstrom"),
    "dn4000": Quantity("Dn4000"),
    "halpha_ew": Quantity("Hα emission equivalent width", "Angstrom"),
    "oii_ew": Quantity("[OII] emission equivalent width", "Angstrom"),
    "z_measured": Quantity("Measured redshift", errors=_ERROR),
    "snr": Quantity("Signal to noise of a pixel"),
    "ra": Quantity("Right ascension", "deg"),
    "dec": Quantity("Declination", "deg"),
}


def unit_of(column: str) -> str | None:
    """The unit of a quantity's column, or of one that gives its uncertainty."""
    for ending in (*_ERROR, *_INTERVAL):
        column = column.removesuffix(ending)
    return (QUANTITIES[column].unit or None) if column in QUANTITIES else None


def describe_mixtures(
    ages: Array, metallicities: Array, mass_young: Array, light_young: Array, av: Array
) -> dict[str, Array]:
    """The population quantities of N mixtures; ages and metallicities are (2, N), younger first."""
    log_age = light_young * np.log(ages[0]) + (1 - light_young) * np.log(ages[1])
    minor = np.minimum(mass_young, 1 - mass_young)
    values = (*ages, *metallicities, mass_young, minor, light_young, np.exp(log_age), av)
    return dict(zip(POPULATION_QUANTITIES, values, strict=True))
