import gzip
import io
import shutil
import struct

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from starmix import InputError
from starmix.libraries.importers import load_library
from starmix.libraries.importers.labels import miles_name
from starmix.libraries.library import popstar
from tests.libraries.small_libraries import (
    AGES,
    METALLICITIES,
    WAVELENGTH,
    assert_is_small,
    long_table,
    models,
    small,
)


def ised(row, order="<", marker="i"):
    def record(values, tail=b""):
        body = struct.pack(f"{order}i{len(values)}f", len(values), *values) + tail
        return (edge := struct.pack(order + marker, len(body))) + body + edge

    heading = f"Padova (1994). X=0.70, Y=0.28, Z={METALLICITIES[row]}  ".encode()
    grid = small().flux[row]
    spectra = b"".join(record(flux, b"\0" * 12) for flux in [grid[0] * 9, *grid])
    return record([0, *np.multiply(AGES, 1e9)], heading) + record(WAVELENGTH) + spectra


def npz(**changes):
    arrays = {
        "templates": small().flux.T,
        "lam": WAVELENGTH,
        "ages": AGES,
        "metals": np.log10(np.divide(METALLICITIES, 0.02)),
    }
    np.savez_compressed(stream := io.BytesIO(), **arrays | changes)
    return stream.getvalue()


def miles(flux):
    header = fits.Header({"CRVAL1": WAVELENGTH[1], "CRPIX1": 2, "CDELT1": 50.0})
    fits.PrimaryHDU(flux, header).writeto(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("marker", "iq")
def test_ised_in_either_byte_order_and_marker_size(tmp_path, order, marker):
    (tmp_path / "poor.ised").write_bytes(ised(0, order, marker))
    (tmp_path / "solar.ised.gz").write_bytes(gzip.compress(ised(1, order, marker)))
    assert_is_small(load_library(tmp_path))


def test_ppxf_alone_or_in_a_zip(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "spectra_x_9.0.npz").write_bytes(npz())
    library = load_library(tmp_path / "in" / "spectra_x_9.0.npz")
    assert_is_small(library)
    assert library.name == "spectra_x_9.0"
    assert_is_small(load_library(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in")))


def test_ppxf_arrays_that_need_pickle_are_refused(tmp_path):
    (tmp_path / "a.npz").write_bytes(npz(ages=np.array(AGES, object)))
    with pytest.raises(InputError, match=r"a\.npz: It lacks pPXF's numeric arrays"):
        load_library(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("name", "metals", "expected"),
    [
        (
            "Eun1.30Z{}T{:07.4f}_iPp0.00_baseFe_linear_FWHM_2.51",
            ("m0.71", "p0.00"),
            (0.019 * 10**-0.71, 0.019),
        ),
        ("Mbi1.30Z{}T{:07.4f}_iTp0.00", ("m0.66", "p0.06"), (0.004, 0.0198)),
    ],
)
def test_miles_by_its_naming(tmp_path, name, metals, expected):
    for age, z, flux in models():
        (tmp_path / f"{name.format(metals[0] if z < 0.01 else metals[1], age)}.fits").write_bytes(
            miles(flux)
        )
    library = load_library(tmp_path)
    np.testing.assert_allclose(library.metallicities, expected, rtol=1e-5)
    np.testing.assert_allclose(library.ages, AGES)
    np.testing.assert_allclose(library.wavelength, WAVELENGTH)
    np.testing.assert_allclose(library.flux, small().flux)


FILES = {
    "a.ised": ised(1),
    "a.npz": npz(),
    "Eun1.30Zp0.00T10.0000.fits": miles(small().flux[1, 3]),
    "a.csv": long_table().encode(),
    "a.csv.gz": gzip.compress(long_table().encode()),
}


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=25)
@given(place=st.floats(0, 1), junk=st.binary(max_size=6))
def test_a_damaged_file_loads_or_is_refused_in_words(tmp_path_factory, name, place, junk):
    path, data = tmp_path_factory.mktemp("t") / name, FILES[name]
    cut = int(place**3 * len(data))
    path.write_bytes(data[:cut] + (junk and junk + data[cut + len(junk) :]))
    try:
        outcome = load_library(path, name=name).name
    except InputError as error:
        outcome = str(error)
    assert name in outcome


@pytest.mark.parametrize(
    ("name", "ages", "oldest"),
    [
        ("bc2003_lr_m62_salp_ssp.ised", 220, 20),
        ("bc2003_lr_BaSeL_m62_chab_ssp.ised.gz", 220, 20),
        ("sed.ssz002.rhb", 67, 15),
        ("sed.ssz002.bhb", 2, 15),
    ],
)
def test_published_files_agree_with_popstar(shared_files, name, ages, oldest):
    library = load_library(shared_files / "ssp" / name)
    assert (len(library.ages), library.ages[-1]) == (ages, oldest)
    assert library.metallicities.tolist() == [0.02]
    grid = np.arange(3800.0, 8000, 100), np.full(42, 100.0)
    ours, theirs = (x.binned(10, 0.02, *grid, window=(4000, 6000)) for x in (library, popstar()))
    assert np.std(ours - theirs) < (0.15 if "bhb" in name else 0.05)  # a blue horizontal branch


@pytest.mark.parametrize(
    ("metals", "z"),
    [("m2.27", 0.0001), ("m0.66", 0.004), ("m0.25", 0.01), ("p0.06", 0.0198), ("p0.40", 0.04)],
)
def test_basti_names_give_the_z_of_their_isochrones(metals, z):
    assert miles_name(f"Eku1.30Z{metals}T10.0000_iTp0.00_baseFe.fits")[1].value == pytest.approx(z)


def test_a_table_beside_real_miles_models_is_passed_over(shared_files):
    library = load_library(shared_files / "faults" / "miles")
    assert list(library.metallicities) == [0.0198]
    assert library.resolution == 2.51
    assert any(note.startswith("Passed over: Vazdekis2012") for note in library.notes)
