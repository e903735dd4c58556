"""Spectra from FITS images, with errors in another row, band or extension."""

import math
from dataclasses import dataclass, field

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import guesses
from starmix.formats.axes import (
    SpectralAxis,
    is_celestial,
    linear_axis,
    multispec_axes,
    physical_lines,
    spectral_axis_number,
)
from starmix.formats.column_roles import NoSpectrumError
from starmix.formats.fits_file import Hdu, Header
from starmix.formats.grouping import combine, is_piece
from starmix.formats.hints import NO_COLUMN, Hints
from starmix.formats.metadata import Keywords, annotate, stated_medium
from starmix.formats.raw_spectrum import RawSpectrum, Segment
from starmix.formats.roles import ERRORS, MASKS, Role, role_of
from starmix.formats.table_spectra import SDSS_BAD_BITS
from starmix.spectra.notes import WARNING, some_of

_UNCERTAINTIES = {"StdDev": "sigma", "Variance": "variance", "InverseVariance": "ivar"}
_CUBE = "It is a data cube. Extract a spectrum from it first."
_MOST_PLANES = 6  # more unlabelled rows than this are spectra, not the parts of one


@dataclass
class Plane:
    """(spectra, pixels) values of one kind."""

    label: str
    role: Role
    values: Array
    unit: str = ""
    header: Header | None = None  # if it is an extension of its own


