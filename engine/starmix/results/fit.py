"""The result of a fit, and what can be done with it."""

import os
from typing import Self

from astropy.table import Table

from starmix.libraries.library import Library
from starmix.measuring.population_fit import PopulationFits
from starmix.results import fit_file, projecting
from starmix.results.solution import Solution
from starmix.results.table import results_table
from starmix.spectra.sample import Sample


class Fit(Solution):
    """N spectra as mixes of K components. Made by `fit`, `load` and `Fit.project`."""

    def project(
        self, sample: Sample, *, continuum_order: int | None = None, skip_unusable: bool = False
    ) -> Self:
        """The fit of other spectra with these components held fixed, on this fit's grid.

        With `continuum_order`, each spectrum may be wrong by a smooth factor, the exponential of
        a polynomial of that order. The result's sample has that factor divided out.

        Spectra with no flux in the fit's range are refused. With `skip_unusable` they are left
        out instead, and listed in the result's `sample.skipped`.
        """
        return projecting.project(self, sample, continuum_order, skip_unusable)

    def extend(self, sample: Sample) -> Self:
        """The fit of the same galaxies, in the same units, on other or further bins.

        Weights and scatter are held fixed, and the components are inferred in each bin of
        `sample`. `trace` and `bound` remain this fit's.
        """
        return projecting.extend(self, sample)

    def table(
        self, *, library: Library | None = None, populations: bool | PopulationFits = False
    ) -> Table:
        """A row per spectrum, with classes calibrated on `library`, by default PopStar.

        `populations` adds the two-population fit: True, or the result of `fit_populations`.
        """
        return results_table(self, library, populations)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its sample as one FITS file, which `starmix.load` opens."""
        fit_file.save(self, path)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a file that `Fit.save` or `starmix fit` wrote."""
    return fit_file.load(path, Fit)
