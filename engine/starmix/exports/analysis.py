"""A fit with all that its exports need, and the tables made from it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from astropy.table import Column, Table

from starmix.arrays import Array
from starmix.inference.prediction import Prediction
from starmix.libraries.library import Library, popstar
from starmix.measuring.classify import PAPER_A1_CUT
from starmix.measuring.two_population import fit_populations
from starmix.results.fit import Fit
from starmix.results.matching import ComponentMatch, match_fit
from starmix.results.table import provenance
from starmix.spectra.values import aside
from starmix.vetting.verdicts import Verdict, component_subject, galaxy_subject, said_of

_CHUNK_PIXELS = 100_000


@dataclass(frozen=True, eq=False)
class Analysis:
    fit: Fit
    _: KW_ONLY
    library: Library = field(default_factory=popstar)
    verdicts: Sequence[Verdict] = ()
    populations: bool = False  # whether to add the two-population fit, with these two options
    dust: bool = False
    broadening: float = 0.0
    a1_cut: float = PAPER_A1_CUT
    names: Sequence[str] | None = None  # the galaxies to list, in order; None for all
    may_read: Callable[[str], bool] = lambda path: True  # which source files a script may name

    @cached_property
    def rows(self) -> Array:
        row_of = {name: row for row, name in enumerate(self.fit.sample.names)}
        names = row_of if self.names is None else self.names
        return np.array([row_of[name] for name in names if name in row_of], int)

    @cached_property
    def matches(self) -> list[ComponentMatch]:
        return match_fit(self.fit, self.library)

    @cached_property
    def table(self) -> Table:
        return self.fit.table(library=self.library)

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return provenance(self.fit) | {
            "library": self.library.name,
            "fit_identity": self.fit.identity,
            "warnings": list(self.fit.sample.warnings),
        }

    def with_verdict(self, choices: Collection[str]) -> list[str]:
        """The names of the galaxies that have one of these verdicts."""
        sample = self.fit.sample
        verdicts = said_of(self.verdicts, list(map(galaxy_subject, sample.identities)))["verdict"]
        return [name for name, said in zip(sample.names, verdicts, strict=True) if said in choices]

    def galaxy_table(self) -> Table:
        """`Fit.table`, with the verdicts."""
        sample = self.fit.sample
        table = self.table[self.rows]
        table.meta |= self.provenance
        if self.populations and len(self.rows):
            options: dict[str, Any] = {"dust": self.dust, "broadening": self.broadening}
            found = fit_populations(sample.select(self.rows), self.library, **options).table()
            table.meta["populations"] = options
            _add(table, {name: found[name] for name in found.colnames if name != "name"})
        said = said_of(self.verdicts, [galaxy_subject(sample.identities[row]) for row in self.rows])
        _add(table, {key: said[key] for key in ("verdict", "note", "reviewer")})
        return table

    def component_summary(self) -> Table:
        """A row for each component: its best SSP and its verdict."""
        numbers = range(self.fit.k)
        columns = {
            "component": [index + 1 for index in numbers],
            "kind": [match.name for match in self.matches],
            "ssp_age": Column([match.age for match in self.matches], unit="Gyr"),
            "ssp_z": [match.metallicity for match in self.matches],
            "ssp_av": Column([match.av for match in self.matches], unit="mag"),
            "match_quality": [match.quality for match in self.matches],
        }
        subjects = [component_subject(self.fit.identity, index) for index in numbers]
        return Table(columns | said_of(self.verdicts, subjects))

    def component_table(self) -> Table:
        """A row for each bin that the components were learnt in."""
        fit, summary = self.fit, self.component_summary()
        about = [{key: row[key] for key in summary.colnames} for row in summary]
        table = Table(meta=self.provenance | {"components": about})
        table["wavelength"] = _wavelengths(fit.sample.wavelength)
        table["width"] = Column(fit.sample.widths, unit="Angstrom")
        for index, match in enumerate(self.matches):
            name = f"component{index + 1}"
            table[name] = Column(fit.components[index], description="f_lambda, 1 in the window")
            table[f"{name}_err"] = fit.component_sd[index]
            table[f"ssp{index + 1}"] = Column(match.spectrum, description="The best-matching SSP")
        return table[fit.covered]

    def spectrum_tables(self) -> Iterator[Table]:
        """The gap-filled spectra, a row for each pixel, some galaxies at a time."""
        chunks = 1 + len(self.rows) * int(self.fit.covered.sum()) // _CHUNK_PIXELS
        prediction = self.fit.predict(original=True)
        return (
            self._spectrum_table(rows, prediction) for rows in np.array_split(self.rows, chunks)
        )

    def _spectrum_table(self, rows: Array, prediction: Prediction) -> Table:
        fit, sample = self.fit, self.fit.original
        pixels, bins = np.ix_(rows, fit.covered), int(fit.covered.sum())
        flux, factor, mean, sd = (
            values[pixels].ravel() for values in (sample.flux, fit.continuum, *prediction)
        )
        error = np.nan if sample.error is None else sample.error[pixels].ravel()
        imputed = np.isnan(flux)
        columns = {
            "name": np.repeat(np.array(sample.names)[rows], bins),
            "wavelength": _wavelengths(np.tile(sample.wavelength[fit.covered], len(rows))),
            "flux": Column(np.where(imputed, mean, flux), description="Normalised f_lambda"),
            "error": Column(np.where(imputed, sd, error), description="One sigma"),
            "imputed": Column(imputed, description="The flux is predicted, not measured"),
            "downweighted": Column(fit.downweighted[pixels].ravel(), description="If robust"),
            "reconstruction": (fit.weights[rows] @ fit.components[:, fit.covered]).ravel() * factor,
            "scale": Column(
                np.repeat(sample.scale[rows], bins),
                description="flux * scale is in the units of the galaxy's file",
            ),
        }
        if sample is not fit.sample:
            columns["continuum"] = Column(factor, description="A factor of the reconstruction")
        return Table(columns, meta=self.provenance)


def _wavelengths(values: Array) -> Column:
    return Column(values, unit="Angstrom", description="Bin centre: rest frame, in air")


def _add(table: Table, columns: dict[str, Any]) -> None:
    """Append columns; a catalogue's column of the same name steps aside."""
    for name, values in columns.items():
        for taken in [other for other in table.colnames if other.lower() == name]:
            table.rename_column(taken, aside(taken, table.colnames))
        table[name] = values
