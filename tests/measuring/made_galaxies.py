"""Galaxies whose stars and gas are known, made without any code of the fit that they test."""

from typing import NamedTuple

import numpy as np

from starmix.libraries.degrade import SPEED_OF_LIGHT, bin_spectra, broaden
from starmix.spectra.dust import transmission
from starmix.spectra.frames import Pixels

SDSS_GRID = 10 ** np.arange(np.log10(3650), np.log10(7600), 1e-4)
BALMER = {6562.80: 1, 4861.33: 0.3, 4340.47: 0.135, 4101.73: 0.073, 3970.07: 0.044, 3889.05: 0.05}
BALMER |= {3835.38: 0.02, 3797.90: 0.014, 3770.63: 0.011, 3750.15: 0.008}
FORBIDDEN = {  # over Hα: [NII] 6583, [OIII] 5007, [OII], [SII] 6716
    "star formation": (0.25, 0.2, 0.7, 0.2),
    "composite": (0.6, 0.3, 0.5, 0.2),
    "LINER": (1.4, 0.5, 1.5, 0.6),
    "Seyfert": (1.0, 2.8, 0.8, 0.35),
}


class Made(NamedTuple):
    pixels: Pixels
    stars: np.ndarray  # without noise or gas
    gas: np.ndarray
    truth: dict


def line_ratios(kind):
    nii, oiii, oii, sii = FORBIDDEN[kind]
    pairs = {6583.45: nii, 6548.05: nii / 3, 5006.84: oiii, 4958.91: oiii / 3}
    return BALMER | pairs | {3726.03: oii / 2, 3728.82: oii / 2, 6716.44: sii, 6730.82: 0.7 * sii}


def emission(wavelength, fluxes, sigma, velocity=0.0):
    """Gaussian lines of these fluxes, averaged over each pixel."""
    from scipy.special import ndtr

    half, total = np.gradient(wavelength) / 2, np.zeros(len(wavelength))
    for centre, flux in fluxes.items():
        apart = wavelength - centre * (1 + velocity / SPEED_OF_LIGHT)
        width = centre * sigma / SPEED_OF_LIGHT
        total += flux * (ndtr((apart + half) / width) - ndtr((apart - half) / width)) / (2 * half)
    return total


def make_galaxy(
    library,
    parts,
    *,
    wavelength=SDSS_GRID,
    sigma=150.0,
    velocity=0.0,
    av=0.0,
    calibration=0.0,
    halpha=0.0,
    kind="star formation",
    gas_sigma=110.0,
    gas_velocity=0.0,
    wings=0.0,
    snr=30.0,
    seed=0,
):
    """`parts` are (age, Z, share of the light at 4000–6000 Å); `halpha` is an equivalent width.

    `wings` is the share of each line in a component 2.5 times as wide and blueshifted.
    """
    random = np.random.default_rng(seed)
    window = (library.wavelength > 4000) & (library.wavelength < 6000)
    ssps = np.array([library.spectrum(age, z) for age, z, _ in parts])
    ages, metals, light = np.transpose(parts)
    light = light / light.sum()
    mixture = light / ssps[:, window].mean(axis=1) @ ssps
    shifted = library.wavelength * (1 + velocity / SPEED_OF_LIGHT)
    stars = bin_spectra(
        *broaden(shifted, mixture, sigma, wavelength), wavelength, np.gradient(wavelength)
    )
    along = np.interp(np.log(wavelength), np.log([3650, 7600]), [-1, 1])
    response = np.polynomial.legendre.legval(along, random.normal(0, calibration, 4))
    stars *= transmission(wavelength, av) / transmission(np.array(5500.0), av) * np.exp(response)
    level = np.interp(6563, library.wavelength, np.convolve(mixture, np.ones(101) / 101, "same"))
    level *= transmission(np.array(6563.0), av) / transmission(np.array(5500.0), av)
    fluxes = {line: halpha * level * ratio for line, ratio in line_ratios(kind).items()}
    gas = (1 - wings) * emission(wavelength, fluxes, gas_sigma, gas_velocity)
    gas += wings * emission(wavelength, fluxes, 2.5 * gas_sigma, gas_velocity - gas_sigma)
    error = np.sqrt(np.nanmedian(stars) * (np.nanmedian(stars) + gas)) / snr
    young = light * (ages < 1)
    truth = {
        "stellar_age": np.exp(light @ np.log(ages)),
        "stellar_metallicity": light @ np.log10(metals / 0.02),
        "stellar_av": av,
        "young_light": young.sum(),
        "burst_age": np.exp(young @ np.log(ages) / young.sum()) if young.any() else np.nan,
        "fluxes": fluxes,
    }
    flux = stars + gas + error * random.normal(size=len(stars))
    return Made(Pixels(wavelength, flux, error), stars, gas, truth)
