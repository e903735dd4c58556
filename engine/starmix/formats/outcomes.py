"""What came of reading each file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from starmix.errors import InputError
from starmix.formats.catalog import Catalog
from starmix.spectra.notes import WARNING, grouped_warnings, some_of
from starmix.spectra.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class FileReport:
    source: str
    spectra: tuple[Spectrum, ...] = ()
    problem: str = ""  # why it, or some of its spectra, could not be read
    remark: str = ""  # why it has no spectra of its own, though nothing is wrong
    failures: tuple[tuple[str, str], ...] = ()  # name and reason of each spectrum that failed
    kind: str = "spectra"  # as `file_kind` gives it


@dataclass(frozen=True, eq=False)
class Reading:
    files: Sequence[FileReport] = ()
    unmatched: Sequence[str] = ()  # rows of the catalogue
    mismatches: Sequence[str] = ()  # sentences on those, and on corrections that fit no file
    catalog: Catalog | None = None  # the table that was used

    @cached_property
    def spectra(self) -> list[Spectrum]:
        return [spectrum for report in self.files for spectrum in report.spectra]

    @property
    def problems(self) -> list[str]:
        """A sentence for each file that could not be read."""
        return [f"{report.source}: {report.problem}" for report in self.files if report.problem]

    @property
    def warnings(self) -> list[str]:
        """The warnings of the spectra, grouped, and the mismatches."""
        notes = ((s.name, [WARNING + warning for warning in s.warnings]) for s in self.spectra)
        return [*grouped_warnings(notes), *self.mismatches]

    def require_spectra(self) -> None:
        if not self.spectra:
            remarks = [f"{report.source}: {report.remark}" for report in self.files]
            reasons = self.problems or [f"{remark} Give the spectra too." for remark in remarks]
            raise InputError(some_of(reasons, 5) or "No files were given. Give at least one.")

    def table(self) -> Any:
        """An astropy Table with a row for each spectrum, and for each file that gave none."""
        from astropy.table import Table

        rows = []
        for report in self.files:
            rows += [summary(spectrum) for spectrum in report.spectra]
            if report.problem or not report.spectra:
                rows.append(
                    _NO_SPECTRUM
                    | {"source": report.source, "status": report.problem or report.remark}
                )
        table = Table(rows=rows, names=list(_NO_SPECTRUM))
        table["first"].unit = table["last"].unit = "Angstrom"
        return table


def facts(spectrum: Spectrum) -> dict[str, str]:
    """The main facts of a spectrum, in words."""
    if spectrum.redshift is not None:
        redshift = f"{spectrum.redshift:.6g} ({spectrum.redshift_source})"
    else:
        redshift = "not needed" if spectrum.rest_frame else "UNKNOWN"
    snr = f"{spectrum.snr:.1f} a pixel" if np.isfinite(spectrum.snr) else "not measurable"
    stated = {}
    if spectrum.resolution:
        stated["Resolution"] = f"σ = {spectrum.resolution:.0f} km/s"
    if spectrum.coordinates:
        stated["Position"] = "RA {:.5f}°, Dec {:+.5f}°".format(*spectrum.coordinates)
    return {
        "Name": spectrum.name,
        "Format": spectrum.format or "not from a file",
        "Range": f"{spectrum.wavelength[0]:.1f}–{spectrum.wavelength[-1]:.1f} Å in "
        f"{spectrum.medium}, {len(spectrum.flux):,} pixels",
        "S/N": f"{snr}, from the {'scatter (no errors)' if spectrum.error is None else 'errors'}",
        "Redshift": redshift + ("; already in the rest frame" if spectrum.rest_frame else ""),
        **stated,
    }


def summary(spectrum: Spectrum) -> dict[str, Any]:
    """How a spectrum was read, as plain values."""
    return {
        "source": spectrum.source,
        "name": spectrum.name,
        "status": "ok",
        "format": spectrum.format,
        "pixels": len(spectrum.flux),
        "first": float(spectrum.wavelength[0]),
        "last": float(spectrum.wavelength[-1]),
        "medium": spectrum.medium,
        "snr": spectrum.snr,
        "has_errors": spectrum.error is not None,
        "redshift": np.nan if spectrum.redshift is None else spectrum.redshift,
        "redshift_source": spectrum.redshift_source,
        "rest_frame": spectrum.rest_frame,
        "warnings": " ".join(spectrum.warnings),
        "notes": " ".join(note for note in spectrum.notes if not note.startswith(WARNING)),
    }


_NO_SPECTRUM: dict[str, Any] = {
    "source": "", "name": "", "status": "", "format": "", "pixels": 0, "first": np.nan,
    "last": np.nan, "medium": "", "snr": np.nan, "has_errors": False, "redshift": np.nan,
    "redshift_source": "", "rest_frame": False, "warnings": "", "notes": "",
}  # fmt: skip
