"""One galaxy at its own resolution: its redshift, then its starlight and gas, then its faults."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.inference.threads import serial_blas
from starmix.libraries.bundled import MIUSCAT, miuscat
from starmix.libraries.library import Library
from starmix.measuring import diagnosis, redshift, spectrum_fit
from starmix.measuring.ahead import ahead
from starmix.measuring.findings import Emission, Findings, digest_of, recent
from starmix.measuring.spectrum_fit import SpectrumFit
from starmix.measuring.starlight_models import why_unusable
from starmix.spectra.frames import Pixels, to_rest_frame, without_observed
from starmix.spectra.notes import NO_REDSHIFT
from starmix.spectra.sample import Sample
from starmix.spectra.settings import Preparation
from starmix.spectra.spectrum import REDSHIFTS, Spectrum

# Every column, with the value that it has where nothing was measured.
COLUMNS: dict[str, Any] = {
    **redshift.COLUMNS,
    **dict.fromkeys(("snr", "ra", "dec"), np.nan),
    **spectrum_fit.COLUMNS,
    **diagnosis.COLUMNS,
    "stellar_library": "",
}

Item = TypeVar("Item")
Job = tuple[Spectrum, Preparation]

_UNTRUSTED = {
    redshift.CONFLICT: "Stars and gas were not fitted: the stated redshift is in conflict.",
    redshift.UNKNOWN: "Stars and gas were not fitted: the redshift is unknown.",
}
_of_samples: WeakKeyDictionary[Sample, dict[str, Mapping[str, Array]]] = WeakKeyDictionary()


class Measurement(NamedTuple):
    pixels: Pixels  # in the rest frame that was found, emission included
    fit: SpectrumFit | None  # None where the redshift is unknown or in conflict
    columns: dict[str, Any]
    notes: tuple[str, ...]
    shift: float  # the redshift that was taken out of the file's wavelengths
    guess: float | None  # the redshift that matches best, secure or not

    @property
    def redshift(self) -> float | None:
        """From the observer's frame to that of `pixels`, if it is known."""
        return None if np.isnan(self.columns["z_used"]) else self.columns["z_used"]

    def findings(self) -> Findings:
        fit, emission = self.fit, None
        if fit is not None:
            emission = Emission.of(self.pixels, fit.gas, fit.gas_error, fit.unfitted)
        return Findings(self.shift, self.columns, self.notes, emission)


def measure_spectrum(
    spectrum: Spectrum, *, library: Library | None = None, check_redshift: bool = True
) -> Measurement:
    """All that can be measured. What cannot is NaN, and `measure_note` says why.

    The stars are fitted with `library` if it resolves their lines, and else with MIUSCAT.
    """
    frame, fit = redshift.stated_frame(spectrum), None
    columns = COLUMNS | {"snr": spectrum.snr}
    try:
        with np.errstate(all="ignore"), serial_blas():
            frame = redshift.find_frame(spectrum, check=check_redshift)
            pixels = to_rest_frame(spectrum, frame.shift)
            if frame.trusted:
                models = _in_place_of_bundled(library) or miuscat()
                fit = spectrum_fit.fit_spectrum(pixels, models, resolution=spectrum.resolution)
                columns |= {**fit.columns, "stellar_library": models.name}
            else:
                columns["measure_note"] = _UNTRUSTED[frame.columns["z_status"]]
            used = frame.columns["z_used"]
            columns |= diagnosis.diagnose(
                pixels, fit, None if np.isnan(used) else used, survey_class=spectrum.survey_class
            )
    except (ArithmeticError, IndexError, ValueError) as error:  # one spectrum must not end a batch
        pixels = to_rest_frame(spectrum, frame.shift)
        columns["measure_note"] = (
            f"It could not be measured ({type(error).__name__}: {error}). "
            "Check its flux and errors."
        )
    columns |= frame.columns | _position(spectrum)
    return Measurement(pixels, fit, columns, frame.notes, frame.shift, frame.guess)


def findings_of(
    spectrum: Spectrum, settings: Preparation, library: Library | None = None, *, keep: bool = True
) -> Findings:
    """What preparing needs of a measurement. With `keep`, equal spectra are measured once."""
    if not settings.measure:
        return unmeasured(spectrum)
    job, other = (spectrum, settings), _in_place_of_bundled(library)
    if not keep:
        return _afresh(other, job)
    findings = recent.get(_digest(other, job), partial(_afresh, other, job))
    return findings._replace(columns=findings.columns | _position(spectrum))


