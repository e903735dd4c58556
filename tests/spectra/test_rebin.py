import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starmix import Sample
from starmix.spectra.align import align
from starmix.spectra.frames import vacuum_to_air
from starmix.spectra.normalise import levels
from starmix.spectra.rebin import pixel_edges, rebin

WINDOW = (4000.0, 6000.0)
GRID = np.arange(2510.0, 8000.0, 20.0)


@given(st.integers(0, 10**6), st.integers(1, 400))
def test_flux_is_conserved_between_any_grids(seed, bins):
    random = np.random.default_rng(seed)
    native = 4000 + np.cumsum(random.uniform(1, 3, 100))
    flux = random.normal(1, 2, (3, 100))
    low, high = pixel_edges(native)
    edges = np.linspace(low[0], high[-1], bins + 1)
    binned, _ = rebin(native, flux, (edges[1:] + edges[:-1]) / 2, np.diff(edges))
    np.testing.assert_allclose(binned @ np.diff(edges), flux @ (high - low), rtol=1e-7, atol=1e-7)


@given(st.floats(0, 5), st.sampled_from([1e-200, 1e-17, 1.0, 1e200]))
def test_four_pixels_to_one_halves_the_error(offset, sigma):
    native = np.arange(2400.0, 8100.0, 5.0) + offset
    _, error = rebin(native, native * sigma, GRID, 0 * GRID + 20, 0 * native + sigma)
    np.testing.assert_allclose(error, sigma / 2)


def test_a_bin_needs_half_its_width_and_no_pixel_reaches_across_a_hole():
    native = np.r_[np.arange(0.5, 30), np.arange(60.5, 80)]
    flux = np.where((native < 4) | (np.abs(native - 14) < 3), np.nan, native)
    binned, _ = rebin(native, flux, np.arange(5.0, 90, 10), np.full(9, 10.0))
    np.testing.assert_array_equal(binned, [7, np.nan, 25, np.nan, np.nan, np.nan, 65, 75, np.nan])


def test_align_copies_what_coincides_and_rebins_the_rest():
    sample = Sample([10, 20, 30, 40], [[1, 2, 3, 5], [1, 1, np.nan, np.nan]], 2.0)
    aligned = align(sample, np.array([20.0, 35.0, 90.0]), np.array([10.0, 20.0, 10.0]))
    np.testing.assert_allclose(aligned.flux, [[2, 4, np.nan], [1, np.nan, np.nan]])
    np.testing.assert_allclose(aligned.error[0], [2, 2**0.5, np.nan])
    assert aligned.identities == sample.identities


def test_air_wavelengths_of_known_lines():
    vacuum = np.array([1549.0, 2796.35, 4862.68, 6564.61])
    assert vacuum_to_air(vacuum) == pytest.approx([1549.0, 2795.53, 4861.32, 6562.80], abs=0.01)
    assert (np.diff(vacuum_to_air(np.arange(1980, 2020, 0.01))) > 0).all()


def partial_spectra():
    shape = (GRID / 5000) ** 2
    covered = [GRID > 3500, GRID > 3500, (GRID > 3000) & (GRID < 4100), GRID < 3200]
    return np.where(covered, shape, np.nan), shape[(GRID > 4000) & (GRID < 6000)].mean()


@given(st.lists(st.floats(1e-20, 1e20), min_size=4, max_size=4))
def test_spectra_that_miss_the_window_get_the_level_they_would_have_there(factors):
    flux, level = partial_spectra()
    found = levels(GRID, flux * np.array(factors)[:, None], WINDOW)
    np.testing.assert_allclose(found, level * np.array(factors))


def test_with_a_reference_a_level_does_not_depend_on_the_other_rows():
    flux, _ = partial_spectra()
    reference = np.where(GRID > 3500, 1.0, np.nan)
    alone = [levels(GRID, row, WINDOW, reference=reference)[0] for row in flux]
    np.testing.assert_array_equal(levels(GRID, flux, WINDOW, reference=reference), alone)


def test_noise_and_empty_rows_have_positive_levels():
    flux = np.array([(-1.0) ** np.arange(len(GRID)) * 3, -2 + 0 * GRID, 0 * GRID, np.nan * GRID])
    assert levels(GRID, flux, WINDOW).tolist() == [3, 2, 1, 1]
