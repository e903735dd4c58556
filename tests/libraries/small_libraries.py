"""A small library, and the ways in which people write one to disk."""

import numpy as np

from starmix.libraries.library import Library, popstar

AGES = (0.1, 0.5, 2.0, 10.0)
METALLICITIES = (0.004, 0.02)
WAVELENGTH = np.arange(2400.0, 9000, 50)


def small(name="Small"):
    widths = np.full(len(WAVELENGTH), 50.0)
    flux = [[popstar().binned(a, z, WAVELENGTH, widths) for a in AGES] for z in METALLICITIES]
    return Library(name, AGES, METALLICITIES, WAVELENGTH, flux)


def models():
    library = small()
    return [(age, z, library.spectrum(age, z)) for z in METALLICITIES for age in AGES]


def rows(*columns, separator=" "):
    table = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(separator.join(f"{value:.8g}" for value in row) + "\n" for row in table)


def write_files(folder, name="ssp_z{z}_t{age}Gyr.dat", heading=""):
    for age, z, flux in models():
        path = folder / name.format(age=age, z=z, myr=round(age * 1000), solar=z / 0.02)
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_text(heading.format(age=age, z=z) + rows(WAVELENGTH, flux), encoding="utf-8")
    return folder


def long_table(heading="age_gyr,Z,wavelength,flux\n", separator=","):
    return heading + "".join(
        rows(age, z, WAVELENGTH, flux, separator=separator) for age, z, flux in models()
    )


def assert_is_small(library, *, scaled=False):
    expected = small()
    np.testing.assert_allclose(library.ages, AGES, rtol=1e-5)
    np.testing.assert_allclose(library.metallicities, METALLICITIES, rtol=1e-4)
    np.testing.assert_allclose(library.wavelength, WAVELENGTH, rtol=1e-6)
    unit = library.flux.mean() / expected.flux.mean() if scaled else 1
    np.testing.assert_allclose(library.flux / unit, expected.flux, rtol=1e-5)
    assert not [note for note in library.notes if note.startswith("Warning")]
