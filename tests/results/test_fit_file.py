from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix import InputError
from tests.drawn import draw

FROZEN = Path(__file__).parents[1] / "frozen"
NAMES = ["NGC 3379", "α Cen's «twin»", "銀河", "=1+1", "<i>x</i>", " padded "]


@pytest.fixture(scope="module")
def fit():
    sample = replace(draw(6, 40, missing=0.1).sample, names=NAMES)
    return starmix.fit(sample.hide(np.arange(40) == 3), "pfa", 2, seed=5, robust=True)


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.fits"
    fit.save(path)
    return path


@pytest.mark.parametrize("projected", [False, True])
def test_a_fit_comes_back_whole(fit, tmp_path, projected):
    fit = fit.project(fit.sample, continuum_order=2) if projected else fit
    fit.save(tmp_path / "fit.fits")
    back = starmix.load(tmp_path / "fit.fits")
    assert back.sample.names == NAMES
    for name in ("model", "k", "seed", "robust", "converged", "projected", "identity", "notes"):
        assert getattr(back, name) == getattr(fit, name)
    for name in (
        "trace",
        "start_bounds",
        "components",
        "weights",
        "weight_sd",
        "covered",
        "pixel_weights",
    ):
        np.testing.assert_array_equal(getattr(back, name), getattr(fit, name))
    np.testing.assert_array_equal(back.predict(), fit.predict())
    np.testing.assert_array_equal(back.project(fit.sample).weights, fit.project(fit.sample).weights)


def test_other_programs_find_the_components_with_uncovered_bins_blank(fit, saved):
    expected = np.where(np.arange(40) == 3, np.nan, fit.components)
    np.testing.assert_array_equal(fits.getdata(saved, "FIT_COMPONENTS"), expected)


@pytest.mark.parametrize("name", ["fit-v1.fits", "projected-fit-v1.fits"])
def test_version_1_files_still_open(name):
    fit = starmix.load(FROZEN / name)
    assert (fit.model, fit.k, fit.sample.names[0]) == ("rfa", 2, "IC 4051")
    assert fit.projected == name.startswith("projected")
    np.testing.assert_allclose(fit.weights, fits.getdata(FROZEN / name, "FIT_WEIGHTS"))
    np.testing.assert_allclose(fit.components, fits.getdata(FROZEN / name, "FIT_COMPONENTS"))
    assert np.nanmedian(np.abs(fit.predict().mean - fit.sample.flux)) < 0.02
    assert len(fit.table()) == 5
    assert (len(fit.start_bounds), fit.starts_agreeing, fit.search) == (0, 0, "quick")


@pytest.mark.parametrize(
    ("name", "identity"),
    [
        ("fit-v1.fits", "8ede98e6af2636a0"),
        ("projected-fit-v1.fits", "ad2019c595f1cbd7"),
        ("fit-v2.fits", "2221e17793978786"),
        ("projected-fit-v2.fits", "dee49041d40d9bb9"),
    ],
)
def test_a_stored_fit_keeps_the_identity_that_verdicts_refer_to(name, identity, tmp_path):
    fit = starmix.load(FROZEN / name)
    fit.save(tmp_path / name)
    assert fit.identity == starmix.load(tmp_path / name).identity == identity


@pytest.mark.parametrize("name", ["fit-v2.fits", "projected-fit-v2.fits"])
def test_version_2_files_have_their_starts_and_smooth_factors(name):
    fit = starmix.load(FROZEN / name)
    assert (fit.trained_order, fit.search, fit.starts_agreeing) == (2, "thorough", 4)
    parts = ("WEIGHTS", "COMPONENTS", "CONTINUUM", "SAMPLE_FLUX")
    weights, components, continuum, flux = (fits.getdata(FROZEN / name, f"FIT_{x}") for x in parts)
    np.testing.assert_allclose(fit.weights, weights)
    np.testing.assert_allclose(fit.continuum, continuum)
    np.testing.assert_array_equal(fit.original.flux, flux)
    assert np.nanmedian(np.abs(weights @ components * continuum - flux)) < 0.02
    assert len(fit.table()) == len(flux)


def test_a_newer_file_is_refused_in_words(saved, tmp_path):
    with fits.open(saved) as hdus:
        hdus[0].header["VERSION"] = 99
        hdus.writeto(tmp_path / "new.fits")
    with pytest.raises(InputError, match=r"new\.fits.*newer Starmix.*Upgrade"):
        starmix.load(tmp_path / "new.fits")


def test_other_files_are_refused_by_name(tmp_path):
    fits.writeto(tmp_path / "image.fits", np.ones(3))
    (tmp_path / "text.fits").write_text("4000 1.0\n")
    for name in ("image.fits", "text.fits", "absent.fits", ""):
        with pytest.raises(InputError, match=str(tmp_path / name)):
            starmix.load(tmp_path / name)


@given(st.floats(0, 0.999), st.booleans())
def test_damage_is_refused_or_harmless(fit, saved, where, truncate):
    data = bytearray(saved.read_bytes())
    at = int(where * len(data))
    data[at:] = b"" if truncate else bytes([data[at] ^ 0x11]) + data[at + 1 :]
    damaged = saved.with_name("damaged.fits")
    damaged.write_bytes(data)
    try:
        back = starmix.load(damaged)
    except InputError:
        return
    np.testing.assert_array_equal(back.weights, fit.weights)
    np.testing.assert_array_equal(back.sample.error, fit.sample.error)


def test_a_failed_save_is_an_input_error(fit, tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        fit.save(tmp_path / "no folder" / "fit.fits")
