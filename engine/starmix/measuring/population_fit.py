"""The results of the two-population fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from starmix.arrays import Array, frozen
from starmix.libraries.library import GALACTIC_Z, SOLAR_Z
from starmix.libraries.quantities import POPULATION_QUANTITIES

if TYPE_CHECKING:
    from astropy.table import Table

_POOR_FIT = 0.05  # rms; SSPs follow most galaxies to 2-4%


@dataclass(frozen=True, eq=False, kw_only=True)
class PopulationFit:
    """The best two SSPs for one galaxy."""

    name: str
    library: str
    values: Mapping[str, float]  # of the pair with the least χ²
    intervals: Mapping[str, tuple[float, float]]  # the central 68% of the posterior
    chi2: float  # NaN for a spectrum without errors
    dof: int
    residual: float  # rms, over the mean absolute flux
    widening: float  # how many times the noise had to grow to allow for the misfit
    second_needed: bool
    young: Array  # (T,) in the sample's units, gaps included
    old: Array
    model_sd: Array
    problem: str = ""  # why there is no fit

    @classmethod
    def failed(cls, name: str, library: str, bins: int, problem: str) -> Self:
        nothing = frozen(np.full(bins, np.nan))
        return cls(
            name=name,
            library=library,
            values=dict.fromkeys(POPULATION_QUANTITIES, np.nan),
            intervals=dict.fromkeys(POPULATION_QUANTITIES, (np.nan, np.nan)),
            chi2=np.nan,
            dof=0,
            residual=np.nan,
            widening=np.nan,
            second_needed=False,
            young=nothing,
            old=nothing,
            model_sd=nothing,
            problem=problem,
        )

    @property
    def model(self) -> Array:
        return self.young + self.old

    def describe(self) -> str:
        if self.problem:
            return f"No two-population fit: {self.problem}."
        if self.second_needed:
            z_young, z_old = (self.values[key] / SOLAR_Z for key in ("z_young", "z_old"))
            text = (
                f"{self._quote('age_young')} Gyr at {z_young:.2g} Z☉ gives "
                f"{self._quote('light_young', 100)}% of the light and "
                f"{self._quote('mass_young', 100)}% of the mass, beside "
                f"{self._quote('age_old')} Gyr at {z_old:.2g} Z☉."
            )
        else:
            text = "a second population is not needed: one SSP fits about as well."
        text += f" Light-weighted age {self._quote('age_light')} Gyr"
        if self.intervals["av"][1] > 0:
            text += f", A_V {self._quote('av')}"
        text += f"; residuals {self.residual:.1%} rms"
        if np.isfinite(self.chi2):
            text += f", χ² {self.chi2:.0f} for {self.dof} degrees of freedom"
        text += ". Brackets are 68% intervals"
        if self.widening > 1.2:
            text += ", widened because the models miss the spectrum by more than its noise"
        return f"{self.library}: {text}. {self.caution}".strip()

    @property
    def caution(self) -> str:
        """Why these ages may be wrong by more than their intervals; empty if there is no sign."""
        if self.problem:
            return f"No fit: {self.problem}."
        words = []
        share = self.values["light_young"]
        shares = {"z_young": share, "z_old": 1 - share}
        if any(self.values[key] < GALACTIC_Z and light > 0.2 for key, light in shares.items()):
            words.append("It leans on a very metal-poor SSP, which can stand in for young stars.")
        if self.widening > 1.2 and self.residual > _POOR_FIT:
            remedy = "" if self.intervals["av"][1] > 0 else " Try it with dust."
            words.append(f"The fit is poor.{remedy}")
        return " ".join(words)

    def _quote(self, key: str, factor: float = 1.0) -> str:
        numbers = (self.values[key], *self.intervals[key])
        return "{:g} [{:g}–{:g}]".format(*(float(f"{factor * x:.2g}") for x in numbers))


@dataclass(frozen=True, eq=False)
class PopulationFits:
    """The fits of a sample's galaxies, in its order."""

    fits: tuple[PopulationFit, ...]

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, index: int) -> PopulationFit:
        return self.fits[index]

    def __iter__(self) -> Iterator[PopulationFit]:
        return iter(self.fits)

    @property
    def model(self) -> Array:
        return np.array([fit.model for fit in self])

    @property
    def model_sd(self) -> Array:
        return np.array([fit.model_sd for fit in self])

    def columns(self) -> dict[str, Array]:
        """Each quantity with its interval (`_lo`, `_hi`), then the quality of the fit."""
        columns = {}
        for key in POPULATION_QUANTITIES:
            columns[key] = np.array([fit.values[key] for fit in self])
            columns[f"{key}_lo"] = np.array([fit.intervals[key][0] for fit in self])
            columns[f"{key}_hi"] = np.array([fit.intervals[key][1] for fit in self])
        for key in ("chi2", "dof", "residual", "second_needed", "caution", "library"):
            columns[key] = np.array([getattr(fit, key) for fit in self])
        return columns

    def table(self) -> "Table":
        from astropy.table import Table

        table = Table({"name": [fit.name for fit in self], **self.columns()})
        for key, quantity in POPULATION_QUANTITIES.items():
            table[key].description = quantity.label
            for suffix in ("", "_lo", "_hi"):
                table[key + suffix].unit = quantity.unit or None
        return table
