"""Spectra merge only where the file says that they are one object, and then by their errors."""

import numpy as np
import pytest

from starmix.formats import read
from tests.formats.writers import (
    ERROR,
    FLUX,
    LINEAR,
    SIZE,
    WAVE,
    check,
    flags,
    image,
    multispec,
    one,
    primary,
    rows,
    table,
    text,
    warns,
    write,
)

STARTS = (4000.0, 4100.0, 4020.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.fits"


def check_slits(spectra, names):
    assert [spectrum.name for spectrum in spectra] == names
    assert [spectrum.wavelength[0] for spectrum in spectra] == list(STARTS)


def test_iraf_slits(path):
    specs = [f"{n} {n} 0 {start} 2. 300 0. 1 9" for n, start in enumerate(STARTS, 1)]
    check_slits(read(multispec(path, *specs, APID1="A", APID2="B", APID3="C")), list("ABC"))
    unnamed = read(multispec(path, *specs))
    check_slits(unnamed, ["a row 1", "a row 2", "a row 3"])
    assert warns(unnamed[0], "each is taken as a galaxy")


def test_echelle_orders_merge_however_much_they_overlap(path):
    spectrum = one(multispec(path, "1 57 0 4000. 2. 300 0. 1 9", "2 56 0 4150. 2. 300 0. 11 19"))
    assert (len(spectrum.flux), warns(spectrum, "does not say")) == (375, False)


@pytest.mark.parametrize(
    ("cards", "names"),
    [
        (lambda n: {"OBJECT": f"gal{n}"}, ["gal1", "gal2", "gal3"]),
        (lambda n: {"OBJECT": "mask", "MDFROW": n}, [f"a extension {n}" for n in (1, 2, 3)]),
    ],
)
def test_slits_in_extensions(path, cards, names):
    hdus = [primary(RA=10.0, DEC=20.0)]
    for n, start in enumerate(STARTS, 1):
        axis = LINEAR | {"CRVAL1": start, "EXTVER": n} | cards(n)
        hdus += [image(FLUX * n, "SCI", **axis), image((ERROR * n) ** 2, "VAR", **axis)]
    spectra = read(write(path, *hdus))
    check_slits(spectra, names)
    check(spectra[2], WAVE + 20, scale=3)
    assert spectra[0].coordinates is None  # the header's is the telescope's


def test_arms_in_extensions(path):
    blue = image(FLUX[:200], "BLUE", OBJECT="M87 blue", **LINEAR)
    red = image(FLUX[60:], "RED", OBJECT="M87 red", **LINEAR | {"CRVAL1": WAVE[60]})
    check(one(write(path, blue, red)), error=None)


def pypeit(name, start=4000.0, **cards):
    columns = {"OPT_WAVE": WAVE - 4000 + start, "OPT_FLAM": FLUX, "OPT_FLAM_IVAR": ERROR**-2.0}
    columns |= {"OPT_COUNTS": FLUX * 9, "OPT_MASK": flags(p4=1) == 0, "BOX_FLAM": FLUX / 2}
    return table(columns, name, DMODCLS="SpecObj", **cards)


def test_pypeit_slits_and_orders(path):
    slits = [
        pypeit(f"SPAT0{n}00-SLIT0{n}00-DET01", start, **{"HIERARCH MASKDEF_OBJNAME": f"gal{n}"})
        for n, start in enumerate(STARTS)
    ]
    spectra = read(write(path, *slits))
    check_slits(spectra, ["gal0", "gal1", "gal2"])
    check(spectra[0], scale=1e-17, gaps=[4])
    assert spectra[0].medium == "vacuum"
    orders = [pypeit(f"OBJ0{n}00-DET01-ORDER000{m}", 4000 + 200 * m) for n in "12" for m in (0, 1)]
    assert [len(spectrum.flux) for spectrum in read(write(path, *orders))] == [400, 400]


def test_in_pypeit_s_mask_one_is_good(path):
    good = (np.arange(SIZE) % 5 < 2).astype(int)
    columns = {"wave": WAVE, "wave_grid_mid": WAVE + 1, "flux": FLUX, "ivar": ERROR**-2.0}
    spectrum = one(write(path, table(columns | {"mask": good}, "SPECTRUM", DMODCLS="OneSpec")))
    check(spectrum, gaps=np.flatnonzero(good == 0))
    assert spectrum.medium == "vacuum"


def test_deep2_gives_one_extraction(path):
    hdus = [
        table(
            {"SPEC": [FLUX[part] * k], "LAMBDA": [WAVE[part]], "IVAR": [ERROR[part] ** -2]},
            f"{way}-{side}",
        )
        for way, k in (("Bxspf", 0.8), ("Horne", 1))
        for side, part in (("B", slice(150)), ("R", slice(150, None)))
    ]
    check(one(write(path, *hdus)))


def test_desi_exposures_are_coadded_without_a_faulty_one(tmp_path):
    fibres = {"TARGETID": [5, 6, 5, 5], "FIBERSTATUS": [0, 0, 0, 512], "TARGET_RA": [9.0, 8, 9, 9]}
    line = np.exp(-0.5 * (np.arange(-5, 6) / 0.9) ** 2)[None, :, None]
    hdus = [
        table(fibres | {"TARGET_DEC": [1.0] * 4}, "FIBERMAP"),
        image(WAVE, "B_WAVELENGTH"),
        image([FLUX + 3, FLUX, FLUX - 1, FLUX * 9], "B_FLUX"),
        image(np.array([[1], [1], [3], [9]]) / ERROR**2, "B_IVAR"),
        image(line * np.ones((4, 11, SIZE)), "B_RESOLUTION"),
    ]
    redshifts = {"TARGETID": [5, 6], "Z": [0.1, 2.0], "SPECTYPE": ["GALAXY", "QSO"]}
    write(tmp_path / "redrock-1.fits", table(redshifts, "REDSHIFTS"))
    galaxy, quasar = read(write(tmp_path / "spectra-1.fits", *hdus))
    check(galaxy, error=ERROR / 2, scale=1e-17)
    assert galaxy.resolution == pytest.approx(0.9 * 2 / WAVE[100] * 299792.458)
    assert (galaxy.survey_class, galaxy.coordinates) == ("GALAXY", (9, 1))
    assert warns(quasar, "classes it as QSO")


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("specid wave flux", ["g0", "g1", "g2"]),
        ("spec_id wave flux", [2**60 + 1, 2**60 + 2, 2**60 + 3]),
        ("whatever wave flux", ["7", "8", "8b"]),
        ("slit wave flux", [3, 1, 2]),
        ("", [11, 12, 13]),
    ],
)
def test_a_long_table_is_split_whatever_its_key_is_called(tmp_path, header, keys):
    body = "".join(
        rows([k] * SIZE, WAVE - 4000 + s, FLUX) for k, s in zip(keys, STARTS, strict=True)
    )
    check_slits(read(text(tmp_path / "a.txt", f"{header}\n{body}")), list(map(str, keys)))


