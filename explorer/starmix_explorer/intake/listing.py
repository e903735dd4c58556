"""A line for each spectrum, and for each file that gave none."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from starmix.formats import FileReport
from starmix.formats.outcomes import facts
from starmix.preparing.prepare import group_pieces
from starmix.spectra.notes import NO_REDSHIFT, WARNING, warnings_in
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import Spectrum


class Entry(NamedTuple):
    galaxy: str  # its name in the sample; empty for a file without spectra
    file: str
    place: int = -1  # in its file
    spectrum: Spectrum | None = None
    problem: str = ""  # why it is not in the sample
    notes: Sequence[str] = ()

    @property
    def key(self) -> str:
        """The same after a correction, though that may rename it."""
        return f"{self.place}:{self.file}"

    def status(self, left_out: frozenset[str]) -> str:
        if self.problem:
            return "unusable" if self.galaxy else "not read"
        if not self.galaxy:
            return "companion"
        if self.galaxy in left_out:
            return "left out"
        if NO_REDSHIFT in self.notes:
            return "no redshift"
        return "warning" if self.warnings else "ok"

    @property
    def warnings(self) -> list[str]:
        return warnings_in(self.notes)

    @property
    def remarks(self) -> list[str]:
        return [note for note in self.notes if not note.startswith(WARNING)]

    @property
    def facts(self) -> dict[str, str]:
        known = {} if self.spectrum is None else facts(self.spectrum)
        known.pop("Name", None)
        return known | (
            {"File": self.spectrum.source} if self.spectrum and self.spectrum.source else {}
        )


def file_entries(reports: Sequence[FileReport], sample: Sample | None) -> list[Entry]:
    """`sample` is the one prepared from these files, if there is one yet."""
    spectra = [spectrum for report in reports for spectrum in report.spectra]
    names = {piece: name for name, pieces in group_pieces(spectra).items() for piece in pieces}
    prepared = {} if sample is None else dict(zip(sample.names, sample.notes, strict=True))
    skipped = {} if sample is None else dict(sample.skipped)
    entries = []
    for report in reports:
        if report.problem or not report.spectra:
            notes = [report.remark] if report.remark else []
            entries.append(Entry("", report.source, problem=report.problem, notes=notes))
        for place, spectrum in enumerate(report.spectra):
            name = names[spectrum]
            own = [WARNING + warning for warning in spectrum.warnings] + list(spectrum.notes)
            notes = list(dict.fromkeys(prepared.get(name, own)))
            entries.append(
                Entry(name, report.source, place, spectrum, skipped.get(name, ""), notes)
            )
    return entries


def sample_entries(sample: Sample) -> list[Entry]:
    """For a sample that came without its spectra."""
    rows = zip(sample.names, sample.sources, sample.notes, strict=True)
    entries = [Entry(name, file, i, notes=notes) for i, (name, file, notes) in enumerate(rows)]
    return entries + [Entry(name, name, problem=reason) for name, reason in sample.skipped]


def columns(entries: Sequence[Entry], left_out: frozenset[str]) -> dict[str, Any]:
    def numbers(value: Any) -> Any:
        values = [entry.spectrum and value(entry.spectrum) for entry in entries]
        return np.array([np.nan if number is None else number for number in values], float)

    return {
        "Name": [
            entry.galaxy or entry.file.replace("\\", "/").rpartition("/")[2] for entry in entries
        ],
        "Status": [entry.status(left_out) for entry in entries],
        "z": numbers(lambda spectrum: spectrum.redshift),
        "S/N": numbers(lambda spectrum: spectrum.snr),
        "From Å": numbers(lambda spectrum: spectrum.wavelength[0]),
        "To Å": numbers(lambda spectrum: spectrum.wavelength[-1]),
        "Format": [entry.spectrum.format if entry.spectrum else "" for entry in entries],
    }


FORMATS = {"z": ".4f", "S/N": ".1f", "From Å": ".0f", "To Å": ".0f"}
