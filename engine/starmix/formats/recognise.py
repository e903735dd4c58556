"""Which reader a file needs, by its structure; and the files that belong to it."""

from typing import Any

import numpy as np

from starmix.formats import aat, desi, guesses, observatories, sdss
from starmix.formats.column_roles import NoSpectrumError
from starmix.formats.filenames import (
    error_filenames,
    flux_filenames,
    redrock_filenames,
    split_suffix,
)
from starmix.formats.fits_file import Hdu, open_fits
from starmix.formats.grouping import combine, is_piece
from starmix.formats.hints import NO_HINTS, Hints
from starmix.formats.images import image_spectra
from starmix.formats.raw_spectrum import RawSpectrum
from starmix.formats.sources import Source, describe
from starmix.formats.table_spectra import STARLIGHT, table_spectra
from starmix.formats.tables import spectrum_tables_in

_SURVEYS = (
    sdss.read_lamost,
    sdss.read_spspec,
    desi.read_desi,
    aat.read_fibres,
    aat.read_gama,
    observatories.read_iue,
    observatories.read_deep2,
    observatories.read_pypeit,
)


class Companion(Exception):
    """The file is sound, and has no spectra of its own, as the message explains."""


def source_spectra(source: Source, hints: Hints) -> list[RawSpectrum]:
    """The spectra of a file, with errors and redshifts from the files beside it."""
    raw_spectra = _spectra(source.read(), hints)
    _drop_pointing(raw_spectra)
    _starlight_frame(raw_spectra[0], source.filename, hints)
    if raw_spectra[0].format == "DESI coadd":
        _add_redrock(raw_spectra, source)
    elif raw_spectra[0].segments[0].error is None and not hints.error_column:
        return _with_error_file(raw_spectra, source, hints)
    return raw_spectra


def _spectra(data: Any, hints: Hints) -> list[RawSpectrum]:
    if data[:6] == b"SIMPLE":
        return _fits_spectra(data, hints)
    found, refusals = [], []
    for table in spectrum_tables_in(data, hints.decimal):
        try:
            own = table_spectra(table, hints)
            found.append(own)
            for raw in own:
                piece = is_piece(last := table.name.rpartition("/")[2])
                named = table.format in ("HDF5", "Excel")  # a group or a sheet for each galaxy
                if named and not raw.label:
                    raw.label = (
                        table.name.removesuffix(last).strip("/").rpartition("/")[2]
                        if piece
                        else last
                    )
                raw.is_piece |= piece
        except NoSpectrumError as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    return found[0] if len(found) == 1 else combine([d for part in found for d in part], "table")


def _fits_spectra(data: Any, hints: Hints) -> list[RawSpectrum]:
    hdus = open_fits(data)
    if raw_spectra := sdss.read_spec(hdus, hints):  # first, since scans read millions
        return raw_spectra
    if any(hdu.name.endswith(("SAMPLE_ABOUT", "SSP_ABOUT")) for hdu in hdus[1:]):
        raise Companion("It is one of Starmix's own files, not a file of spectra.")
    _refuse_unextracted(hdus)
    for reader in _SURVEYS:
        if raw_spectra := reader(hdus, hints):
            return raw_spectra
    if desi.redshift_table(hdus):
        raise Companion("It holds the redshifts of a DESI coadd, and is read with that file.")
    # A table beside a spectrum in the primary image lists its lines or its fibres.
    readers = [observatories.read_tables, image_spectra]
    refusals = []
    for reader in reversed(readers) if hdus[0].is_image else readers:
        try:
            if raw_spectra := reader(hdus, hints):
                return raw_spectra
        except NoSpectrumError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _refuse_unextracted(hdus: list[Hdu]) -> None:
    """Pipelines say which of their products are frames, whose rows would pass for spectra."""
    header, names = hdus[0].header, {hdu.name.rpartition("-")[2] for hdu in hdus}
    frames = [hdu for hdu in hdus if hdu.is_image and len(hdu.shape) == 2 and min(hdu.shape) > 6]
    if not frames or any(hdu.name == "EXTRACT1D" for hdu in hdus):
        return
    if "SCIIMG" in names or (header.text("TELESCOP") in ("JWST", "HST") and "SCI" in names):
        raise NoSpectrumError(
            "It is a two-dimensional spectrum or a detector frame. "
            "Give the extracted spectrum, such as the spec1d or x1d file."
        )


