"""Does an imported library look like starlight? A wrong unit seldom shows in any other way."""

import numpy as np

from starmix.libraries.library import SOLAR_Z, Library, popstar
from starmix.libraries.mixtures import spans_young_and_old
from starmix.libraries.templates import spanned_bins

_WAVELENGTH = np.arange(3550.0, 8000, 100)
_WIDTHS = np.full(len(_WAVELENGTH), 100.0)
_UNLIKE = 0.15  # rms; published libraries agree to a few per cent
_FADING = 3.0  # the factor by which libraries' fading with age cannot differ


def doubts(library: Library) -> list[str]:
    """Warnings, from a comparison with PopStar near solar Z."""
    found = []
    if not spans_young_and_old(library):
        found.append("it lacks either young or old SSPs, so it cannot calibrate p_young.")
    if len(library.metallicities) == 1:
        found.append("it has one metallicity, so fits and p_young will not allow for others.")
    spanned = spanned_bins(library, _WAVELENGTH, _WIDTHS)
    if spanned.sum() < 5:
        found.append("it hardly reaches the optical. Check the wavelength unit.")
        return [f"Warning: {text}" for text in found]

    row = int(np.abs(np.log(library.metallicities / SOLAR_Z)).argmin())
    ages = library.ages[library.present[row]]
    grid, reference = (_WAVELENGTH[spanned], _WIDTHS[spanned]), popstar()
    z = library.metallicities[row]
    levels = []
    for wanted in (0.1, 10.0):
        age = ages[np.abs(np.log(ages / wanted)).argmin()]
        ours = library.binned(age, z, *grid)
        theirs = reference.binned(
            np.clip(age, *reference.age_range()),
            np.clip(z, *reference.metallicities[[0, -1]]),
            *grid,
        )
        levels.append(np.abs(ours).mean() / theirs.mean() + np.finfo(float).tiny)
    misfit = np.sqrt(np.mean((ours / levels[-1] - theirs) ** 2)) / theirs.mean()
    if misfit > _UNLIKE:
        found.append(
            f"its {age:.3g} Gyr model differs from PopStar's by {misfit:.0%} rms. "
            "Check the columns, the units, and whether the flux is f_ν."
        )
    elif abs(np.log(levels[0] / levels[1])) > np.log(_FADING):
        found.append(
            "its models do not fade with age as SSPs of equal mass do, "
            "so mass fractions will be wrong. Light fractions are not affected."
        )
    return [f"Warning: {text}" for text in found]
