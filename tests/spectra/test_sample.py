import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits

from starmix import InputError, Sample, Spectrum
from starmix.spectra.sample_file import from_hdus, to_hdus
from starmix.spectra.settings import Preparation

WAVE = np.array([4000.0, 4020.0, 4040.0, 4060.0])
FLUX = np.arange(1.0, 9.0).reshape(2, 4)
NAN = np.nan


def test_lists_masks_and_scalars():
    masked = np.ma.masked_equal(FLUX, 2)
    for flux in (masked, list(masked), masked.filled(np.inf).tolist()):
        sample = Sample(WAVE.tolist(), flux, 0.5, np.array(["a", "a"]))
        np.testing.assert_array_equal(sample.flux[0], [1, NAN, 3, 4])
        np.testing.assert_array_equal(sample.error[0], [0.5, NAN, 0.5, 0.5])
        assert sample.names == ["a", "a (2)"]


def test_quantities_are_converted():
    sample = Sample(WAVE / 10 * u.nm, FLUX * u.Jy, 100 * u.mJy)
    np.testing.assert_allclose(sample.wavelength, WAVE)
    np.testing.assert_allclose(sample.flux, FLUX * 2.99792458e-5 / WAVE**2)
    np.testing.assert_allclose(sample.error / sample.flux, 0.1 / FLUX)


def test_a_missing_error_is_a_gap_unless_the_row_has_none():
    sample = Sample(WAVE, FLUX, [[1, NAN, np.inf, 0], [NAN] * 4])
    np.testing.assert_array_equal(sample.flux, [[1, NAN, NAN, 4], FLUX[1]])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((WAVE[::-1], FLUX), "must ascend"),
        ((WAVE - 4000, FLUX), "positive"),
        ((WAVE, FLUX.T), "a row for each spectrum"),
        ((WAVE, [[1, 2], [3]]), "regular array"),
        ((WAVE, []), "no spectra"),
        ((WAVE, FLUX * 1j), "complex"),
        ((WAVE, FLUX, -1), "negative error at 4000"),
        ((WAVE, FLUX, [1, 2, 3]), "shape"),
        ((WAVE, FLUX, None, ["one"]), "1 names for 2"),
        ((WAVE * u.kg, FLUX), "in kg"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        Sample(*arguments)


def test_it_is_a_value():
    flux = FLUX.copy()
    sample = Sample(WAVE, flux)
    flux[:] = 0
    assert sample.flux[0, 0] == 1
    assert not sample.flux.flags.writeable
    assert Sample(WAVE, sample.flux).flux is sample.flux
    assert sample.select([False, True]).identities == sample.identities[1:]


def test_widths_of_grids_with_holes_and_of_logarithmic_grids():
    holed = np.delete(np.arange(4000.0, 4600.0, 20.0), [1, 5, 6, 8, 9, 20, 28])
    np.testing.assert_allclose(Sample(holed, np.ones(len(holed))).widths, 20)
    logarithmic = np.geomspace(3000, 9000, 1000)
    widths = Sample(logarithmic, logarithmic).widths
    np.testing.assert_allclose(widths, logarithmic * np.log(3) / 999, rtol=1e-3)


def test_hiding_leaves_no_trace_of_the_hidden_values():
    mask = FLUX == 2
    samples = [
        Sample(WAVE, flux, flux / 10, lines={"dn4000": flux.sum(axis=1)}).hide(mask)
        for flux in (FLUX, np.where(mask, 50, FLUX))
    ]
    assert samples[0].fingerprint == samples[1].fingerprint
    assert samples[0].identities == samples[1].identities
    np.testing.assert_array_equal(samples[1].lines["dn4000"], [NAN, 26])


def test_a_spectrum_sorts_its_pixels_and_averages_repeats():
    spectrum = Spectrum("a", [5, 4, 5, NAN, 6], [1e-20, 2, 6e-20, 1, 3], [1e-200, 1, 2e-200, 1, 0])
    assert spectrum.wavelength.tolist() == [4, 5, 6]
    np.testing.assert_allclose(spectrum.flux, [2, 2e-20, NAN])
    np.testing.assert_allclose(spectrum.error, [1, 1e-200 / 1.25**0.5, NAN])


def rich_sample():
    columns = {"z_status": ["offset", ""], "stellar_age": [NAN, 2.5], "wolf_rayet": [True, False]}
    settings = Preparation(masks=[(5000, 5100)], check_redshift=False)
    return replace(
        released_sample(), measurements=columns | {"snr": [3.0, 4]}, preparation=settings
    )


def released_sample():
    return Sample(
        WAVE,
        np.where(FLUX == 3, NAN, FLUX),
        0.25,
        ["銀河 1 ", "=1+1"],
        scale=[1e-17, 3],
        properties={"id": [2**60 + 1, 2], "тип": ["E", ""], "z": [0.1, NAN], "ok": [True, False]},
        lines={"dn4000": [1.5, NAN]},
        notes=[["Warning: é"], []],
        skipped=[("c", "why")],
        preparation=Preparation(
            masks=[(5000, 5100)], mask_emission=True, measure=False, check_redshift=False
        ),
    )


def assert_same(ours, theirs):
    assert ours.identities == theirs.identities
    np.testing.assert_equal(vars(ours), vars(theirs))


def test_the_stored_sample_is_the_same():
    stream = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *to_hdus(rich_sample())]).writeto(stream)
    assert_same(from_hdus(fits.HDUList.fromstring(stream.getvalue())), rich_sample())


@pytest.mark.parametrize(("version", "made"), [(1, released_sample), (2, rich_sample)])
def test_each_stored_format_still_opens(version, made):
    with fits.open(Path(__file__).parents[1] / f"frozen/sample-v{version}.fits") as hdus:
        assert_same(from_hdus(hdus), made())


def test_hiding_flux_forgets_what_was_measured_in_it():
    native = Spectrum("a", [4000, 5000], [1, 2])
    hidden = replace(rich_sample(), spectra=[native, native]).hide([[True], [False]])
    assert hidden.spectra == (None, native)
    assert hidden.measurements["wolf_rayet"].tolist() == [False, False]
    assert hidden.measurements["z_status"].tolist() == ["offset", ""]
    np.testing.assert_array_equal(hidden.measurements["snr"], [NAN, 4])
    assert hidden.select([1]).measurements["stellar_age"].tolist() == [2.5]


def test_a_notebook_shows_names_as_text():
    page = replace(rich_sample(), names=["<script>", "b"])._repr_html_()
    assert "&lt;script&gt;" in page
    assert "offset" in page
    assert "Subtracted" in page


def test_a_newer_or_incomplete_sample_is_refused():
    hdus = to_hdus(rich_sample())
    with pytest.raises(InputError, match="damaged or incomplete"):
        from_hdus(hdus[:-1])
    hdus[0].header["VERSION"] += 1
    with pytest.raises(InputError, match="newer Starmix"):
        from_hdus(hdus)