def _starlight_frame(raw: RawSpectrum, filename: str, hints: Hints) -> None:
    """STARLIGHT takes spectra at rest, so its input files are."""
    if split_suffix(filename)[1].lower().startswith(".cxt") and raw.format in ("text", STARLIGHT):
        raw.format, raw.rest_frame = STARLIGHT, True
    elif raw.format == STARLIGHT and raw.rest_frame and hints.frame is None:
        raw.warn(
            "It is laid out as STARLIGHT's input, and so is taken to be at rest. "
            "If it is not, set the frame to 'observed'."
        )


def _drop_pointing(raw_spectra: list[RawSpectrum]) -> None:
    """A position that all the objects of a file share is the telescope's."""
    objects = [raw for raw in raw_spectra if not raw.part.startswith("observation")]
    several = len({(raw.galaxy, raw.part) for raw in objects}) > 1
    if several and len({raw.coordinates for raw in objects}) == 1:
        for raw in objects:
            raw.coordinates = None


def _add_redrock(raw_spectra: list[RawSpectrum], source: Source) -> None:
    for filename in redrock_filenames(source.filename):
        if other := source.beside(filename):
            try:
                return desi.add_redshifts(raw_spectra, open_fits(other.read()), filename)
            except Exception as error:
                for raw in raw_spectra:
                    raw.warn(f"{filename} could not be read for redshifts. {describe(error)}")


def _with_error_file(
    raw_spectra: list[RawSpectrum], source: Source, hints: Hints
) -> list[RawSpectrum]:
    for filename in flux_filenames(source.filename):
        other = source.beside(filename)
        fluxes = _spectra_if_any(other, hints) if other else []
        kind = dict(error_filenames(filename)).get(source.filename, "sigma")
        if _are_errors(raw_spectra, fluxes, kind):
            if not source.alone:
                raise Companion(f"It holds the errors of {filename}, and is read with that file.")
            return _joined(
                fluxes, raw_spectra, kind, f"It holds errors; the flux is from {filename}."
            )
    for filename, kind in error_filenames(source.filename):
        if other := source.beside(filename):
            errors = _spectra_if_any(other, NO_HINTS)
            if _are_errors(errors, raw_spectra, kind):
                return _joined(raw_spectra, errors, kind, f"The error ({kind}) is from {filename}.")
            for raw in raw_spectra:
                raw.notes.append(f"{filename} does not hold errors for these pixels.")
    if any("error" in alias.lower() for alias in raw_spectra[0].aliases):
        raw_spectra[0].warn("Its header calls it an error array. Give the flux file with it.")
    return raw_spectra


def _spectra_if_any(source: Source, hints: Hints) -> list[RawSpectrum]:
    try:
        return _spectra(source.read(), hints)
    except Exception:  # the file gets its own report, if it was asked for
        return []


def _are_errors(errors: list[RawSpectrum], fluxes: list[RawSpectrum], kind: str) -> bool:
    """Names alone are no proof: type_e and type_f may be two galaxies."""
    ours = [segment for raw in errors for segment in raw.segments]
    theirs = [segment for raw in fluxes for segment in raw.segments]
    if not ours or len(ours) != len(theirs) or theirs[0].error is not None:
        return False
    if not all(
        a.axis.shape == b.axis.shape and np.allclose(a.axis, b.axis, 1e-6, 0, True)
        for a, b in zip(ours, theirs, strict=True)
    ):
        return False
    error, flux = ours[0].flux.astype(float), theirs[0].flux.astype(float)
    return kind != "sigma" or guesses.could_be_error(error, flux)


def _joined(
    fluxes: list[RawSpectrum], errors: list[RawSpectrum], kind: str, note: str
) -> list[RawSpectrum]:
    for raw, other in zip(fluxes, errors, strict=True):
        pairs = zip(raw.segments, other.segments, strict=True)
        raw.segments = [segment._replace(error=error.flux) for segment, error in pairs]
        raw.error_kind = kind
        raw.notes.append(note)
    return fluxes
