"""A line for each spectrum, and for each file that gave none."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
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
    redshift: float | None = None  # at which it was prepared, where that was measured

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
        if self.spectrum and self.spectrum.frame_unknown and self.redshift is not None:
            known["Redshift"] = f"{self.redshift:.5f} (measured)"
        return known | (
            {"File": self.spectrum.source} if self.spectrum and self.spectrum.source else {}
        )


def file_entries(reports: Sequence[FileReport], sample: Sample | None) -> list[Entry]:
    """`sample` is the one prepared from these files, if there is one yet."""
    spectra = [spectrum for report in reports for spectrum in report.spectra]
    names = {piece: name for name, pieces in group_pieces(spectra).items() for piece in pieces}
    prepared = {} if sample is None else dict(zip(sample.names, sample.notes, strict=True))
    skipped = {} if sample is None else dict(sample.skipped)
    used = () if sample is None else sample.measurements.get("z_used", ())
    redshifts = {name: z for name, z in zip(prepared, used, strict=False) if np.isfinite(z)}
    entries = []
    for report in reports:
        if report.problem or not report.spectra:
            notes = [report.remark] if report.remark else []
            entries.append(Entry("", report.source, problem=report.problem, notes=notes))
        for place, spectrum in enumerate(report.spectra):
            name = names[spectrum]
            own = [WARNING + warning for warning in spectrum.warnings] + list(spectrum.notes)
            notes = list(dict.fromkeys(prepared.get(name, own)))
            problem, redshift = skipped.get(name, ""), redshifts.get(name)
            entries.append(Entry(name, report.source, place, spectrum, problem, notes, redshift))
    return entries


def sample_entries(sample: Sample) -> list[Entry]:
    """For a sample that came without its spectra."""
    rows = zip(sample.names, sample.sources, sample.notes, strict=True)
    entries = [Entry(name, file, i, notes=notes) for i, (name, file, notes) in enumerate(rows)]
    return entries + [Entry(name, name, problem=reason) for name, reason in sample.skipped]


def measured(entries: Sequence[Entry], sample: Sample | None) -> dict[str, Array]:
    """The sample's measurements for each entry, blank for one that is not in it."""
    row_of = {name: row for row, name in enumerate(sample.names)} if sample else {}
    rows = np.array([row_of.get(entry.galaxy, -1) for entry in entries], int)
    found = {
        name: np.where(rows < 0, "" if values.dtype.kind == "U" else np.nan, values[rows])
        for name, values in (sample.measurements.items() if sample else ())
    }
    # These two are known of every spectrum that was read, measured or not.
    for name, known in (("snr", "snr"), ("z_used", "redshift")):
        read = np.array([entry.spectrum and getattr(entry.spectrum, known) for entry in entries])
        measurement = found.get(name, np.full(len(entries), np.nan))
        found[name] = np.where(np.isnan(measurement), read.astype(float), measurement)
    return found


def columns(
    entries: Sequence[Entry], measurements: Mapping[str, Array], left_out: frozenset[str]
) -> dict[str, Array]:
    blank = np.full(len(entries), "")
    names = [entry.galaxy or entry.file.replace("\\", "/").rpartition("/")[2] for entry in entries]
    return {
        "Name": np.array(names, str),
        "Status": np.array([entry.status(left_out) for entry in entries], str),
        "z": measurements["z_used"],
        "z status": measurements.get("z_status", blank),
        "S/N": measurements["snr"],
        "Ionisation": measurements.get("ionisation", blank),
    }


FORMATS = {"z": ".4f", "S/N": ".1f"}
