"""One known spectrum, and small files that hold it."""

import numpy as np
from astropy.io import fits

from starmix.formats import read

SIZE = 300
WAVE = 4000.0 + 2.0 * np.arange(SIZE)
LOGLAM = 3.6 + 1e-4 * np.arange(SIZE)
FLUX = np.round(20 + WAVE / 1000 + np.random.default_rng(0).normal(0, 0.5, SIZE), 3)
ERROR = np.round(0.5 + 0.05 * np.sin(WAVE / 40), 3)
LINEAR = {"CRVAL1": 4000.0, "CDELT1": 2.0, "CRPIX1": 1}
LOGARITHMIC = {"CRVAL1": 3.6, "CD1_1": 1e-4, "CRPIX1": 1, "DC-FLAG": 1}


def image(data, name=None, **cards):
    hdu = fits.ImageHDU(np.asarray(data), name=name)
    hdu.header.update(cards)
    return hdu


def primary(data=None, **cards):
    hdu = fits.PrimaryHDU(None if data is None else np.asarray(data))
    hdu.header.update(cards)
    return hdu


def table(columns, name=None, units=None, **cards):
    from astropy.table import Table

    hdu = fits.BinTableHDU(Table(columns).as_array(), name=name)
    for number, key in enumerate(columns, 1):
        if key in (units or {}):
            hdu.header[f"TUNIT{number}"] = hdu.columns[key].unit = units[key]
    hdu.header.update(cards)
    return hdu


def write(path, *hdus):
    first = [] if isinstance(hdus[0], fits.PrimaryHDU) else [primary()]
    fits.HDUList([*first, *hdus]).writeto(path, overwrite=True, output_verify="ignore")
    return path


def flags(**at):
    """Zero, but for flags(p5=1) at pixel 5."""
    values = np.zeros(SIZE, np.int32)
    for pixel, flag in at.items():
        values[int(pixel[1:])] = flag
    return values


def sdss(path, redshift=0.05, *, mask=None, upper=False, **summary):
    columns = {"flux": FLUX, "loglam": LOGLAM, "ivar": ERROR**-2.0, "model": FLUX}
    columns["and_mask"] = flags() if mask is None else mask
    columns = {key.upper() if upper else key: values for key, values in columns.items()}
    row = {"CLASS": "GALAXY", "PLATE": 266, "MJD": 51602, "FIBERID": 7, "Z": redshift} | summary
    summary_table = table({key: [value] for key, value in row.items()}, "SPALL")
    return write(path, table(columns, "COADD"), summary_table)


def multispec(path, *specs, lines=None, **more):
    """An IRAF image with a row for each spec, or with only so many `lines`."""
    words = "wtype=multispec " + " ".join(f'spec{i} = "{s}"' for i, s in enumerate(specs, 1))
    cards = {f"WAT2_{i // 68 + 1:03d}": words[i : i + 68] for i in range(0, len(words), 68)}
    data = np.squeeze([FLUX] * (lines or len(specs)))
    return write(path, primary(data, WAT0_001="system=multispec", **cards, **more))


def rows(*columns, delimiter=" "):
    lines = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join(lines) + "\n"


def text(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding))
    return path


def one(path, **options):
    (spectrum,) = read(path, **options)
    return spectrum


def check(spectrum, wavelength=WAVE, flux=FLUX, error=ERROR, *, scale=1.0, gaps=()):
    hidden = np.where(np.isin(np.arange(len(flux)), gaps), np.nan, scale)
    np.testing.assert_allclose(spectrum.wavelength, wavelength, rtol=1e-6)
    np.testing.assert_allclose(spectrum.flux, flux * hidden, rtol=1e-5)
    if error is None:
        assert spectrum.error is None
    else:
        np.testing.assert_allclose(spectrum.error, error * hidden, rtol=1e-5)


def warns(spectrum, words):
    return any(words in warning for warning in spectrum.warnings)
