"""Which SSP each component looks like, and so what to call it."""

from dataclasses import dataclass

import numpy as np

from starmix.arrays import Array, frozen
from starmix.libraries.library import GALACTIC_Z, SOLAR_Z, YOUNG_AGE, Library, popstar
from starmix.libraries.templates import templates
from starmix.spectra.dust import transmission

NAMES = ("young", "old", "residual or emission")
GOOD_MATCH = 0.65  # below this quality a component is not starlight of one age
_FEWEST_BINS = 5
# Young stars are often dusty, and would pass for older, metal-poor ones if dust were left out.
_DUST = np.array(
    [0.0, 0.25, 0.5, 1.0]
)  # A_V; only for 0.1-1 Gyr, since a dusty O star fits any slope
_DUST_PRICE = 0.2  # the fraction by which a magnitude of it must lower the misfit


@dataclass(frozen=True, eq=False)
class ComponentMatch:
    """The SSP closest in shape to one component."""

    age: float  # Gyr; NaN where nothing can be matched
    metallicity: float
    quality: float  # 1 - rms(component - SSP) / rms(component)
    name: str
    library: str
    spectrum: Array  # (T,) the SSP, scaled to the component
    av: float = 0.0  # of the dust in front of the SSP

    def describe(self) -> str:
        if np.isnan(self.age):
            return f"{self.name}: no {self.library} SSP resembles it"
        dust = f" behind A_V = {self.av:g}" if self.av else ""
        return (
            f"{self.name}: closest to {self.library} at {self.age:.2g} Gyr and "
            f"{self.metallicity / SOLAR_Z:.2g} Z☉{dust}, "
            f"which it misses by {1 - self.quality:.1%} rms"
        )


def match_components(
    wavelength: Array,
    widths: Array,
    components: Array,
    covered: Array,
    library: Library | None = None,
) -> list[ComponentMatch]:
    """The best SSP for each of `components` (K, T), by least squares on the covered bins."""
    return [match for match, _ in _match(wavelength, widths, components, covered, library)]


def young_to_old(
    wavelength: Array,
    widths: Array,
    components: Array,
    covered: Array,
    library: Library | None = None,
) -> Array:
    """The indices that order components from young to old, with those unlike any SSP last."""
    keys = []
    for component, (match, solar_age) in zip(
        components, _match(wavelength, widths, components, covered, library), strict=True
    ):
        rank = solar_age if match.name != NAMES[-1] else -match.quality
        keys.append(
            (NAMES.index(match.name), rank, _mean_wavelength(wavelength, component, covered))
        )
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), int)


def _mean_wavelength(wavelength: Array, component: Array, covered: Array) -> float:
    light = np.where(np.isfinite(component) & np.asarray(covered, bool), np.abs(component), 0)
    return float(np.average(wavelength, weights=light / light.max())) if light.any() else np.inf


def _match(
    wavelength: Array, widths: Array, components: Array, covered: Array, library: Library | None
) -> list[tuple[ComponentMatch, float]]:
    """Each match, with the best age at solar Z, which the age-Z degeneracy cannot reorder."""
    library = library or popstar()
    models = templates(library, wavelength, widths)
    z = models.metallicities
    plausible = (z >= GALACTIC_Z) | (z.max() < GALACTIC_Z)
    may_be_dusty = (models.ages >= 0.1) & (models.ages < YOUNG_AGE)
    plausible = plausible & ((_DUST[:, None] == 0) | may_be_dusty)
    solar = z == z[np.abs(np.log(z / SOLAR_Z)).argmin()]
    screens = transmission(wavelength, _DUST)
    nothing = ComponentMatch(
        np.nan, np.nan, 0.0, NAMES[-1], library.name, frozen(np.full(len(wavelength), np.nan))
    )
    matches = []
    for component in np.asarray(components, float):
        used = np.asarray(covered, bool) & models.spanned & np.isfinite(component)
        peak = np.abs(component[used]).max(initial=0)
        if used.sum() < _FEWEST_BINS or peak == 0:
            matches.append((nothing, np.inf))
            continue
        shape, flux = component[used] / peak, models.flux[:, used]
        norms = np.sqrt(screens[:, used] ** 2 @ flux.T**2) + np.finfo(float).tiny  # (V, S)
        cosine = (screens[:, used] * shape) @ flux.T / norms / np.linalg.norm(shape)
        misfit = np.sqrt(1 - cosine.clip(0, 1) ** 2)
        score = np.where(plausible, misfit, np.inf) * (1 + _DUST_PRICE * _DUST[:, None])
        dust, best = np.unravel_index(score.argmin(), score.shape)
        if cosine[dust, best] <= 0:
            matches.append((nothing, np.inf))
            continue
        age, quality = float(models.ages[best]), 1 - float(misfit[dust, best])
        scale = peak * np.linalg.norm(shape) * cosine[dust, best] / norms[dust, best]
        match = ComponentMatch(
            age=age,
            metallicity=float(z[best]),
            quality=quality,
            name=NAMES[-1] if quality < GOOD_MATCH else "young" if age < YOUNG_AGE else "old",
            library=library.name,
            spectrum=frozen(scale * models.flux[best] * screens[dust]),
            av=float(_DUST[dust]),
        )
        matches.append((match, float(models.ages[np.where(solar, misfit[0], 2).argmin()])))
    return matches
