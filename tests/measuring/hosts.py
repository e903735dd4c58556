"""Galaxies whose young light is known: real passive ones with bursts added, and made ones."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legval
from scipy.ndimage import gaussian_filter1d

from starmix.formats import read
from starmix.libraries.bundled import miuscat
from starmix.libraries.importers import load_library
from starmix.preparing.prepare import prepare
from starmix.spectra.dust import transmission
from starmix.spectra.frames import to_rest_frame
from starmix.spectra.normalise import WINDOW
from starmix.spectra.spectrum import Spectrum

# Constants are chosen with the first set's hosts and seed, and figures quoted from the second's.
SETS = {
    "tuning": (slice(0, None, 2), 1),
    "test": (slice(1, None, 2), 2006),
    "all": (slice(None), 7),
}
# Fluxes over that of Hα.
STAR_FORMATION = {3727.4: 0.7, 4861.3: 0.3, 5006.8: 0.3, 6562.8: 1, 6583.5: 0.3, 6716.4: 0.2}
LINER_LINES = {3727.4: 1.5, 4861.3: 0.3, 5006.8: 0.5, 6548.0: 0.5, 6562.8: 1, 6583.5: 1.5}


def reference_rows(files):
    with open(files / "sdss-reference.tsv", encoding="utf-8") as table:
        return list(csv.DictReader(table, delimiter="\t"))


@cache
def passive_hosts(files, which="all"):
    names = [row["file"] for row in reference_rows(files) if row["passive_host"] == "1"]
    return tuple(read(files / name)[0] for name in names[SETS[which][0]])


@cache
def bc03(files):
    return load_library(files / "ssp" / "bc2003_lr_m62_salp_ssp.ised")


def with_bursts(
    files,
    count,
    which="test",
    *,
    hosts=None,
    library=None,
    seed=None,
    share=(0.12, 0.30),
    ages=(0.1, 0.9),
    snr=15.0,
    max_av=0.6,
    calibration=0.03,
):
    """`count` spectra; every second has a `share` of its light from a solar burst, by default BC03.

    Each then gets dust, three Legendre terms of rms `calibration`, and noise that brings it down
    to `snr` a pixel. The truth is in its properties: `true_young`, `true_light_young`,
    `true_age_young`, `true_av` and `host`.
    """
    hosts, library = hosts or passive_hosts(files, which), library or bc03(files)
    rng = np.random.default_rng(SETS[which][1] if seed is None else seed)
    spectra = []
    for n in range(count):
        host = hosts[n // 2 % len(hosts)]
        rest, flux, error = to_rest_frame(host)
        light, age, av = n % 2 * rng.uniform(*share), rng.uniform(*ages), rng.uniform(0, max_av)
        burst = np.interp(rest, library.wavelength, library.spectrum(age, 0.02))
        inside = (rest > WINDOW[0]) & (rest < WINDOW[1]) & np.isfinite(flux)
        flux = (1 - light) * flux + light * burst * flux[inside].mean() / burst[inside].mean()

        x = np.interp(np.log(rest), np.log(rest[[0, -1]]), (-1, 1))
        factor = transmission(rest, av) * np.exp(legval(x, [0, *rng.normal(0, calibration, 3)]))
        wanted = error * max(np.nanmedian(flux / error) / snr, 1)
        flux = flux + np.sqrt(wanted**2 - ((1 - light) * error) ** 2) * rng.normal(size=len(flux))
        truth = {
            "true_young": bool(n % 2),
            "true_light_young": light,
            "true_age_young": age if n % 2 else np.nan,
            "true_av": av,
            "host": host.name,
        }
        name = f"{host.name} {n + 1}"
        spectra.append(
            replace(host, name=name, flux=flux * factor, error=wanted * factor, properties=truth)
        )
    return spectra


def binned(spectra):
    """Their sample, quickly: p_young needs no fit of stars and gas."""
    return prepare(spectra, measure=False, warn=False)


def galaxy(*, young=0.0, age=0.4, gas=None, ew=0.0, z=0.05, width=3.0):
    """A spectrum at S/N 30 with a share `young` of its light in a burst, and `ew` Å of Hα."""
    library = miuscat()
    rest = library.wavelength
    inside = (rest > WINDOW[0]) & (rest < WINDOW[1])
    old, burst = (library.spectrum(each, 0.02) for each in (10, age))
    flux = (1 - young) * old / old[inside].mean() + young * burst / burst[inside].mean()
    flux = gaussian_filter1d(flux, 2.5)
    peak = ew * np.interp(6500, rest, flux) / (width * np.sqrt(2 * np.pi))
    for centre, strength in (gas or {}).items():
        sigma = width * centre / 6563
        flux = flux + peak * strength * width / sigma * np.exp(
            -0.5 * ((rest - centre) / sigma) ** 2
        )
    noisy = np.random.default_rng(0).normal(flux, 1 / 30)
    return Spectrum("made", rest * (1 + z), noisy, np.full(len(rest), 1 / 30), z)


def scaled(spectrum, factor):
    return replace(spectrum, flux=spectrum.flux * factor, error=spectrum.error * factor)
