import numpy as np
import pytest
from astropy.coordinates import SkyCoord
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
    multispec,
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
        (lambda: primary(np.ones((9, 9)), CTYPE1="RA---TAN", **LINEAR), "image of the sky"),
        (lambda: primary(np.ones((9, 9, 9)), CTYPE1="RA---TAN", **LINEAR), "data cube"),
        (lambda: primary(np.ones((9, 9, 99)), **LINEAR), "data cube"),
        (lambda: image(np.ones((9, 99)), "DET01-SCIIMG", **LINEAR), "two-dimensional"),
        (lambda: primary(FLUX, CTYPE1="ZOPT", **LINEAR), "ZOPT, is not supported"),
    ],
)
def test_fits_files_without_a_spectrum(path, hdu, words):
    with pytest.raises(InputError, match=words):
        read(write(path, hdu()))


@pytest.mark.parametrize(
    ("cards", "redshift", "at_rest"),
    [
        ({"DOPCOR01": "0.0726 all"}, 0.0726, True),
        ({"DOPCOR01": "0.0726 3. all", "Z": 0.0726}, 0.0726, True),
        ({"DOPCOR01": " 20976.9 all"}, 0.0726, True),
        ({"DOPCOR01": "-4.10E-5 all", "DOPCOR02": "0.0726 all", "Z": 0.0726}, 0.0726, True),
        ({"DOPCOR01": "    12.3 all", "Z": 0.0726}, 0.0726, False),
        ({"DOPCOR01": "    12.3 all"}, None, False),
        ({"DOPCOR01": "     0.6 all", "Z": 0.0726}, 0.0726, False),
        ({"DOPCOR01": "     0.6 all", "VHELIO": -0.6}, None, False),
        ({"DOPCOR01": "     2.3 all", "Z": 2.3}, 2.3, True),
        ({"DOPCOR01": "0.1 all", "DOPCOR02": "-0.0909091 all", "Z": 0.1}, 0.1, False),
        ({"DOPCOR01": "    300. all", "Z": 0.0726}, 0.07153, False),
    ],
)
def test_iraf_s_doppler_cards(path, cards, redshift, at_rest):
    spectrum = one(write(path, primary(FLUX, **cards, **LINEAR)))
    assert (spectrum.redshift, spectrum.rest_frame) == (pytest.approx(redshift, abs=1e-5), at_rest)


def test_a_doppler_card_is_for_its_apertures(path):
    cards = {"APNUM1": "1 1", "APNUM2": "2 2", "DOPCOR01": "0.05 2"}
    spectra = read(write(path, primary([FLUX, FLUX], **cards, **LINEAR)))
    assert [spectrum.rest_frame for spectrum in spectra] == [False, True]
    assert not one(
        write(path, primary(FLUX, DOPCOR01="0.05 all", **LINEAR)), redshift="measure"
    ).rest_frame


@pytest.mark.parametrize(
    ("cards", "lines", "ends"),
    [
        ({"WAXMAP01": "1 0 0 2"}, 1, (5200, 5798)),
        ({"LTV2": -1.0}, 2, (4600, 5798)),
        ({"LTV2": -1.0, "WAXMAP01": "1 0 0 1"}, 1, (5200, 5798)),
    ],
)
def test_a_section_of_a_multispec_image_keeps_its_own_wavelengths(path, cards, lines, ends):
    specs = [f"{n + 1} {60 - n} 0 {4000 + 600 * n}. 2. 300 0. 1 9" for n in range(4)]
    assert tuple(one(multispec(path, *specs, lines=lines, **cards)).wavelength[[0, -1]]) == ends


@pytest.mark.parametrize(
    "cards",
    [
        {"CTYPE1": "AWAV-F2A", "CUNIT1": "nm", "CRVAL1": 500.0, "CDELT1": 0.5},
        {"CTYPE1": "WAVE-F2W", "CUNIT1": "Angstrom", "CRVAL1": 5000.0, "CDELT1": 5.0},
        {"CTYPE1": "FREQ-W2F", "CUNIT1": "THz", "CRVAL1": 600.0, "CDELT1": -0.5},
        {"CTYPE1": "AWAV-GRA", "CUNIT1": "nm", "CRVAL1": 522.5, "CDELT1": 0.4, "PV1_0": 4.5e5}
        | {"PV1_1": 1, "PV1_2": 27.0, "PV1_3": 1.765, "PV1_4": -1.077e6},
    ],
    ids=lambda cards: cards["CTYPE1"],
)  # fmt: skip
def test_curved_axes_agree_with_wcslib(path, cards):
    hdu = primary(FLUX, CRPIX1=40.5, **cards)
    world = WCS(hdu.header).wcs_pix2world(np.arange(SIZE), 0)[0]
    expected = 2.99792458e18 / world if cards["CTYPE1"] == "FREQ-W2F" else world * 1e10
    np.testing.assert_allclose(one(write(path, hdu)).wavelength, expected, rtol=1e-9)


def test_the_medium_may_be_on_the_wavelength_extension(path):
    assert (
        one(write(path, image(FLUX, "FLUX"), image(WAVE, "WAVE", AIRORVAC="vac"))).medium
        == "vacuum"
    )
    assert one(write(path, primary(FLUX, CTYPE1="WAVE", AIRORVAC="air", **LINEAR))).medium == "air"


def test_an_unknown_unit_is_a_note_and_a_poor_quality_a_warning(path):
    spectrum = one(write(path, primary(FLUX, BUNIT="unknown", Z=0.3, NQ=4, **LINEAR)))
    assert "The flux unit is 'unknown'; f_λ is assumed." in spectrum.notes
    assert not spectrum.warnings
    assert warns(one(write(path, primary(FLUX, Z=0.3, NQ=2, **LINEAR))), "unreliable")


@pytest.mark.parametrize(
    "cards",
    [
        {"RA": 187.5, "DEC": -0.5},
        {"RA": "12:30:00.0", "DEC": "-00:30:00"},
        {"RA": (12.5, "[hours]"), "DEC": -0.5},
        {"RA": 187.0, "DEC": 0.0, "OBJRA": 187.5, "OBJDEC": -0.5},
    ],
)
def test_position_and_resolution(path, cards):
    spectrum = one(write(path, primary(FLUX, SPEC_RES=2000, **cards, **LINEAR)))
    assert spectrum.coordinates == (187.5, -0.5)
    assert spectrum.resolution == pytest.approx(63.66, abs=0.01)
    assert one(path, resolution=100).resolution == 100


def test_a_position_of_1950_is_precessed(path):
    found = one(
        write(path, primary(FLUX, RA=270.1, DEC=-24.4, EQUINOX=1950.0, **LINEAR))
    ).coordinates
    expected = SkyCoord(270.1, -24.4, unit="deg", frame="fk4")
    assert SkyCoord(*found, unit="deg").separation(expected.icrs).arcsec < 1
