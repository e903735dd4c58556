"""Each family's layouts, in files whose names say nothing."""

import numpy as np
import pytest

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
    sdss,
    table,
    warns,
    write,
)

NO_DATA, BRIGHT_SKY = 1 << 24, 1 << 23
PER_JANSKY = 1e-23 * 2.99792458e18 / WAVE**2


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a"


@pytest.mark.parametrize("upper", [False, True], ids=["SDSS and BOSS", "SDSS-V"])
def test_sdss_spec(path, upper):
    spectrum = one(sdss(path, mask=flags(p4=NO_DATA, p5=BRIGHT_SKY), upper=upper))
    check(spectrum, 10**LOGLAM, scale=1e-17, gaps=[4])
    assert (spectrum.format, spectrum.medium, spectrum.redshift) == ("SDSS spec", "vacuum", 0.05)
    assert not spectrum.warnings


def test_sdss_doubts_are_passed_on(path):
    assert warns(one(sdss(path, ZWARNING=4)), "doubts its redshift")
    assert not one(sdss(path, ZWARNING=16)).warnings
    assert warns(one(sdss(path, CLASS="QSO")), "QSO")


@pytest.mark.parametrize(("status", "redshift"), [(4, 0.1), (1, None)])
def test_sdss_spspec(path, status, redshift):
    data = [FLUX, FLUX - 24, ERROR, flags(p4=NO_DATA, p5=1 << 30)]
    cards = {"TELESCOP": "SDSS 2.5-M", "COEFF0": 3.6, "Z": 0.1, "Z_STATUS": status}
    spectrum = one(write(path, primary(data, **cards, **LOGARITHMIC)))
    check(spectrum, 10**LOGLAM, scale=1e-17, gaps=[4])
    assert spectrum.redshift == redshift


def test_lamost_images_and_tables(path):
    parts = [FLUX, ERROR**-2.0, 10**LOGLAM, flags(p4=1), flags(p5=1)]
    old = one(write(path, primary(parts, TELESCOP="LAMOST", Z=-9999, **LOGARITHMIC)))
    names = ("FLUX", "IVAR", "WAVELENGTH", "ANDMASK", "ORMASK")
    coadd = table({name: [part] for name, part in zip(names, parts, strict=True)}, "COADD")
    new = one(write(path, primary(TELESCOP="LAMOST", Z=0.03), coadd))
    for spectrum in (old, new):
        check(spectrum, 10**LOGLAM, gaps=[4])
    assert (old.redshift, new.redshift, new.medium) == (None, 0.03, "vacuum")


def test_2df_observations_share_the_best_redshift(path):
    rows = [FLUX, ERROR**2, FLUX * 9]
    poor = image(rows, "SPECTRUM", Z=0.7, QUALITY=1, ABEMMA=1, **LINEAR)
    good = image(rows, "SPECTRUM", Z=0.11, QUALITY=4, ABEMMA=1, **LINEAR)
    spectra = read(write(path, primary(np.ones((9, 9))), poor, good))
    assert [spectrum.redshift for spectrum in spectra] == [0.11, 0.11]
    check(spectra[0])
    assert warns(spectra[0], "in counts")
    assert warns(one(write(path, poor)), "unreliable")


def test_6df_takes_the_joined_spectrum(path):
    cards = {"NAME_V": "g1", "Z": 0.04, "QUALITY": 4} | LINEAR
    arms = [image(np.ones((3, 50)), f"SPECTRUM {arm}", **cards) for arm in "VR"]
    joined = image([FLUX, ERROR**2, FLUX, WAVE], "SPECTRUM VR", **cards)
    spectrum = one(write(path, primary(np.ones((9, 9)), CTYPE1="RA---TAN"), *arms, joined))
    check(spectrum)
    assert (spectrum.format, spectrum.redshift) == ("6dFGS", 0.04)


def test_gama_takes_the_calibrated_rows(path):
    labels = ("Spectrum", "Error", "Spectrum_nocalib", "Error_nocalib", "Sky")
    cards = {f"ROW{i}": label for i, label in enumerate(labels, 1)} | LINEAR
    data = [FLUX, ERROR, FLUX * 7, ERROR * 7, FLUX]
    spectrum = one(write(path, primary(data, ORIGIN="GAMA", Z=0.2, NQ=2, **cards)))
    check(spectrum, scale=1e-17)
    assert warns(spectrum, "unreliable")


def test_desi_arms_are_merged_and_redrock_gives_redshifts(tmp_path):
    hdus = [table({"TARGETID": [39627866878511337, 7], "OBJTYPE": ["TGT", "SKY"]}, "FIBERMAP")]
    for arm, part in (("B", slice(0, 200)), ("R", slice(150, None))):
        planes = {
            "FLUX": FLUX,
            "IVAR": ERROR**-2.0,
            "MASK": flags(p4=1, p160=arm == "B").astype("u4"),
        }
        hdus.append(image(WAVE[part], f"{arm}_WAVELENGTH"))
        hdus += [image([values[part]] * 2, f"{arm}_{key}") for key, values in planes.items()]
    coadd = write(tmp_path / "coadd-main-1.fits", *hdus)
    galaxy, sky = read(coadd)
    twice = (np.arange(SIZE) >= 150) & (np.arange(SIZE) < 200) & (np.arange(SIZE) != 160)
    check(galaxy, error=ERROR / np.sqrt(1 + twice), scale=1e-17, gaps=[4])
    assert (galaxy.name, galaxy.redshift) == ("39627866878511337", None)
    assert warns(sky, "sky fibre")

    redshifts = {"TARGETID": [7, 39627866878511337], "Z": [1.5, 0.2], "ZWARN": [1, 0]}
    write(tmp_path / "redrock-main-1.fits", table(redshifts, "REDSHIFTS"))
    reading = read_files(tmp_path)
    assert [spectrum.redshift for spectrum in reading.spectra] == [0.2, 1.5]
    assert not reading.problems