def measured_ahead(
    items: Collection[Item], job_of: Callable[[Item], Job | None], library: Library | None
) -> Iterator[Item]:
    """The items in turn. If they are many, every core measures them before `findings_of` asks."""
    other = _in_place_of_bundled(library)

    def wanted(item: Item) -> dict[str, Job]:
        job = job_of(item)
        return {_digest(other, job): job} if job and job[1].measure else {}

    return ahead(items, wanted, partial(_afresh, other))


def _afresh(library: Library | None, job: Job) -> Findings:
    spectrum, settings = job
    check = settings.check_redshift
    return measure_spectrum(spectrum, library=library, check_redshift=check).findings()


def _digest(library: Library | None, job: Job) -> str:
    spectrum, settings = job
    return digest_of(spectrum, settings.check_redshift, library and library.identity)


def unmeasured(spectrum: Spectrum) -> Findings:
    """What the file alone says."""
    frame = redshift.stated_frame(spectrum)
    columns = COLUMNS | frame.columns | _position(spectrum) | {"snr": spectrum.snr}
    columns["measure_note"] = "Measuring was turned off."
    return Findings(frame.shift, columns, frame.notes, None)


def _position(spectrum: Spectrum) -> dict[str, float]:
    ra, dec = spectrum.coordinates or (np.nan, np.nan)
    return {"ra": ra, "dec": dec}


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    return {
        key: np.array([row.get(key, empty) for row in rows], type(empty))
        for key, empty in COLUMNS.items()
    }


def sample_measurements(sample: Sample, library: Library | None = None) -> Mapping[str, Array]:
    """The `COLUMNS` of any sample. One that was not measured when it was made is measured now.

    So is one that has its spectra, if `library` can take the place of the one that was used.
    """
    other = _in_place_of_bundled(library)
    stored = sample.measurements
    if stored:
        used = set(stored.get("stellar_library", ())) - {""}
        if not (other and used - {other.name} and None not in sample.spectra):
            absent = (key for key in COLUMNS if key not in stored)
            return {**stored, **{key: np.full(len(sample), COLUMNS[key]) for key in absent}}
    known = _of_samples.setdefault(sample, {})
    if (key := other.identity if other else "") not in known:
        job_of = partial(_to_measure, sample)
        rows = measured_ahead(range(len(sample)), job_of, other)
        known[key] = as_columns([findings_of(*job_of(row), other).columns for row in rows])
    return known[key]


def measurement_of(sample: Sample, row: int, library: Library | None = None) -> Measurement:
    """Of one galaxy's own spectrum, or of its bins if the sample lacks that."""
    if not -len(sample) <= row < len(sample):
        raise InputError(f"There is no row {row} in a sample of {len(sample)} spectra.")
    spectrum, settings = _to_measure(sample, row)
    check = settings.measure and settings.check_redshift
    return measure_spectrum(spectrum, library=library, check_redshift=check)


def _in_place_of_bundled(library: Library | None) -> Library | None:
    return None if library is None or library.name == MIUSCAT or why_unusable(library) else library


def _to_measure(sample: Sample, row: int) -> Job:
    if (native := sample.spectra[row]) is not None:
        settings = sample.preparation or Preparation()
        return without_observed(native, settings.observed_intervals), settings
    # Bins are at rest by definition. They are checked only if they were put there by a guess.
    guessed = NO_REDSHIFT in sample.notes[row]
    wavelength, flux = sample.wavelength, sample.flux[row]
    error = None if sample.error is None else sample.error[row]
    if len(wavelength) == 1:  # a spectrum has at least two pixels
        wavelength, flux, error = wavelength + np.array([0, 1]), np.full(2, np.nan), None
    z = _redshift_used(sample, row)
    spectrum = Spectrum(sample.names[row], wavelength, flux, error, z, rest_frame=True)
    return spectrum, Preparation(check_redshift=guessed)


def _redshift_used(sample: Sample, row: int) -> float | None:
    """A sample that was stored without measurements has it among its properties."""
    used = sample.measurements.get("z_used", sample.properties.get("redshift"))
    if used is None or used.dtype.kind != "f" or not REDSHIFTS[0] <= used[row] <= REDSHIFTS[1]:
        return None
    return float(used[row])
