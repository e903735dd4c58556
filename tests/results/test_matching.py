import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import starmix
from starmix.libraries.library import popstar
from starmix.results.matching import match_components, young_to_old

WAVELENGTH = np.arange(3710.0, 8000, 20)
WIDTHS = np.full(len(WAVELENGTH), 20.0)
ALL = np.ones(len(WAVELENGTH), bool)


def ssp(age, z=0.02):
    return popstar().binned(age, z, WAVELENGTH, WIDTHS, window=(4000, 6000))


def test_an_ssp_is_matched_to_itself_whatever_lies_in_uncovered_bins():
    covered = WAVELENGTH < 7000
    components = np.where(covered, [3 * ssp(0.501187, 0.008), ssp(10)], 99)
    young, old = match_components(WAVELENGTH, WIDTHS, components, covered)
    assert (young.name, young.metallicity, young.av) == ("young", 0.008, 0)
    assert (old.name, old.age, old.metallicity) == ("old", pytest.approx(10), 0.02)
    assert young.quality == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(young.spectrum, 3 * ssp(0.501187, 0.008), rtol=1e-4)


def test_components_run_from_young_to_old_with_the_unphysical_last():
    emission = np.exp(-0.5 * ((WAVELENGTH - 5007) / 15) ** 2)
    components = np.array([ssp(10), emission, ssp(0.1), -ssp(1), ssp(3)])
    assert young_to_old(WAVELENGTH, WIDTHS, components, ALL).tolist() == [2, 4, 0, 1, 3]
    names = [match.name for match in match_components(WAVELENGTH, WIDTHS, components, ALL)]
    assert names[1] == names[3] == "residual or emission"


@given(arrays(float, (3, 8)), arrays(bool, 8), st.sampled_from([0, 5000, 1e9]))
def test_any_array_on_any_grid_can_be_ordered(components, covered, start):
    order = young_to_old(start + np.arange(8.0), np.ones(8), components, covered)
    assert sorted(order) == [0, 1, 2]


def test_real_early_types_have_a_young_and_an_old_component():
    fit = starmix.fit(sample := starmix.example("early-types"))
    matches = match_components(sample.wavelength, sample.widths, fit.components, fit.covered)
    assert [match.name for match in matches] == ["young", "old"]
