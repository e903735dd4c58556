"""Filled runs, weak pixels, and errors that do not go with the scatter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starmix import Spectrum
from starmix.formats.placeholders import filling
from tests.formats.writers import ERROR, FLUX, SIZE, WAVE, check, one, rows, text, warns

FINE = 4000 + np.arange(3000.0)
RANDOM = np.random.default_rng(1).normal(size=len(FINE))


def saved(tmp_path, *columns, header="wave flux err\n", **options):
    return one(text(tmp_path / "a.txt", header + rows(*columns)), redshift=0, **options)


def test_filled_runs_are_gaps_and_keep_the_identity(tmp_path):
    flux = FLUX.copy()
    flux[240:] = 9.4e-22
    flux[99:121] = np.linspace(flux[99], flux[120], 22)
    spectrum = saved(tmp_path, WAVE, flux, ERROR)
    check(spectrum, flux=flux, gaps=[*range(100, 120), *range(240, SIZE)])
    assert spectrum.identity == Spectrum("as released", WAVE, flux, ERROR).identity


@pytest.mark.parametrize(
    "flux",
    [
        np.ones(len(FINE)),
        FINE / 1000,
        1 + np.exp(-0.5 * ((FINE % 300 - 150) / 4) ** 2),
        np.round(20 + FINE / 1000 + 0.6 * RANDOM),
        np.interp(FINE, FINE[::10], 20 + RANDOM[::10]),
    ],
    ids=["flat", "linear", "lines on a flat model", "rounded", "oversampled"],
)
def test_models_and_coarse_data_are_no_filling(flux):
    assert not filling(flux).any()


@settings(max_examples=30)
@given(st.integers(0, SIZE - 12), st.integers(12, 150), st.sampled_from([1e-17, 1.0, 1e5]))
def test_a_constant_run_is_found_anywhere_at_any_scale(start, length, scale):
    run = (np.arange(SIZE) >= start) & (np.arange(SIZE) < start + length)
    np.testing.assert_array_equal(filling(np.where(run, 3.0, FLUX) * scale), run)


def test_weak_pixels_are_gaps_but_a_bright_line_is_not(tmp_path):
    flux, error = FLUX.copy(), ERROR.copy()
    error[50:53] *= 100
    flux[200], error[200] = flux[200] * 400, error[200] * 20
    spectrum = saved(tmp_path, WAVE, flux, error)
    check(spectrum, flux=flux, error=error, gaps=[50, 51, 52])
    assert spectrum.identity == Spectrum("as released", WAVE, flux, error).identity


def test_a_noisier_arm_is_kept(tmp_path):
    error = np.where(np.arange(len(FINE)) < 1777, 0.1, 3.0)
    assert np.isfinite(saved(tmp_path, FINE, 20 + error * RANDOM, error).flux).all()


@pytest.mark.parametrize("size", [0.05, 1.0, 1.6, 40.0])
@pytest.mark.parametrize("power", [1, 2, -2], ids=["sigma", "variance", "inverse variance"])
def test_the_scatter_tells_the_kind_of_an_unnamed_error(tmp_path, size, power):
    sigma = size * np.geomspace(0.45, 2.2, len(FINE))
    flux = 100 * size + sigma * RANDOM
    spectrum = saved(tmp_path, FINE, flux, sigma**power, header="")
    check(spectrum, FINE, flux, sigma)
    assert bool(spectrum.warnings) == (power != 1)


@pytest.mark.parametrize(("factor", "word"), [(5, "larger"), (0.2, "smaller")])
def test_errors_that_do_not_go_with_the_scatter(tmp_path, factor, word):
    assert warns(saved(tmp_path, FINE, 20 + RANDOM, 0 * FINE + factor), f"several times {word}")


def test_resampling_and_real_lines_draw_no_warning(tmp_path):
    smoothed = np.convolve(RANDOM, np.hanning(9) / np.linalg.norm(np.hanning(9)), "same")
    assert not saved(tmp_path, FINE, 20 + smoothed, 0 * FINE + 1).warnings
    assert not saved(tmp_path, FINE, 20 + 0.2 * smoothed + 0.02 * RANDOM, 0 * FINE + 0.02).warnings


def test_a_mask_that_is_zero_where_there_is_no_error_marks_good_pixels(tmp_path):
    good = (np.arange(SIZE) < 180).astype(int)
    spectrum = saved(tmp_path, WAVE, FLUX, ERROR * good, good, header="wave flux err mask\n")
    check(spectrum, gaps=range(180, SIZE))
