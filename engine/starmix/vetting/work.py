"""One file that holds a sitting's work, and opens on any machine.

It is a zip archive, whose checksums reveal damage: work.json, and FITS files for the arrays.
"""

import io
import json
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from astropy.io import fits

from starmix.errors import InputError
from starmix.libraries import library_file
from starmix.libraries.library import Library, popstar
from starmix.results import fit_file
from starmix.results.fit import Fit
from starmix.spectra import sample_file
from starmix.spectra.sample import Sample
from starmix.spectra.spectrum import Spectrum
from starmix.storage import versions
from starmix.storage.files import atomic_path
from starmix.storage.fits_table import jsonable
from starmix.version import __version__
from starmix.vetting import spectra_file
from starmix.vetting.runs import Run
from starmix.vetting.verdicts import Verdict, component_subject, galaxy_subject

SUFFIX = ".starmix"
MAX_UNPACKED = 8 * 2**30  # bytes
_CONTENT = "Starmix work"
_BATCH = 200  # spectra to a file, so that one corrected spectrum does not rewrite them all

Values = tuple[Any, ...]  # what one FITS file is made from


@dataclass(frozen=True, eq=False)
class Work:
    sample: Sample  # as prepared, with no galaxy left out
    _: KW_ONLY
    fit: Fit | None = None  # the one on show
    runs: Sequence[Run] = ()
    library: Library = field(default_factory=popstar)
    verdicts: Sequence[Verdict] = ()
    left_out: Sequence[str] = ()
    example: str | None = None
    spectra: Sequence[Spectrum] = ()  # the user's own, so that they can be prepared anew
    settings: Mapping[str, Any] = field(default_factory=dict)  # of `prepare`
    view: Mapping[str, Any] = field(default_factory=dict)  # the dashboard's other controls

    def summary(self) -> str:
        """A line by which a person knows this work from another."""
        counts = {"galaxies": len(self.sample), "left out": len(self.left_out)}
        parts = [f"{number:,} {what}" for what, number in counts.items() if number]
        if self.fit is not None:
            parts.append(self.fit.label)
        if len(self.runs) > 1:
            parts.append(f"{len(self.runs)} runs")
        return f"{self.sample.title or 'A sample'}: {', '.join(parts)}"

    def subjects(self) -> set[str]:
        """Everything in this work that a verdict can be about."""
        subjects = set(map(galaxy_subject, self.sample.identities))
        for fit in filter(None, [self.fit, *(run.fit for run in self.runs)]):
            subjects.update(subjects_of(fit))
        return subjects


def subjects_of(fit: Fit) -> list[str]:
    components = [component_subject(fit.identity, index) for index in range(fit.k)]
    return [*map(galaxy_subject, fit.sample.identities), *components]


