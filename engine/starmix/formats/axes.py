"""The wavelength axis of a FITS image: the FITS standard's, and IRAF's."""

import re
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats.fits_file import Header
from starmix.formats.metadata import Keywords, stated_medium
from starmix.formats.sources import parsing
from starmix.formats.units import guess_axis_unit, parse_axis_unit

_CELESTIAL = re.compile(r"RA--|DEC-|[GE]LON|[GE]LAT|RA$|DEC$")
_SPECTRAL = re.compile(r"WAVE|AWAV|FREQ|LAMBDA|LOG", re.IGNORECASE)
_NOT_READ = re.compile(r"VRAD|VOPT|VELO|FELO|ZOPT|BETA|ENER|AFRQ|WAVN-...")
_CURVED = re.compile(r"(WAVE|AWAV|FREQ)-([FWAV]2[FWAV]|GR[IA])")
_LARGEST_LOGARITHM = 7.0


class SpectralAxis(NamedTuple):
    values: Array
    unit: str = ""
    medium: str = ""
    note: str = ""
    redshift: float = 0.0  # that IRAF has taken out
    aperture: int | None = None
    is_order: bool = False  # of an echelle


def is_celestial(header: Header, number: int) -> bool:
    return bool(_CELESTIAL.match(header.text(f"CTYPE{number}")))


def spectral_axis_number(header: Header, shape: tuple[int, ...]) -> int:
    """The FITS axis, from 1, along which the wavelength runs."""
    long = [len(shape) - i for i, size in enumerate(shape) if size > 1]
    typed = [n for n in long if _SPECTRAL.match(header.text(f"CTYPE{n}"))]
    if len(long) == 1 or typed:
        return (typed or long)[-1]
    across = header.get("DISPAXIS") == 2 and not header.text("WAT0_001").endswith("spec")
    upright = shape[0] > 50 and shape[-1] < 7  # a table saved as an image
    return 2 if (across or upright) and len(shape) == 2 else 1


def linear_axis(header: Header, size: int, number: int = 1) -> SpectralAxis | None:
    """The linear or logarithmic axis, or None if the header gives none."""
    kind = header.text(f"CTYPE{number}").upper()
    start = header.number(f"CRVAL{number}", header.number("CRVAL", header.number("W0")))
    step = _step(header, number)
    reference = header.number(f"CRPIX{number}", header.number("CRPIX", 1.0))
    logarithmic = header.get("DC-FLAG") == 1 or "LOG" in kind
    if start is None or step is None:
        start, step, reference = header.number("COEFF0"), header.number("COEFF1"), 1.0
        logarithmic = True
    uncalibrated = header.get("DC-FLAG") == -1 or (step == 1 and start in (0, 1))
    if start is None or not step or uncalibrated or is_celestial(header, number):
        return None
    if (
        kind[4:] == "-TAB"
        or _NOT_READ.match(kind)
        or (kind[:4] == "WAVN" and not _unit(header, number))
    ):
        raise InputError(
            f"Its axis, {kind}, is not supported. Save it as a table with a wavelength column."
        )
    offsets = step * (np.arange(size) + 1 - reference)
    unit = _unit(header, number)
    medium = "air" if kind.startswith("AWAV") else "vacuum" if kind[:5] in ("WAVE", "WAVE-") else ""
    if stated_medium(Keywords(header)):
        medium = ""
    if _CURVED.fullmatch(kind):
        return SpectralAxis(
            _by_wcslib(header, number, start, step, offsets, unit),
            "Hz" if kind[:4] == "FREQ" else "m",
            medium,
            f"The axis is {kind}.",
        )
    parsed = parse_axis_unit(unit)
    in_angstroms = parsed is None or (parsed.kind != "frequency" and parsed.factor <= 10)
    small = in_angstroms and 1 < start < _LARGEST_LOGARITHM
    if parsed is not None and parsed.kind in ("log10", "ln"):
        return SpectralAxis(start + offsets, unit, medium)
    if small and (logarithmic or (parsed is not None and abs(step) < 0.01)):
        return SpectralAxis(start + offsets, f"log10({unit})", medium)
    if logarithmic and in_angstroms and _LARGEST_LOGARITHM <= start < 11:
        return SpectralAxis(start + offsets, f"ln({unit})", medium)
    if kind.endswith("-LOG"):
        unit = unit or ("Hz" if kind.startswith("FREQ") else "")
        return SpectralAxis(
            start * np.exp(offsets / start), unit, medium, "The axis is logarithmic."
        )
    if header.get("DC-FLAG") == 1 and abs(step) < 1e-3 and start > 100:
        return SpectralAxis(start * 10**offsets, unit, medium, "The axis is logarithmic.")
    return SpectralAxis(start + offsets, unit or ("Hz" if kind.startswith("FREQ") else ""), medium)


