"""Files of real galaxies from the bundled atlas, as a telescope would see them, and of quasars."""

import numpy as np

from starmix.preparing.examples import example_spectra
from tests.survey.files import write_spectrum

OLD = ("NGC 3379", "NGC 4486", "NGC 4552", "NGC 4621")
STAR_FORMING = ("NGC 3773", "NGC 3870", "NGC 3265")
REDSHIFT = 0.05


def write_galaxy(folder, name, *, snr=40, stated=REDSHIFT, file=None):
    """At REDSHIFT, whatever its file says."""
    (galaxy,) = [spectrum for spectrum in example_spectra("atlas") if spectrum.name == name]
    known = np.isfinite(galaxy.flux)
    wavelength, flux = galaxy.wavelength[known], galaxy.flux[known] / np.nanmedian(galaxy.flux)
    flux = flux + np.random.default_rng(len(flux)).normal(0, 1 / snr, len(flux))
    wavelength = wavelength * (1 + REDSHIFT) / (1 + (stated or 0))
    path = folder / f"{file or name}.csv"
    return write_spectrum(path, wavelength, flux, np.full(len(flux), 1 / snr), stated)


def write_quasar(folder, name, seed=0):
    wavelength = np.arange(2600.0, 7000, 1.5)
    flux = (wavelength / 5000) ** -1.5
    lines = {2799: (2.5, 22), 4340: (0.35, 30), 4861: (0.9, 35), 5007: (0.9, 4), 6563: (2.2, 45)}
    for centre, (height, sigma) in lines.items():
        flux += height * np.exp(-0.5 * ((wavelength - centre) / sigma) ** 2)
    error = np.full(len(flux), 0.04)
    flux += np.random.default_rng(seed).normal(0, error)
    return write_spectrum(folder / f"{name}.csv", wavelength, flux, error, 0.3)


def write_sample(folder):
    folder.mkdir(exist_ok=True)
    return [write_galaxy(folder, name) for name in (*OLD, *STAR_FORMING)]
