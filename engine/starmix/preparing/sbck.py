"""The Storchi-Bergmann, Calzetti & Kinney atlas, once fetched: ultraviolet and optical spectra."""

import re
from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.spectra.indices import MAD
from starmix.spectra.masks import SKY_LINES, touched
from starmix.spectra.normalise import WINDOW, window_mask
from starmix.spectra.notes import WARNING
from starmix.spectra.rebin import pixel_edges, rebin
from starmix.spectra.spectrum import Spectrum
from starmix.storage.downloads import DATASETS, fetched_folder

IN_PAPER = ("NGC 205", "NGC 224", "NGC 1052", "NGC 1407", "NGC 1553", "NGC 3115", "NGC 5102")
# The atlas's quiescent ellipticals and lenticulars, and the paper's galaxies. Types are OpenNGC's.
EARLY_TYPES = {
    f"NGC {number}": morphology
    for morphology, numbers in {
        "E": (205, 221, 584, 1052, 1399, 1404, 1407, 2768, 2865, 6166, 6868, 7196),
        "E-S0": (1023, 3115, 4853, 5102),
        "S0": (1316, 1553),
        "S0-a": (6340,),
        "Sb": (224,),  # the bulge of M31, which the paper counts among its early types
    }.items()
    for number in numbers
}
# At rest, the edges of the join are seen in one or two galaxies, too few to fix a component.
JOIN_AT_REST = (3160.0, 3400.0)

# OpenNGC's, for the spectra that are too noisy or too short to give a secure one.
_LISTED_REDSHIFTS = {"NGC 3081": 0.00804, "NGC 3115": 0.002222, "NGC 6166": 0.03118}
_MISTAKEN = {
    "NGC 3115": "Only its ultraviolet is used: the optical part of the atlas's file is that of a "
    "star-forming nucleus, with Hβ in emission and a step at the join, and closely matches the "
    "atlas's NGC 3351."
}
_PREFIXES = {"haro": "Haro ", "mkn": "Mrk ", "mrk": "Mrk ", "t": "Tol ", "tol": "Tol "}
_JOIN = (3170.0, 3400.0)  # observed Å, where IUE and the ground both fade, and meet in a step
_BANDS = (_JOIN, SKY_LINES["telluric B"], SKY_LINES["telluric A"])
_END = 15.0  # Å at each end, where the flux falls into the padding
_BIN, _STRETCH = 20.0, 11  # Å, and the bins over which their scatter is taken
_NOISIEST = 0.12  # of the flux there or in the optical, whichever is higher
_ULTRAVIOLET = 3650.0  # past this, emission lines would pass for noise


def sbck_spectra(*, early_types: bool) -> list[Spectrum]:
    """In the observed frame. The atlas gives no redshifts, so preparing measures them."""
    from starmix.formats import read  # the bundled examples start without it

    folder = fetched_folder("sbck")
    files = {_name(file): file for file in DATASETS["sbck"].checksums}
    wanted = sorted((name for name in files if name in EARLY_TYPES or not early_types), key=_order)
    return [_cleaned(read(folder / files[name])[0], name, files[name]) for name in wanted]


def _name(file: str) -> str:
    """NGC 205 for ngc205.fits, and ESO 296-11 for eso296_11.fits."""
    prefix, number = re.findall(r"([a-z]+)([\d_]+)", file)[0]
    if prefix == "g":  # known by its position alone
        return number.replace("_", "+")
    return _PREFIXES.get(prefix, f"{prefix.upper()} ") + number.replace("_", "-")


def _order(name: str) -> list[str]:
    return [part.zfill(5) if part.isdigit() else part for part in re.split(r"\W", name)]


def _cleaned(spectrum: Spectrum, name: str, file: str) -> Spectrum:
    wavelength, edges = spectrum.wavelength, pixel_edges(spectrum.wavelength)
    first, last = wavelength[np.isfinite(spectrum.flux)][[0, -1]]
    ends = [(0.0, first + _END), (_JOIN[0] if name in _MISTAKEN else last - _END, np.inf)]
    flux = np.where(touched(edges, [*_BANDS, *ends]), np.nan, spectrum.flux)
    noisy = touched(edges, _noisy_stretches(wavelength, flux)) & np.isfinite(flux)
    notes = [
        f"The join at {_JOIN[0]:.0f}–{_JOIN[1]:.0f} Å and the telluric A and B bands are left out."
    ]
    if name in _MISTAKEN:
        notes.append(WARNING + _MISTAKEN[name])
    if noisy.any():
        width = (edges[1] - edges[0])[noisy].sum()
        notes.append(f"{width:,.0f} Å that are mostly noise are left out.")
    return replace(
        spectrum,
        name=name,
        flux=np.where(noisy, np.nan, flux),
        redshift=_LISTED_REDSHIFTS.get(name),
        redshift_source="OpenNGC",
        source=file,
        format="Storchi-Bergmann, Calzetti & Kinney atlas",
        aliases=[spectrum.name],
        properties={"in_paper": name in IN_PAPER, "morphology": EARLY_TYPES.get(name, "")},
        notes=[*spectrum.notes, *notes],
        origin=spectrum.identity,
    )


def _noisy_stretches(wavelength: Array, flux: Array) -> list[tuple[float, float]]:
    """With no errors to weigh them by, these would bend the components to their noise."""
    centres = np.arange(wavelength[0], wavelength[-1], _BIN)
    binned, _ = rebin(wavelength, flux, centres, np.full(len(centres), _BIN))
    centres, binned = centres[np.isfinite(binned)], binned[np.isfinite(binned)]

    def running_median(values: Array, margin: int) -> Array:
        padded = np.pad(values, margin + _STRETCH // 2, "reflect")
        return np.median(np.lib.stride_tricks.sliding_window_view(padded, _STRETCH), axis=1)

    scatter = MAD / np.sqrt(6) * running_median(np.abs(np.diff(binned, 2)), 1)
    level = np.maximum(running_median(binned, 0), np.median(binned[window_mask(centres, WINDOW)]))
    noisy = (scatter > _NOISIEST * level) & (centres < _ULTRAVIOLET)
    return [(each - _BIN, each + _BIN) for each in centres[noisy]]
