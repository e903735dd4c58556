"""The lean FITS parser gives astropy's values."""

import numpy as np
import pytest
from astropy.io import fits

from starmix.formats import Source
from starmix.formats.fits_file import open_fits
from tests.formats.writers import image, primary, write

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")


def compare(path):
    ours = open_fits(Source(str(path)).read())
    with fits.open(path) as theirs:
        assert len(ours) == len(theirs)
        for hdu, expected in zip(ours, theirs, strict=True):
            for key in set(expected.header) - {"", "COMMENT", "HISTORY"}:
                value = expected.header[key]
                if value is not None and len(key) + len(str(value)) < 60:
                    assert hdu.header.get(key) == value, key
            if hdu.is_image:
                np.testing.assert_allclose(hdu.image(), expected.data, rtol=1e-6)
            columns = getattr(expected, "columns", [])
            assert hdu.is_image == (expected.is_image and expected.size > 0)
            assert [field.name for field in hdu.fields.values()] == [
                c.name.strip() for c in columns
            ]
            for number, name in enumerate(hdu.fields):
                values, wanted = hdu.column(name), np.asarray(expected.data.field(number))
                if values.dtype.kind == "U":
                    wanted = np.char.strip(wanted).reshape(len(values), -1)
                    assert wanted.shape[1] > 1 or values.tolist() == wanted[:, 0].tolist(), name
                else:
                    np.testing.assert_array_equal(values, wanted.reshape(values.shape), name)


def test_every_kind_of_value(tmp_path):
    numbers = np.array([3, 100, 7])
    columns = [fits.Column(code, code, array=numbers) for code in "BIJKED"]
    columns += [
        fits.Column("bits", "L", array=numbers > 5),
        fits.Column("text", "6A", array=["a b", "", "it's"]),
        fits.Column("cells", "2E", array=np.ones((3, 2)) / 3),
        fits.Column("unsigned", "J", bzero=2**31, array=np.array([0, 1, 2**32 - 1], "u4")),
        fits.Column("scaled", "E", bscale=0.5, bzero=3, array=numbers * 1.0),
    ]
    plain = [fits.Column("i", "I5", array=numbers), fits.Column("d", "D12.4", array=numbers / 8)]
    scaled = image(numbers * 0.25)
    scaled.scale("int16", bscale=0.25, bzero=10)
    cards = {"QUOTED": "it's / not a comment", "TRUTH": True, "SMALL": -1.5e-30, "XEND": "END"}
    cards["HIERARCH MASKDEF_OBJNAME"] = "a galaxy"
    hdus = [primary(numbers.astype("u2"), **cards), scaled, fits.BinTableHDU.from_columns(columns)]
    compare(write(tmp_path / "a.fits", *hdus, fits.TableHDU.from_columns(plain)))


def test_variable_length_rows_and_nulls(tmp_path):
    columns = [
        fits.Column("v", "PD()", array=np.array([[1.0, 2.0], [3.0]], object)),
        fits.Column("n", "J", null=-1, array=[-1, 4]),
    ]
    hdu = open_fits(write(tmp_path / "a", fits.BinTableHDU.from_columns(columns)).read_bytes())[1]
    np.testing.assert_array_equal(hdu.column("V"), [[1, 2], [3, np.nan]])
    np.testing.assert_array_equal(hdu.column("N"), [np.nan, 4])


def test_real_files(shared_files):
    files = [p for p in shared_files.glob("formats/*/*") if ".fit" in p.name or ".mx" in p.name]
    assert len(files) > 15
    for path in [*files, shared_files / "sdss/spec-10000-57346-0003.fits"]:
        compare(path)
