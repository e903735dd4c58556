"""The result of a fit, and what can be done with it."""

import os
from typing import TYPE_CHECKING, Self

import numpy as np
from astropy.table import Table

from starmix.libraries.library import Library
from starmix.measuring.population_fit import PopulationFits
from starmix.results import fit_file, projecting
from starmix.results.matching import match_fit
from starmix.results.solution import Solution
from starmix.results.table import results_table
from starmix.spectra.sample import Sample
from starmix.storage.notebook_html import summary_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Solution):
    """N spectra as mixes of K components. Made by `fit`, `load` and `Fit.project`."""

    def project(
        self, sample: Sample, *, continuum_order: int | None = None, skip_unusable: bool = False
    ) -> Self:
        """The fit of other spectra with these components held fixed, on this fit's grid.

        With `continuum_order`, each spectrum may be wrong by a smooth factor, the exponential of
        a polynomial of that order. The result's sample has that factor divided out. A fit that was
        made with a continuum order gives each new spectrum its dust and calibration in any case.

        Spectra with no flux in the fit's range are refused. With `skip_unusable` they are left
        out instead, and listed in the result's `sample.skipped`.
        """
        return projecting.project(self, sample, continuum_order, skip_unusable)

    def extend(self, sample: Sample) -> Self:
        """The fit of the same galaxies, in the same units, on other or further bins.

        Weights and scatter are held fixed, and the components are inferred in each bin of
        `sample`. `trace` and `bound` remain this fit's, and so do any smooth factors.
        """
        return projecting.extend(self, sample)

    def table(
        self, *, library: Library | None = None, populations: bool | PopulationFits = False
    ) -> Table:
        """A row per spectrum, with classes calibrated on `library`, by default PopStar.

        `populations` adds the two-population fit: True, or the result of `fit_populations`.
        """
        return results_table(self, library, populations)

    def plot_components(self, library: Library | None = None) -> "Figure":
        """A matplotlib figure of each component with its band, and the SSPs that are like it."""
        from starmix.plots.figures import components_figure

        return components_figure(self, match_fit(self, library), library)

    def plot_galaxy(self, name: str) -> "Figure":
        """A matplotlib figure of one galaxy: its data, reconstruction, gaps and residuals."""
        from starmix.plots.figures import galaxy_figure

        return galaxy_figure(self, name, self.predict())

    def _repr_html_(self) -> str:
        outcome = "Converged" if self.converged else "Did not converge"
        facts = {"Bound": f"{self.bound:,.1f} nats"}
        if not self.projected:
            facts |= {
                "Sweeps": f"{outcome} in {self.sweeps}",
                "Starts that agree": self.optima.summary,
            }
        facts |= {f"Component {k}": match.describe() for k, match in enumerate(match_fit(self), 1)}
        rows = np.argsort(-self.fractions[:, 0], kind="stable")
        columns = {"name": [self.sample.names[n] for n in rows]} | {
            f"a{k}": np.char.mod("%.3f", shares[rows]).tolist()
            for k, shares in enumerate(self.fractions.T, 1)
        }
        title = (
            f"{'Projection' if self.projected else 'Fit'} of {len(rows):,} spectra: {self.label}"
        )
        return summary_html(title, facts, notes=self.notes, columns=columns)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its sample as one FITS file, which `starmix.load` opens."""
        fit_file.save(self, path)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a file that `Fit.save` or `starmix fit` wrote."""
    return fit_file.load(path, Fit)
