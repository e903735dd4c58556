import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from starmix import InputError
from starmix.formats import read, read_files
from tests.formats.writers import (
    ERROR,
    FLUX,
    LINEAR,
    LOGARITHMIC,
    LOGLAM,
    SIZE,
    WAVE,
    check,
    flags,
    image,
    one,
    primary,
    table,
    warns,
    write,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.fits"


@pytest.mark.parametrize(
    ("cards", "wavelength"),
    [
        (LINEAR, WAVE),
        ({"CRVAL1": 4000.0, "CD1_1": 2.0}, WAVE),
        ({"CRVAL1": 4020.0, "CRPIX1": 11, "CD1_1": 2.0, "CDELT1": 1.0}, WAVE),
        ({"CRVAL1": 4e-7, "CRPIX1": 1, "PC1_1": 2e-10, "CDELT1": 1.0, "CUNIT1": "m"}, WAVE),
        ({"CRVAL1": 400.0, "CRPIX1": 1, "CDELT1": 0.2, "WAT1_001": "units=nanometers"}, WAVE),
        (LINEAR | {"CUNIT1": "pixel"}, WAVE),
        ({"W0": 4000.0, "WPC": 2.0}, WAVE),
        (LOGARITHMIC | {"CUNIT1": "Angstrom"}, 10**LOGLAM),
        ({"COEFF0": 3.6, "COEFF1": 1e-4}, 10**LOGLAM),
        ({"CRVAL1": 3.6, "CDELT1": 1e-4, "CTYPE1": "WAVE-LOG"}, 10**LOGLAM),
        ({"CRVAL1": 8.3, "CDELT1": 1e-4, "CTYPE1": "AWAV-LOG"}, np.exp(LOGLAM + 4.7)),
    ],
)
def test_wavelength_axes(path, cards, wavelength):
    check(one(write(path, primary(FLUX, **cards))), wavelength, error=None)


@pytest.mark.parametrize(("kind", "medium"), [("WAVE-LOG", "vacuum"), ("AWAV", "air")])
def test_standard_axes_agree_with_wcslib(path, kind, medium):
    hdu = primary(FLUX, CTYPE1=kind, CUNIT1="nm", CRVAL1=500.0, CRPIX1=40.5, CDELT1=0.3)
    spectrum = one(write(path, hdu))
    check(spectrum, WCS(hdu.header).wcs_pix2world(np.arange(SIZE), 0)[0] * 1e10, error=None)
    assert spectrum.medium == medium


@pytest.mark.parametrize(
    "hdus",
    [
        lambda: [primary(FLUX, **LINEAR), image(ERROR, "ERRS")],
        lambda: [primary(FLUX, **LINEAR), image(ERROR)],
        lambda: [image(FLUX, "DATA", **LINEAR), image(ERROR**2, "STAT")],
        lambda: [image(FLUX, "SCI", **LINEAR), image(ERROR**2, "VAR"), image(flags(), "DQ")],
        lambda: [primary(FLUX), image(ERROR**-2.0, "IVAR"), image(WAVE / 10, "WAVE", BUNIT="nm")],
        lambda: [primary(FLUX, **LINEAR), image(ERROR**2, "UNCERT", UTYPE="VarianceUncertainty")],
        lambda: [primary([ERROR**2, FLUX], ROW1="Variance", ROW2="Spectrum", **LINEAR)],
        lambda: [primary([FLUX, ERROR], **LINEAR)],
        lambda: [primary([WAVE, FLUX, ERROR])],
        lambda: [primary(np.transpose([WAVE, FLUX, ERROR]))],
        lambda: [
            primary(
                [[FLUX], [FLUX + 1], [FLUX / 3], [ERROR]],
                BANDID1="spectrum - background fit, weights variance, clean yes",
                BANDID2="raw - background fit, weights none, clean no",
                BANDID3="background - background fit",
                BANDID4="sigma - background fit, weights variance, clean yes",
                **LINEAR,
            )
        ],
        lambda: [
            primary(
                FLUX[:, None, None], CTYPE1="RA---TAN", CTYPE3="AWAV", CRVAL3=4000.0, CD3_3=2.0
            ),
            image(ERROR[:, None, None], "ERROR"),
        ],
        lambda: [
            fits.CompImageHDU(FLUX, fits.Header(LINEAR), "FLUX", "GZIP_1", quantize_level=0),
            image(ERROR, "SIGMA"),
        ],
    ],
    ids=range(13),
)
def test_errors_in_another_row_band_or_extension(path, hdus):
    check(one(write(path, *hdus())))


def test_unlabelled_rows_are_a_warning_and_can_be_chosen(path):
    write(path, primary([FLUX, ERROR, 2 * FLUX], **LINEAR))
    assert warns(one(path), "rows are not labelled")
    check(one(path, flux_column=3, error_column="none"), error=None, scale=2)


def test_apertures_are_spectra_and_not_errors(path):
    write(path, primary([FLUX, FLUX / 30], APNUM1="1 1", APNUM2="2 2", **LINEAR))
    first, second = read(path)
    check(first, error=None)
    check(second, error=None, scale=1 / 30)


def multispec(path, *specs):
    words = "wtype=multispec " + " ".join(f'spec{i} = "{s}"' for i, s in enumerate(specs, 1))
    cards = {f"WAT2_{i // 68 + 1:03d}": words[i : i + 68] for i in range(0, len(words), 68)}
    return write(path, primary([FLUX] * len(specs), WAT0_001="system=multispec", **cards))


ALONG = np.linspace(-1, 1, SIZE)


@pytest.mark.parametrize(
    ("spec", "wavelength"),
    [
        ("0 4000. 2. 300 0. 1 9", WAVE),
        ("1 3.6 1.0D-4 300 0. 1 9", 10**LOGLAM),
        ("2 0 0 300 0. 1 9 1. 0. 1 3 1 300 5000. 300. 4.", 5000 + 300 * ALONG + 8 * ALONG**2 - 4),
        ("2 0 0 300 0. 1 9 1. 7. 2 3 1 300 5000. 300. 4.", 5007 + 300 * ALONG + 6 * ALONG**2 - 2),
        ("2 0 0 300 0. 1 9 1. 0. 3 1 1 300 700. 800. 900. 1000.", 5100 + 300 * ALONG),
        ("2 0 0 300 0. 1 9 1. 0. 4 1 1 300 4000. 4598.", WAVE),
        ("2 0 0 300 0. 1 9 1. 0. 5 300 " + " ".join(map(str, WAVE)), WAVE),
    ],
    ids=["linear", "log", "Chebyshev", "Legendre", "cubic", "linear spline", "pixels"],
)
def test_multispec_dispersion_functions(path, spec, wavelength):
    check(one(multispec(path, f"1 1 {spec}")), wavelength, error=None)


def test_multispec_orders_are_merged(path):
    spectrum = one(multispec(path, "1 1 0 4600. 2. 300 0. 1 9", "2 2 0 4000. 2. 300 0. 1 9"))
    check(spectrum, np.r_[WAVE, WAVE + 600], np.r_[FLUX, FLUX], None)


def test_a_file_that_iraf_has_de_redshifted_is_not_shifted_again(path):
    shifted = one(write(path, primary(FLUX, Z=0.05, DOPCOR01="0.04998 7", **LINEAR)))
    assert (shifted.redshift, shifted.rest_frame) == (0.05, True)
    assert warns(one(path, redshift=0.06), "does not shift it")
    heliocentric = one(write(path, primary(FLUX, Z=0.05, DOPCOR="21.5 km/s all", **LINEAR)))
    assert not heliocentric.rest_frame
    assert not one(
        write(path, primary(FLUX, DOPCOR="0.05 all", **LINEAR)), frame="observed"
    ).rest_frame


@pytest.mark.parametrize(
    ("flux", "other", "values"),
    [
        ("g_f", "g_e", ERROR),
        ("g", "g.sig", ERROR),
        ("g_flux", "g_var", ERROR**2),
        ("gF", "gE", ERROR),
    ],
)
def test_errors_in_another_file(tmp_path, flux, other, values):
    flux = write(tmp_path / f"{flux}.fits", primary(FLUX, **LINEAR))
    other = write(tmp_path / f"{other}.fits", primary(values, **LINEAR))
    for given in (flux, other, [other, flux], tmp_path):
        check(one(given))
    assert not read_files(tmp_path).problems


def test_two_galaxies_named_e_and_f_stay_two(tmp_path):
    write(tmp_path / "type_e.fits", primary(FLUX * 1.1, **LINEAR))
    write(tmp_path / "type_f.fits", primary(FLUX, **LINEAR))
    assert [spectrum.error for spectrum in read(tmp_path)] == [None, None]


@pytest.mark.parametrize(
    ("hdu", "words"),
    [
        (lambda: primary(FLUX), "no wavelength axis"),
        (lambda: primary(FLUX, CRVAL1=1, CDELT1=1), "no wavelength axis"),
        (lambda: primary(np.ones((9, 9)), CTYPE1="RA---TAN", **LINEAR), "holds no spectrum"),
        (lambda: primary(np.ones((9, 4, 4)), CTYPE3="WAVE", CRVAL3=4e3, CDELT3=2), "data cube"),
        (lambda: table({"name": ["a", "b"], "z": [0.1, 0.2]}), "catalogue"),
        (primary, "holds no spectrum"),
    ],
)
def test_fits_files_without_a_spectrum(path, hdu, words):
    with pytest.raises(InputError, match=words):
        read(write(path, hdu()))
