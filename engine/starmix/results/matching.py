"""Which SSP each component looks like, and what it stands for in its sample."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from starmix.arrays import Array, frozen
from starmix.libraries.library import GALACTIC_Z, SOLAR_Z, YOUNG_AGE, Library, popstar
from starmix.libraries.templates import templates
from starmix.measuring.young_contrast import CAUSES, YOUNG_LIGHT, Contrast, borne_out, contrast
from starmix.spectra.dust import transmission
from starmix.spectra.sample import Sample

NAMES = ("young", "old", "residual or emission")  # by its SSP; `match_fit` also uses CAUSES
YOUNG, OLD, RESIDUAL = NAMES
GOOD_MATCH = 0.65  # below this quality a component is not starlight of one age
_FEWEST_BINS = 5
_MOST_CONSULTED = 100  # galaxies
# Young stars are often dusty, and would pass for older, metal-poor ones if dust were left out.
# Only those of 0.1-1 Gyr may be, since a dusty O star fits any slope.
_DUST = np.array([0.0, 0.25, 0.5, 1.0])  # A_V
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
        meaning = (
            f"it marks {CAUSES[self.name]}, not young stars. In shape it is "
            if self.name in CAUSES
            else ""
        )
        return (
            f"{self.name}: {meaning}closest to {self.library} at {self.age:.2g} Gyr and "
            f"{self.metallicity / SOLAR_Z:.2g} Z☉{dust}, "
            f"which it misses by {1 - self.quality:.1%} rms"
        )


class Factored(Protocol):
    """What the names need of a fit."""

    @property
    def sample(self) -> Sample: ...
    @property
    def original(self) -> Sample: ...
    @property
    def components(self) -> Array: ...
    @property
    def weights(self) -> Array: ...
    @property
    def covered(self) -> Array: ...
    @property
    def projected(self) -> bool: ...


def match_fit(fit: Factored, library: Library | None = None) -> list[ComponentMatch]:
    """Each component's best SSP, and a name that the lines of its galaxies bear out.

    Colour alone makes the bluest of any galaxies look young. So the oldest component is the base,
    and each other one is named for what changes along it, unless that is young light.
    """
    sample = fit.sample
    matches = match_components(
        sample.wavelength, sample.widths, fit.components, fit.covered, library
    )
    base = max((i for i, match in enumerate(matches) if match.name != RESIDUAL), default=None)
    if base is None:
        return matches
    contrasts = [_along(fit, index, base) for index in range(len(matches))]
    one_kind = not any(each.cause == YOUNG_LIGHT for each in contrasts if each)
    for index, (match, along) in enumerate(zip(matches, contrasts, strict=True)):
        if along is None:
            continue
        if index != base and along.cause in CAUSES and (one_kind or match.name == YOUNG):
            matches[index] = replace(match, name=along.cause)
        elif match.name == YOUNG and not along.young:
            matches[index] = replace(match, name=OLD)
    return matches


def component_notes(fit: Factored) -> list[str]:
    """That a1 measures no young light, if so."""
    # A weight that may be negative is no share of the light to begin with.
    if len(fit.components) == 1 or (fit.weights < 0).any():
        return []
    along = _along(fit, 0, None)
    if along is None or along.cause == YOUNG_LIGHT:
        return []
    cause = CAUSES.get(along.cause, "features that are not those of young stars")
    return [f"a1 measures no young light in this sample: it follows {cause}. Use p_young."]


def _along(fit: Factored, index: int, base: int | None) -> Contrast | None:
    """The galaxies with the most of a component, as fitted, against the same with `base` instead.

    Without a base, they are set against the galaxies with the least of it.
    """
    components = np.where(fit.covered, fit.components, np.nan)
    if fit.projected:  # its own galaxies need not span the components
        return contrast(fit.sample, *components[[index, -1 if base is None else base]])
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(fit.weights / np.abs(fit.weights).sum(axis=1, keepdims=True))
    order, few = np.argsort(shares[:, index]), 1 + len(shares) // 50
    ends = np.array([shares[order[-few:]].mean(axis=0), shares[order[:few]].mean(axis=0)])
    if base is not None:
        surplus, ends[1] = ends[0, index] - ends[1, index], ends[0]
        ends[1, index] -= surplus
        ends[1, base] += surplus
    found = contrast(fit.sample, *ends @ components)
    # A component can imitate a burst by chance, so the galaxies themselves have the last word.
    rows = order[:: -1 - len(order) // _MOST_CONSULTED]
    young_light = found and found.cause == YOUNG_LIGHT
    if young_light and not borne_out(fit.original.select(rows), shares[rows, index]):
        return Contrast(young=False, cause="")
    return found


def match_components(
    wavelength: Array,
    widths: Array,
    components: Array,
    covered: Array,
    library: Library | None = None,
) -> list[ComponentMatch]:
    """The best SSP for each of `components` (K, T), by least squares on the covered bins."""
    return [match for match, _ in _match(wavelength, widths, components, covered, library)]


def young_to_old(wavelength: Array, widths: Array, components: Array, covered: Array) -> Array:
    """The indices that order components from young to old, with those unlike any SSP last."""
    keys = []
    for component, (match, solar_age) in zip(
        components, _match(wavelength, widths, components, covered, None), strict=True
    ):
        rank = solar_age if match.name != RESIDUAL else -match.quality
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
        np.nan, np.nan, 0.0, RESIDUAL, library.name, frozen(np.full(len(wavelength), np.nan))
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
            name=RESIDUAL if quality < GOOD_MATCH else YOUNG if age < YOUNG_AGE else OLD,
            library=library.name,
            spectrum=frozen(scale * models.flux[best] * screens[dust]),
            av=float(_DUST[dust]),
        )
        matches.append((match, float(models.ages[np.where(solar, misfit[0], 2).argmin()])))
    return matches
