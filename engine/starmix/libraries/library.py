"""A grid of simple stellar populations (SSPs), and the bundled one."""

import hashlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.libraries.degrade import bin_spectra, mean_in_window

SOLAR_Z = 0.02
YOUNG_AGE = 1.0  # Gyr
# Poorer models are as blue when old as a young population is, and are rare outside star clusters.
GALACTIC_Z = 0.002
_ROUNDING = 1e-6  # a node that went through single precision is still that node


@dataclass(frozen=True, eq=False, repr=False)
class Library:
    """SSP spectra on a grid of metallicity and age. A model that the grid lacks is all NaN."""

    name: str
    ages: Array  # (A,) Gyr, ascending
    metallicities: Array  # (M,) mass fraction Z, ascending
    wavelength: Array  # (W,) air Å, ascending
    flux: Array  # (M, A, W) f_λ per solar mass formed, in any one unit
    _: KW_ONLY
    notes: Sequence[str] = ()  # what was assumed on import
    resolution: float | None = None  # the FWHM in Å of the models' lines, where it is known

    def __post_init__(self) -> None:
        for axis in ("ages", "metallicities", "wavelength"):
            values = frozen(getattr(self, axis))
            ascending = values.ndim == 1 and len(values) > 0 and (np.diff(values) > 0).all()
            if not (ascending and values[0] > 0 and np.isfinite(values[-1])):
                raise InputError(
                    f"{self.name}: its {axis} must be positive, finite and strictly ascending."
                )
            object.__setattr__(self, axis, values)
        object.__setattr__(self, "flux", frozen(self.flux))
        object.__setattr__(self, "notes", tuple(self.notes))
        if self.resolution is not None and not 0 < self.resolution < np.inf:
            raise InputError(
                f"{self.name}: a resolution of {self.resolution} is not possible. "
                "Give the FWHM of the models' lines in Å."
            )
        shape = (len(self.metallicities), len(self.ages), len(self.wavelength))
        if self.flux.shape != shape or shape[2] < 2:
            raise InputError(
                f"{self.name}: flux has shape {self.flux.shape}, but its metallicities, ages and "
                f"wavelengths (at least two) call for {shape}."
            )
        absent = np.asarray(np.isnan(self.flux).all(axis=2))
        if not (self.present | absent).all() or absent.all(axis=1).any():
            raise InputError(
                f"{self.name}: some fluxes are not finite. Give each model a flux at every "
                "wavelength, and each metallicity a model."
            )

    def __repr__(self) -> str:
        return f"<Library {self.summary()}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Library) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    @cached_property
    def identity(self) -> str:
        """Equal for libraries with the same name and numbers."""
        digest = hashlib.sha256(self.name.encode(errors="replace"))
        for values in (self.ages, self.metallicities, self.wavelength, self.flux):
            digest.update(values.data)
        if self.resolution is not None:
            digest.update(np.float64(self.resolution).tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def present(self) -> Array:
        """(M, A): which models the grid has."""
        return frozen(np.isfinite(self.flux).all(axis=2), bool)

    def summary(self) -> str:
        return (
            f"{self.name}: {self.present.sum()} SSPs, {_span(self.ages)} Gyr, "
            f"Z = {_span(self.metallicities)}, {self.wavelength[0]:.0f}–{self.wavelength[-1]:.0f} Å"
        )

    def spectrum(self, age: float, z: float) -> Array:
        """(W,) the SSP of this age (Gyr) and Z, linear in log age and log Z between models."""
        return self.blend(age, z, self.flux)

    def binned(
        self,
        age: float,
        z: float,
        wavelength: Array,
        widths: Array,
        *,
        window: tuple[float, float] | None = None,
    ) -> Array:
        """(T,) the SSP on a sample's grid; with `window`, scaled to a mean of 1 inside it."""
        flux = bin_spectra(self.wavelength, self.spectrum(age, z), wavelength, widths)
        return flux if window is None else flux / mean_in_window(wavelength, flux, window)

    def blend(self, age: float, z: float, values: Array) -> Array:
        """Interpolate `values` (M, A, ...), anything linear in the models, at an age and Z."""
        total = np.zeros(values.shape[2:])
        for row, z_share in self._between(self.metallicities, z, "Z = {}"):
            columns = np.flatnonzero(self.present[row])
            what = "ages of {} Gyr" + f" at Z = {self.metallicities[row]:.4g}"
            for column, share in self._between(self.ages[columns], age, what):
                total += z_share * share * values[row, columns[column]]
        return total

    def _between(self, nodes: Array, value: float, what: str) -> list[tuple[int, float]]:
        if not nodes[0] * (1 - _ROUNDING) <= value <= nodes[-1] * (1 + _ROUNDING):
            raise InputError(
                f"{self.name} has {what.format(_span(nodes))}, so {value:.4g} is outside its "
                "grid. Choose a value in that range, or load another library."
            )
        nearest = int(np.abs(nodes - value).argmin())
        if abs(nodes[nearest] - value) <= 2 * _ROUNDING * value:
            return [(nearest, 1.0)]
        above = int(np.searchsorted(nodes, value))
        share = np.log(value / nodes[above - 1]) / np.log(nodes[above] / nodes[above - 1])
        return [(above - 1, 1 - share), (above, share)]

    def age_range(self) -> tuple[float, float]:
        """The ages that every metallicity spans."""
        spans = np.array([self.ages[row][[0, -1]] for row in self.present])
        return float(spans[:, 0].max()), float(spans[:, 1].min())


def _span(nodes: Array) -> str:
    return f"{nodes[0]:.4g}" if len(nodes) == 1 else f"{nodes[0]:.4g}–{nodes[-1]:.4g}"


@cache
def popstar() -> Library:
    """The bundled PopStar models (Mollá, García-Vargas & Bressan 2009; Chabrier IMF)."""
    from astropy.io import fits

    bundled = resources.files("starmix_data") / "popstar.fits.gz"
    with resources.as_file(bundled) as path, fits.open(path) as hdus:
        axes = (hdus[name].data for name in ("AGE", "METALLICITY", "WAVELENGTH", "FLUX"))
        return Library("PopStar", *axes)