def test_a_key_of_several_columns(tmp_path):
    keys = [(1, 1), (1, 2), (2, 1)]
    body = "".join(rows([a] * SIZE, [b] * SIZE, WAVE, FLUX) for a, b in keys)
    spectra = read(text(tmp_path / "a.txt", "field slit wave flux\n" + body))
    assert [spectrum.name for spectrum in spectra] == ["1-1", "1-2", "2-1"]


@pytest.mark.parametrize("key", ["arm", "setup_used"])
def test_a_column_of_arms_is_no_key(tmp_path, key):
    parts = (("blue", slice(200)), ("red", slice(150, None)))
    body = "".join(rows([arm] * len(WAVE[part]), WAVE[part], FLUX[part]) for arm, part in parts)
    check(one(text(tmp_path / "a.txt", f"{key} wave flux\n{body}")), error=None)


def test_columns_with_wavelengths_of_their_own(tmp_path):
    body = rows(WAVE, FLUX, WAVE + 600, FLUX)
    first, second = read(text(tmp_path / "a.txt", "wave_1 flux_1 wave_2 flux_2\n" + body))
    assert (first.wavelength[0], second.wavelength[0]) == (4000, 4600)
    joined = one(text(tmp_path / "b.txt", "wave_blue flux_blue wave_red flux_red\n" + body))
    check(joined, np.r_[WAVE, WAVE + 600], np.r_[FLUX, FLUX], None)


@pytest.mark.parametrize("ordered", [False, True], ids=["one after another", "sorted together"])
@pytest.mark.parametrize(("offset", "noise"), [(0.1, 1), (0.9, 30)])
def test_overlapping_arms_are_weighted_by_their_errors(tmp_path, ordered, offset, noise):
    overlap = slice(150, 200)
    again = np.c_[WAVE[overlap] + offset, FLUX[overlap], ERROR[overlap] * noise]
    whole = np.c_[WAVE, FLUX, ERROR]
    listed = np.r_[whole[:200], again, whole[200:]]
    listed = listed[np.argsort(listed[:, 0])] if ordered else listed
    spectrum = one(text(tmp_path / "a.txt", "wave flux err\n" + rows(*listed.T)))
    assert len(spectrum.flux) == SIZE
    expected = ERROR[overlap] / np.sqrt(1 + noise**-2.0)
    np.testing.assert_allclose(spectrum.error[overlap][1:-1], expected[1:-1], rtol=0.03)