def test_iue_prefers_the_large_aperture(path):
    columns = {"APERTURE": ["SMALL", "LARGE"], "NPOINTS": [SIZE] * 2, "WAVELENGTH": [4000.0] * 2}
    columns |= {"DELTAW": [2.0] * 2, "FLUX": [FLUX / 2, FLUX], "SIGMA": [ERROR] * 2}
    check(one(write(path, table(columns | {"QUALITY": [flags(p4=-2)] * 2}))), gaps=[4])


def test_iue_high_dispersion_starts_at_its_first_pixel(path):
    columns = {"NPOINTS": [100] * 2, "STARTPIX": [101, 1], "WAVELENGTH": [4200.0, 4000.0]}
    columns |= {"DELTAW": [2.0] * 2, "ABS_CAL": [FLUX] * 2}
    check(one(write(path, table(columns))), WAVE[:200], FLUX[:200], None)


def segments(**extra):
    columns = {"WAVELENGTH": WAVE, "NET": FLUX * 5, "FLUX": FLUX, "ERROR": ERROR}
    columns |= {"ERROR_LOWER": ERROR / 2, "VARIANCE_COUNTS": ERROR * 9} | extra
    return {key: values.reshape(2, -1)[::-1] for key, values in columns.items()}


def test_stis_orders_and_serious_flags(path):
    orders = table(segments(DQ=flags(p4=4, p5=1024)) | {"SPORDER": [1, 2]}, "SCI", SDQFLAGS=31743)
    spectrum = one(write(path, primary(TELESCOP="HST"), orders))
    check(spectrum, gaps=[4])
    assert (spectrum.format, spectrum.medium) == ("HST x1d", "vacuum")


def test_cos_segments_go_by_their_weight(path):
    columns = segments(DQ=flags(p5=8), DQ_WGT=1.0 - flags(p4=1)) | {"SEGMENT": ["FUVA", "FUVB"]}
    check(one(write(path, primary(TELESCOP="HST"), table(columns, "SCI"))), gaps=[4])


def jwst_source(number, **changes):
    columns = {
        "WAVELENGTH": WAVE / 1e4,
        "FLUX": FLUX / PER_JANSKY,
        "FLUX_ERROR": ERROR / PER_JANSKY,
    }
    columns |= {"FLUX_VAR_POISSON": ERROR, "DQ": flags(p4=1, p5=4).astype("u4")} | changes
    units = {"WAVELENGTH": "um", "FLUX": "Jy", "FLUX_ERROR": "Jy"}
    units |= {"SURF_BRIGHT": "MJy/sr", "SB_ERROR": "MJy/sr"}
    return table(columns, "EXTRACT1D", units, SOURCEID=number)


def test_jwst_sources(path):
    spectra = read(write(path, primary(TELESCOP="JWST"), jwst_source(11), jwst_source(12)))
    assert [spectrum.name for spectrum in spectra] == ["11", "12"]
    check(spectra[1], gaps=[4])


def test_jwst_extended_source(path):
    brightness = {"SURF_BRIGHT": FLUX / PER_JANSKY, "SB_ERROR": ERROR / PER_JANSKY}
    source = jwst_source(1, FLUX=0 * FLUX, FLUX_ERROR=0 * FLUX, **brightness)
    check(one(write(path, primary(TELESCOP="JWST"), source)), scale=1e6, gaps=[4])


@pytest.mark.parametrize(("ucd", "medium"), [("em.wl;obs.atmos", "air"), ("em.wl", "vacuum")])
def test_eso_phase_3(path, ucd, medium):
    columns = {"WAVE": WAVE / 10, "FLUX_REDUCED": FLUX * 9, "ERR_REDUCED": ERROR * 9}
    columns |= {"FLUX": FLUX * 10, "ERR": ERROR * 10, "QUAL": flags(p4=1), "SNR": FLUX}
    units = {"WAVE": "nm", "FLUX": "erg cm**(-2) s**(-1) nm**(-1)"}
    row = table({key: [values] for key, values in columns.items()}, units=units, TUCD1=ucd)
    spectrum = one(write(path, primary(PRODCATG="SCIENCE.SPECTRUM"), row))
    check(spectrum, gaps=[4])
    assert (spectrum.format, spectrum.medium) == ("ESO phase 3", medium)


def test_eso_without_flux_calibration(path):
    row = table({"WAVE": [WAVE], "FLUX_REDUCED": [FLUX], "ERR_REDUCED": [ERROR]})
    spectrum = one(write(path, primary(FLUXCAL="UNCALIBRATED"), row))
    check(spectrum)
    assert warns(spectrum, "in counts")


def test_a_table_with_a_galaxy_in_each_row(path):
    columns = {"id": [5, 6], "z": [0.1, 0.2], "wave": [WAVE] * 2, "flux": [FLUX, 2 * FLUX]}
    spectra = read(write(path, table(columns)))
    assert [(s.name, s.redshift) for s in spectra] == [("5", 0.1), ("6", 0.2)]
    check(spectra[1], error=None, scale=2)


def test_the_pypeit_columns(path):
    columns = {"TRACE_SPAT": FLUX, "OPT_WAVE": WAVE, "OPT_FLAM": FLUX, "OPT_FLAM_SIG": ERROR}
    columns |= {"OPT_COUNTS": FLUX * 9, "OPT_COUNTS_SIG": ERROR * 9, "OPT_MASK": flags(p4=1) == 0}
    check(one(write(path, table(columns))), gaps=[4])
