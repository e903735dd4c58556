import numpy as np
import pytest
from astropy import units as u
from astropy.nddata import InverseVariance
from astropy.table import MaskedColumn, Table
from hypothesis import given
from hypothesis import strategies as st

from starmix import InputError
from starmix.formats import read
from starmix.formats.units import parse_axis_unit, parse_flux_unit
from tests.formats.writers import ERROR, FLUX, WAVE, check, flags, one, rows, text, warns

FLAM = u.Unit("erg/(s cm2 AA)")
AXES = ["Angstrom", "nm", "um", "m", "cm", "Hz", "GHz", "1/cm"]
FLUXES = ["erg/(s cm2 nm)", "1e-17 erg/(s cm2 AA)", "W/(m2 um)", "W/(m2 m)", "mW/(m2 AA)", "Jy"]
FLUXES += ["mJy", "uJy", "nJy", "MJy", "W/(m2 Hz)", "erg/(s cm2 Hz)", "ph/(s cm2 AA)"]


@given(
    st.sampled_from(AXES), st.sampled_from(FLUXES), st.sampled_from(["ecsv", "vot", "fits", "csv"])
)
@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
def test_units_make_the_round_trip(tmp_path_factory, axis_unit, flux_unit, suffix):
    wave = WAVE * u.AA
    flux, error = ((v * FLAM).to(flux_unit, u.spectral_density(wave)) for v in (FLUX, ERROR))
    table = Table({"wave": wave.to(axis_unit, u.spectral()), "flux": flux, "error": error})
    if suffix == "csv":
        table.rename_columns(table.colnames, [f"{c.name} [{c.unit}]" for c in table.itercols()])
    path = tmp_path_factory.mktemp("units") / f"a.{suffix}"
    table.write(path, format="votable" if suffix == "vot" else None)
    check(one(path))


@pytest.mark.parametrize(
    ("spelling", "kind", "factor"),
    [
        ("ERG/CM2/S/A", "flam", 1),
        ("1.0E-17 erg/cm/s/Ang", "flam", 1e-17),
        ("10**-17 erg/(s cm2 Angstrom)", "flam", 1e-17),
        ("10**(-20)*erg/s/cm**2/Angstrom", "flam", 1e-20),
        ("10^{-16} ergs/s/cm^2/\\AA", "flam", 1e-16),
        ("10⁻¹⁷ erg s⁻¹ cm⁻² Å⁻¹", "flam", 1e-17),
        ("10-17erg/s/cm2/A", "flam", 1e-17),
        ("erg/s/cm2/A x 1e-17", "flam", 1e-17),
        ("erg s**(-1) cm**(-2) nm**(-1)", "flam", 0.1),
        ("erg.cm-2.s-1.0.1nm-1", "flam", 1),
        ("W m-3", "flam", 1e-7),
        ("10kg.nm**-1.s**-3", "flam", 1000),
        ("FLAM", "flam", 1),
        ("µJy", "fnu", 1e-29),
        ("JY", "fnu", 1e-23),
        ("MJy/sr", "fnu", 1e-17),
        ("Counts/s", "counts", 1),
        ("ADU", "counts", 1),
        ("e-/s", "counts", 1),
    ],
)
def test_flux_units_as_headers_spell_them(spelling, kind, factor):
    unit = parse_flux_unit(spelling)
    assert unit.kind == kind
    assert unit.factor == pytest.approx(factor, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("spelling", "angstroms"),
    [("Angstroms", 1), ("Å", 1), ("A", 1), ("0.1nm", 1), ("MICRONS", 1e4), ("\\mu m", 1e4)],
)
def test_wavelength_units_as_headers_spell_them(spelling, angstroms):
    assert parse_axis_unit(spelling).factor == pytest.approx(angstroms)


def test_magnitudes_become_flux(tmp_path):
    magnitude = (FLUX * 1e-17 * FLAM).to_value(u.ABmag, u.spectral_density(WAVE * u.AA))
    content = "wave mag mag_err\n" + rows(WAVE, magnitude, 2.5 / np.log(10) * ERROR / FLUX)
    check(one(text(tmp_path / "a.txt", content)), scale=1e-17)


def test_counts_and_unknown_units_are_warnings(tmp_path):
    assert warns(one(text(tmp_path / "a.txt", "wave counts\n" + rows(WAVE, FLUX))), "in counts")
    table = Table({"wave": WAVE, "flux": FLUX * u.K})
    assert warns(one(table), "'K' is not known")
    with pytest.raises(InputError, match="'furlong' is not known"):
        read(table, wavelength_unit="furlong")


@pytest.mark.parametrize("format", ["ascii.ecsv", "fits"])
def test_masked_cells_metadata_and_a_unit_of_the_error_s_own(tmp_path, format):
    table = Table({"wavelength": WAVE * u.AA}, meta={"REDSHIFT": 0.07})
    table["flux"] = MaskedColumn(FLUX, unit=FLAM, mask=flags(p8=1) > 0)
    table["uncertainty"] = ERROR * 10 * u.Unit("erg/(s cm2 nm)")
    table.write(tmp_path / "a", format=format)
    spectrum = one(tmp_path / "a")
    check(spectrum, gaps=[8])
    assert spectrum.redshift == 0.07


VOTABLE = """<?xml version="1.0"?><VOTABLE version="1.2"><RESOURCE><TABLE>
<PARAM name="zz" ucd="src.redshift" datatype="double" value="0.02"/>
<FIELD name="c2" datatype="double" ucd="phot.flux.density;em.wl" unit="erg/cm2/s/A"/>
<FIELD name="c1" datatype="double" ucd="em.wl" unit="nm"/>
<DATA>{}</DATA></TABLE></RESOURCE></VOTABLE>"""


def test_votable_columns_are_known_by_their_ucds(tmp_path):
    cells = "".join(
        f"<TR><TD>{f}</TD><TD>{w / 10}</TD></TR>" for w, f in zip(WAVE, FLUX, strict=True)
    )
    spectrum = one(
        text(tmp_path / "a.xml", VOTABLE.format(f"<TABLEDATA>{cells}</TABLEDATA>"), "utf-16")
    )
    check(spectrum, error=None)
    assert spectrum.redshift == 0.02


def test_a_votable_is_not_followed_to_another_file(tmp_path):
    other = text(tmp_path / "other", "0123456789abcdef" * 4)
    stream = f'<BINARY><STREAM href="{other.as_uri()}"/></BINARY>'
    with pytest.raises(InputError, match="outside itself"):
        read(text(tmp_path / "a.vot", VOTABLE.format(stream)))


def test_specutils_objects():
    specutils = pytest.importorskip("specutils")
    axis = (WAVE * u.AA).to(u.nm)
    single = specutils.Spectrum(
        FLUX * FLAM,
        axis,
        uncertainty=InverseVariance(ERROR**-2.0),
        mask=flags(p8=1) > 0,
        redshift=0.1,
    )
    stack = specutils.Spectrum([FLUX, 2 * FLUX] * FLAM, axis)
    first, _, third = read([single, stack])
    check(first, gaps=[8])
    check(third, error=None, scale=2)
    assert (first.redshift, third.redshift) == (pytest.approx(0.1), None)
