"""What the columns that describe a galaxy's stars mean."""

from typing import NamedTuple

import numpy as np

from starmix.arrays import Array


class Quantity(NamedTuple):
    label: str
    unit: str = ""  # as astropy spells it
    log: bool = False  # best seen on a logarithmic axis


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
QUANTITIES = {
    **POPULATION_QUANTITIES,
    **{
        f"true_{key}": quantity._replace(label=f"{quantity.label}, true")
        for key, quantity in POPULATION_QUANTITIES.items()
    },
    "p_young": Quantity("Probability of a population younger than 1 Gyr"),
    "hdelta_a": Quantity("HδA", "Angstrom"),
    "dn4000": Quantity("Dn4000"),
    "halpha_ew": Quantity("Hα emission equivalent width", "Angstrom"),
    "oii_ew": Quantity("[OII] emission equivalent width", "Angstrom"),
}


def describe_mixtures(
    ages: Array, metallicities: Array, mass_young: Array, light_young: Array, av: Array
) -> dict[str, Array]:
    """The population quantities of N mixtures; ages and metallicities are (2, N), younger first."""
    log_age = light_young * np.log(ages[0]) + (1 - light_young) * np.log(ages[1])
    minor = np.minimum(mass_young, 1 - mass_young)
    values = (*ages, *metallicities, mass_young, minor, light_young, np.exp(log_age), av)
    return dict(zip(POPULATION_QUANTITIES, values, strict=True))