@dataclass
class Stack:
    """A flux image, with what goes with it."""

    hdu: Hdu
    planes: list[Plane]
    format: str = "FITS image"
    notes: list[str] = field(default_factory=list)

    def best(self, *kinds: str) -> Plane | None:
        fitting = [plane for plane in self.planes if plane.role.kind in kinds]
        return min(fitting, key=lambda plane: plane.role.rank // 20, default=None)

    def chosen(self, wanted: str) -> Plane | None:
        if wanted == NO_COLUMN:
            return None
        for number, plane in enumerate(self.planes, 1):
            if wanted.casefold() in (plane.label.casefold(), str(number)):
                return plane
        labels = ", ".join(plane.label for plane in self.planes)
        raise InputError(f"It has no row or extension {wanted!r}. It has {labels}.")


def image_spectra(hdus: list[Hdu], hints: Hints) -> list[RawSpectrum]:
    images = [hdu for hdu in hdus if hdu.is_image and max(hdu.shape) > 1]
    fluxes = _flux_images(images, hdus[0].header)
    raw_spectra: list[RawSpectrum] = []
    for hdu in fluxes:
        stack = _stack(hdu, hints)
        stack.planes += [_plane(other, hdu) for other in _partners(hdu, images, fluxes)]
        raw_spectra += stack_spectra(stack, hdus[0].header, hints)
    if len(fluxes) > 1:
        return combine(raw_spectra, "extension")
    passed = [
        hdu.name or f"number {hdu.index}"
        for hdu in images
        if hdu not in fluxes and _may_be_flux(hdu)
    ]
    for raw in raw_spectra if passed else ():
        raw.notes.append(f"Extensions that are not read as spectra: {some_of(passed, 6)}.")
    return raw_spectra


def labelled_stack(hdu: Hdu, labels: list[str], format: str) -> Stack:
    """An image whose rows are the parts of one spectrum."""
    rows = _rows(hdu, hdu)
    labels = labels + [""] * len(rows)
    planes = [
        Plane(label or f"row {i + 1}", role_of(label.split(" - ")[0]), row[None])
        for i, (label, row) in enumerate(zip(labels, rows, strict=False))
    ]
    return Stack(hdu, planes, format)


def stack_spectra(stack: Stack, primary: Header, hints: Hints) -> list[RawSpectrum]:
    header = stack.hdu.header
    flux = (hints.flux_column and stack.chosen(hints.flux_column)) or stack.best("flux")
    flux = flux or stack.planes[0]
    error = stack.chosen(hints.error_column) if hints.error_column else stack.best(*ERRORS)
    mask = stack.chosen(hints.mask_column) if hints.mask_column else stack.best(*MASKS)
    axes = _axes(stack, primary, hints, flux.values.shape)
    keywords = Keywords(header, primary)
    kind = error.role.kind if error and error.role.kind in ERRORS else "sigma"
    used = [f"flux from {flux.label!r}"]
    used += [f"error ({hints.error_kind or kind}) from {error.label!r}"] if error else []
    used += [f"mask from {mask.label!r}"] if mask else []
    bad = _bad_pixels(mask, keywords)
    raw_spectra = []
    listed = stack.best("wavelength")
    for row, (axis, line) in enumerate(zip(axes, physical_lines(header, len(axes)), strict=True)):
        shared = (error.values if error else None, bad)  # one row may serve every spectrum
        sigma, gaps = (None if values is None else values[row % len(values)] for values in shared)
        segment = Segment(axis.values, flux.values[row], sigma, gaps)
        raw = RawSpectrum([segment], stack.format, axis.unit, flux.unit, kind, medium=axis.medium)
        raw.notes = [f"Image: {', '.join(used)}.", *stack.notes, *filter(None, [axis.note])]
        if axis.redshift > 4e-4:
            raw.rest_frame, raw.redshift = True, axis.redshift
            raw.redshift_source = "header WAT2"
        raw.rest_frame |= bool(listed and listed.role.words & {"rest", "restwave"})
        raw.is_piece = axis.is_order or is_piece(stack.hdu.name)
        title = "" if axis.is_order else header.text(f"APID{line}")
        raw.label, raw.aliases = title, [title]
        number = header.text(f"APNUM{line}").partition(" ")[0]
        aperture = axis.aperture or (int(number) if number.isdecimal() else None)
        annotate(raw, keywords, aperture if len(axes) > 1 else None)
        if not raw.flux_unit and header.get("CA-FLAG") == -1:
            raw.flux_unit = "counts"
        raw_spectra.append(raw)
    return combine(raw_spectra, "row")


def _role(hdu: Hdu) -> Role:
    role = role_of(hdu.name)
    kind = _UNCERTAINTIES.get(hdu.header.text("UTYPE").removesuffix("Uncertainty"))
    kind = kind or {"MSE": "variance", "RMSE": "sigma", "INVMSE": "ivar"}.get(
        hdu.header.text("HDUCLAS3")
    )
    return role._replace(kind=kind) if kind else role


def _flux_images(images: list[Hdu], primary: Header) -> list[Hdu]:
    def is_picture(hdu: Hdu) -> bool:
        number = spectral_axis_number(hdu.header, hdu.shape)
        return is_celestial(hdu.header, number)

    candidates = [hdu for hdu in images if _role(hdu).kind in ("flux", "") and not is_picture(hdu)]
    if not candidates and len(images) == 1 and not is_picture(images[0]):
        candidates = images  # a file of errors
    if not candidates:
        if any(len([size for size in hdu.shape if size > 1]) > 2 for hdu in images):
            raise NoSpectrumError(_CUBE)
        picture = " It is an image of the sky." * any(map(is_picture, images))
        raise NoSpectrumError(
            "It holds no spectrum: no table with a wavelength and a flux, and no image with a "
            f"wavelength axis.{picture} Give an extracted spectrum."
        )
    first = candidates[0]
    named = [hdu for hdu in candidates if _role(hdu).kind == "flux"]
    if first.index == 0 or not named:
        # Other images are spectra too if each has an axis, and an object or a range of its own.
        placed = [hdu for hdu in candidates if _may_be_flux(hdu) or hdu is first]
        objects = {hdu.header.text("OBJECT") for hdu in placed}
        starts = {hdu.header.number("CRVAL1") for hdu in placed}
        own = len(objects) == len(placed) and not any(role_of(name).kind for name in objects)
        alike = len({len(hdu.shape) for hdu in placed}) == 1
        return placed if alike and (own or len(starts - {None}) == len(placed)) else [first]
    simplest = min(math.prod(hdu.shape) // max(hdu.shape) for hdu in named)
    named = [hdu for hdu in named if simplest > 1 or math.prod(hdu.shape) == max(hdu.shape)]
    best = min(_role(hdu).rank for hdu in named)
    return [hdu for hdu in named if _role(hdu).rank == best]


def _may_be_flux(hdu: Hdu) -> bool:
    placed = hdu.header.get("CRVAL1") is not None and not is_celestial(hdu.header, 1)
    return placed and _role(hdu).kind in ("flux", "")


def _partners(flux: Hdu, images: list[Hdu], fluxes: list[Hdu]) -> list[Hdu]:
    """The other images that have a value for each of this one's pixels."""
    size = flux.shape[-spectral_axis_number(flux.header, flux.shape)]
    return [
        other
        for other in images
        if other not in fluxes
        and other.shape in (flux.shape, (size,))
        and (
            len(fluxes) == 1
            or (
                _role(other).owner in ("", _role(flux).owner)
                and other.header.get("EXTVER") in (None, flux.header.get("EXTVER"))
            )
        )
    ]


def _rows(hdu: Hdu, flux: Hdu) -> Array:
    """(rows, pixels), whichever way the image lies."""
    if len(hdu.shape) == 1:
        return hdu.image()[None]
    number = spectral_axis_number(flux.header, flux.shape)
    volume = len(hdu.shape) > 2 and sorted(hdu.shape)[-3] > _MOST_PLANES  # and not IRAF's bands
    if volume or (number > 2 and math.prod(hdu.shape[-2:]) > 1):
        raise NoSpectrumError(_CUBE)
    values = np.moveaxis(hdu.image(), -number, -1)
    return values.reshape(-1, values.shape[-1])


def _plane(hdu: Hdu, flux: Hdu) -> Plane:
    label = hdu.name or f"extension {hdu.index}"
    plane = Plane(label, _role(hdu), _rows(hdu, flux), hdu.header.text("BUNIT"), hdu.header)
    if not hdu.name and hdu.index == flux.index + 1:
        plane.role = _guessed_role(plane.values[0], _rows(flux, flux)[0])
    return plane


def _stack(hdu: Hdu, hints: Hints) -> Stack:
    header, rows = hdu.header, _rows(hdu, hdu)
    bands = hdu.shape[0] if len(hdu.shape) == 3 and rows.shape[1] == hdu.shape[2] else 1
    if bands > 1:
        labels = [
            header.text(f"BANDID{i + 1}").split(" - ")[0].partition(":")[0] for i in range(bands)
        ]
        planes = [
            Plane(label or f"band {i + 1}", role_of(label), values)
            for i, (label, values) in enumerate(zip(labels, np.split(rows, bands), strict=True))
        ]
        return Stack(hdu, planes, "IRAF multispec")
    for key in ("ROW", "ARRAY") if len(rows) > 1 else ():
        if header.text(f"{key}1"):
            labels = [header.text(f"{key}{i + 1}") for i in range(len(rows))]
            stack = labelled_stack(hdu, labels, "FITS image")
            stack.planes[0].unit = (
                header.text("BUNIT") or header.comment("ROW1").partition(" in ")[2]
            )
            return stack
    whole = Plane(hdu.name or "PRIMARY", Role("flux", -20), rows, header.text("BUNIT"))
    apertures = header.get("APNUM2") is not None or header.text("CTYPE1") == "MULTISPE"
    by_row = (
        hints.flux_column or hints.wavelength_column or hints.error_column not in (None, NO_COLUMN)
    )
    if len(rows) == 1 or (apertures and not by_row):
        return Stack(hdu, [whole], "IRAF multispec" if apertures else "FITS image")
    if len(rows) <= _MOST_PLANES:
        stack = labelled_stack(hdu, [], "FITS image")
        if by_row or _guess_rows(stack):
            return stack
    note = f"{WARNING}The image has {len(rows)} unlabelled rows, and each is taken as a spectrum."
    return Stack(hdu, [whole], notes=[note])


def _guess_rows(stack: Stack) -> bool:
    """Give roles to unlabelled rows, if they look like the parts of one spectrum."""
    planes = list(stack.planes)
    has_axis = linear_axis(stack.hdu.header, 2) is not None
    if not has_axis and guesses.is_monotonic(planes[0].values[0]):
        planes.pop(0).role = Role("wavelength")
    planes[0].role = Role("flux")
    if len(planes) > 1:
        planes[1].role = _guessed_role(planes[1].values[0], planes[0].values[0])
        if planes[1].role.kind in ERRORS:
            stack.notes.append(
                f"{WARNING}The rows are not labelled. By its values, {planes[1].label} is taken "
                f"as the error ({planes[1].role.kind}); choose the rows if that is wrong."
            )
    return len(planes) < len(stack.planes) or planes[1].role.kind in ERRORS


def _guessed_role(values: Array, flux: Array) -> Role:
    values, flux = values.astype(float), flux.astype(float)
    if guesses.is_monotonic(values) and values.min() > 2:
        return Role("wavelength")
    return Role(
        guesses.likeliest_error_kind(values, flux) if guesses.could_be_error(values, flux) else ""
    )


def _axes(
    stack: Stack, primary: Header, hints: Hints, shape: tuple[int, ...]
) -> list[SpectralAxis]:
    header, (count, size) = stack.hdu.header, shape
    listed = stack.chosen(hints.wavelength_column) if hints.wavelength_column else None
    if listed is None:
        if axes := multispec_axes(header, size, count):
            return axes
        listed = stack.best("wavelength")
        number = spectral_axis_number(header, stack.hdu.shape)
        axis = linear_axis(header, size, number) or linear_axis(primary, size, number)
        # A row of wavelengths may predate a shift of the axis; an extension of them may not.
        if axis and not (listed and listed.header):
            return [axis] * count
    if listed is None:
        raise NoSpectrumError(
            "Its image has no wavelength axis (CRVAL1 with CDELT1 or CD1_1, or a WAVE extension). "
            "Calibrate it in wavelength, or save it as a table."
        )
    logarithmic = listed.role.unit.startswith(("log", "ln"))
    unit = listed.role.unit if logarithmic else listed.unit
    own = listed.header or Header(b"")
    unit, words = unit or listed.role.unit or own.text("CUNIT1"), listed.role.words
    named = "vacuum" if words & {"vac", "vacuum"} else "air" if words & {"air", "awav"} else ""
    medium = stated_medium(Keywords(own)) or named
    return [
        SpectralAxis(listed.values[row % len(listed.values)], unit, medium) for row in range(count)
    ]


def _bad_pixels(mask: Plane | None, keywords: Keywords) -> Array | None:
    if mask is None:
        return None
    flags = np.nan_to_num(mask.values).astype(np.int64)
    if mask.role.kind == "good":
        return flags == 0
    sdss = keywords.text("TELESCOP").startswith("SDSS") and keywords.get("COEFF0") is not None
    return flags & SDSS_BAD_BITS != 0 if sdss else flags != 0