def save_work(work: Work, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as draft, ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        members: dict[Values, str] = {}  # runs share samples, and each is stored once

        def store(kind: str, values: Values, content: Callable[[], bytes]) -> str:
            if values not in members:
                members[values] = f"{kind}-{len(members)}.fits"
                archive.writestr(members[values], content())
            return members[values]

        archive.writestr("work.json", json.dumps(pack_work(work, store), default=jsonable))


def pack_work(
    work: Work, store: Callable[[str, Values, Callable[[], bytes]], str]
) -> dict[str, Any]:
    """The content of work.json.

    `store(kind, values, content)` keeps a FITS file and names it. The same values always make the
    same file, so it need not ask for their content twice.
    """
    places = {spectrum: place for place, spectrum in enumerate(dict.fromkeys(work.spectra))}
    observed: dict[str, list[int | None]] = {}  # for each sample, the places of its rows' spectra

    def member(kind: str, values: Values, to_hdus: Any, **options: Any) -> str:
        def content() -> bytes:
            hdus = to_hdus(values if kind == "spectra" else values[0], **options)
            fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(written := io.BytesIO())
            return written.getvalue()

        return store(kind, values, content)

    def sample_member(sample: Sample) -> str:
        name = member("sample", (sample,), sample_file.to_hdus)
        observed[name] = [
            None if spectrum is None else places.setdefault(spectrum, len(places))
            for spectrum in sample.spectra
        ]
        return name

    def fit_members(fit: Fit) -> dict[str, str]:
        return {
            "fit": member("fit", (fit,), fit_file.to_hdus, with_sample=False),
            "sample": sample_member(fit.original),
        }

    about = {
        "content": _CONTENT,
        "version": versions.WORK.version,
        "starmix_version": __version__,
        "sample": sample_member(work.sample),
        "library": member("library", (work.library,), library_file.to_hdus),
        "shown": work.fit and fit_members(work.fit),
        "runs": [fit_members(r.fit) | {"name": r.name, "pinned": r.pinned} for r in work.runs],
        "verdicts": [asdict(verdict) for verdict in work.verdicts],
        "left_out": sorted(work.left_out),
        "example": work.example,
        "settings": dict(work.settings),
        "view": dict(work.view),
    }
    spectra = tuple(places)
    batches = (spectra[start : start + _BATCH] for start in range(0, len(spectra), _BATCH))
    return about | {
        "spectra": [member("spectra", batch, spectra_file.to_hdus) for batch in batches],
        "own_spectra": [places[spectrum] for spectrum in work.spectra],
        "observed": observed,
    }


def open_work(path: str | os.PathLike[str]) -> Work:
    """Open saved work: its `sample`, `fit`, `runs`, `library` and `verdicts`."""
    try:
        with ZipFile(path) as archive:
            return _read(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except Exception as error:  # zipfile, zlib and astropy each raise several kinds
        raise InputError(
            f"{path}: is damaged, incomplete or not saved work. "
            f"Give a whole {SUFFIX} file, or use another copy."
        ) from error


def _read(archive: ZipFile) -> Work:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise InputError(
            f"It unpacks to more than the limit of {MAX_UNPACKED // 2**30} GB. "
            "Save the work with fewer runs."
        )
    return unpack_work(json.loads(archive.read("work.json")), archive.read)


def unpack_work(about: Mapping[str, Any], read: Callable[[str], bytes]) -> Work:
    """The reverse of `pack_work`. `read` gives the content of a FITS file by its name."""
    if about["content"] != _CONTENT:
        raise ValueError("another kind of archive")
    versions.WORK.check(about["version"])
    loaded: dict[str, Any] = {}

    def load(member: str, from_hdus: Any, **options: Any) -> Any:
        if member not in loaded:
            with warnings.catch_warnings(action="ignore", category=fits.verify.VerifyWarning):
                loaded[member] = from_hdus(fits.HDUList.fromstring(read(member)), **options)
        return loaded[member]

    if about["version"] == 1:  # it has the user's own spectra only, and all in one file
        spectra = own = load(about["spectra"], spectra_file.from_hdus)
    else:
        spectra = [each for name in about["spectra"] for each in load(name, spectra_file.from_hdus)]
        own = tuple(spectra[place] for place in about["own_spectra"])

    def load_sample(member: str) -> Sample:
        places = about.get("observed", {}).get(member)
        observed = places and [None if place is None else spectra[place] for place in places]
        return load(member, sample_file.from_hdus, spectra=observed)

    def load_fit(entry: dict[str, str]) -> Fit:
        return load(entry["fit"], fit_file.from_hdus, kind=Fit, sample=load_sample(entry["sample"]))

    return Work(
        load_sample(about["sample"]),
        fit=about["shown"] and load_fit(about["shown"]),
        runs=tuple(Run(load_fit(r), str(r["name"]), bool(r["pinned"])) for r in about["runs"]),
        library=load(about["library"], library_file.from_hdus),
        verdicts=tuple(Verdict(**verdict) for verdict in about["verdicts"]),
        left_out=tuple(about["left_out"]),
        example=about["example"],
        spectra=own,
        settings=_with_tuples(dict(about["settings"])),
        view=_with_tuples(dict(about["view"])),
    )


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