def multispec_axes(header: Header, size: int, rows: int) -> list[SpectralAxis]:
    """The axis of each row of an IRAF multispec image; none for any other image."""
    if "multispec" not in header.text("WAT0_001") and header.text("CTYPE1") != "MULTISPE":
        return []
    found = re.findall(r'spec(\d+)\s*=\s*"([^"]*)"', _attributes(header, 2))
    if not found:
        raise InputError("Its multispec header has no wavelengths (WAT2). Run IRAF's dispcor.")
    pixel = (np.arange(size) + 1 - header.number("LTV1", 0)) / header.number("LTM1_1", 1)
    with parsing("IRAF multispec"):
        specs = {
            int(n): [float(word) for word in text.upper().replace("D", "E").split()]
            for n, text in found
        }
    lines = physical_lines(header, rows)
    if not specs.keys() >= set(lines):  # a section that kept only its own lines' attributes
        lines = sorted(specs)
    if len(lines) != rows or any(len(specs[line]) < 7 for line in lines):
        raise InputError("Its multispec header lacks some apertures. Save it again.")
    # An echelle's beam numbers are its orders. Otherwise they are alike, or the apertures' own.
    beams = [specs[line][1] for line in lines]
    echelle = set(np.diff(beams)) in ({1}, {-1}) and beams != [specs[line][0] for line in lines]
    axes = []
    for values in (specs[line] for line in lines):
        kind, start, step, count, redshift = values[2:7]
        if kind < 0:
            raise InputError("It has no wavelength calibration. Run IRAF's dispcor on it.")
        axis = _functions(values[9:], pixel) if kind == 2 else start + step * (pixel - 1)
        if kind == 1 and start < _LARGEST_LOGARITHM:
            axis = 10**axis
        axis = np.where((pixel < count + 1) | (count == size), axis / (1 + redshift), np.nan)
        axes.append(SpectralAxis(axis, _unit(header, 1), "", "", redshift, int(values[0]), echelle))
    return axes


def physical_lines(header: Header, count: int) -> list[int]:
    """The line of the original image, from 1, that each row of a section of it comes from."""
    mapping = header.text("WAXMAP01").split()  # for each physical axis: its logical one, its value
    first = int(mapping[3]) if len(mapping) > 3 and mapping[2] == "0" else 0
    offset, scale = header.number("LTV2", 0), header.number("LTM2_2", 1) or 1
    return [round((first + row + 1 - offset) / scale) for row in range(count)]


def _by_wcslib(
    header: Header, n: int, start: float, step: float, offsets: Array, unit: str
) -> Array:
    """An axis that is linear in another quantity, or a grism's, in metres or hertz."""
    from astropy.wcs import WCS

    kind = header.text(f"CTYPE{n}").upper()
    parsed = parse_axis_unit(unit) or (
        None if kind[:4] == "FREQ" else guess_axis_unit(np.array([start]))
    )
    scale = 1.0 if parsed is None else parsed.factor / (1 if parsed.kind == "frequency" else 1e10)
    with parsing("FITS WCS"):
        wcs = WCS(naxis=1).wcs
        wcs.ctype, wcs.cunit = [kind], ["Hz" if kind[:4] == "FREQ" else "m"]
        wcs.crval, wcs.cdelt, wcs.crpix = [start * scale], [step * scale], [0.0]
        wcs.restwav = header.number("RESTWAV", 0.0)
        wcs.restfrq = header.number("RESTFRQ", header.number("RESTFREQ", 0.0))
        grism = ((1, m, header.number(f"PV{n}_{m}")) for m in range(7))
        wcs.set_pv([parameter for parameter in grism if parameter[2] is not None])
        return wcs.p2s((offsets / step)[:, None], 1)["world"][:, 0]


def _step(header: Header, n: int) -> float | None:
    matrix = header.number(f"CD{n}_{n}")
    delta = header.number(f"CDELT{n}", header.number("CDELT", header.number("WPC")))
    rotation = header.number(f"PC{n}_{n}")
    if matrix and not (matrix == 1 and (delta or 1) * (rotation or 1) != 1):
        return float(matrix)
    return None if delta is None and rotation is None else (delta or 1) * (rotation or 1)


def _unit(header: Header, number: int) -> str:
    iraf = re.search(r"units\s*=\s*(\S+)", _attributes(header, number))
    units = (header.text(f"CUNIT{number}"), iraf[1] if iraf else "", header.text("WAVEUNIT"))
    return next((unit for unit in units if parse_axis_unit(unit)), "")


def _attributes(header: Header, number: int) -> str:
    """IRAF cuts one long string into cards of 68 characters, in which blanks count."""
    parts: list[str] = []
    while (part := header.get(f"WAT{number}_{len(parts) + 1:03d}")) is not None:
        parts.append(str(part).ljust(68))
    return "".join(parts)


def _functions(values: list[float], pixel: Array) -> Array:
    """The weighted sum of dispersion functions, as IRAF's specwcs help page defines them."""
    total = np.zeros(len(pixel))
    while values:
        weight, zero, kind, order = values[0], values[1], int(values[2]), int(values[3])
        if kind == 5:
            used = 4 + order
            curve = np.interp(pixel, np.arange(order) + 1, values[4:used])
        elif kind == 6:
            used = 5 + 2 * order if len(values) == 5 + 2 * order else 4 + 2 * order
            pairs = values[used - 2 * order : used]
            curve = np.interp(pixel, pairs[::2], pairs[1::2])
        elif kind in (1, 2, 3, 4):
            used = 6 + order + {3: 3, 4: 1}.get(kind, 0)
            along = (pixel - values[4]) / (values[5] - values[4])
            curve = _curve(kind, order, np.array(values[6:used]), along)
        else:
            raise InputError(f"Its dispersion function, type {kind}, is not known. Run dispcor.")
        total += weight * (zero + curve)
        values = values[max(used, 1) :]
    return total


def _curve(kind: int, order: int, terms: Array, along: Array) -> Array:
    if kind == 1:
        return np.polynomial.chebyshev.chebval(2 * along - 1, terms)
    if kind == 2:
        return np.polynomial.legendre.legval(2 * along - 1, terms)
    piece = np.clip((along * order).astype(int), 0, order - 1)
    b = along * order - piece
    a = 1 - b
    if kind == 4:
        return terms[piece] * a + terms[piece + 1] * b
    basis = (a**3, 1 + 3 * a * (1 + a * b), 1 + 3 * b * (1 + a * b), b**3)
    return np.sum([terms[piece + i] * x for i, x in enumerate(basis)], axis=0)
