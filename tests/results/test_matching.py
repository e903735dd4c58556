from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import starmix
from starmix.libraries.library import popstar
from starmix.measuring.young_reference import OLD_GALAXIES
from starmix.results.matching import component_notes, match_components, match_fit, young_to_old
from starmix.spectra.dust import transmission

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


def names_and_notes(sample, **options):
    fit = starmix.fit(sample, restarts=2, **options)
    return [match.name for match in match_fit(fit)], " ".join(component_notes(fit))


def test_real_early_types_have_a_young_and_an_old_component():
    assert names_and_notes(starmix.example("early-types")) == (["young", "old"], "")


@pytest.mark.parametrize("k", [2, 3])
def test_real_old_galaxies_have_no_young_component(k):
    sample = starmix.example("early-types")
    names, notes = names_and_notes(sample.select(np.isin(sample.names, OLD_GALAXIES)), k=k)
    assert "young" not in names
    assert "a1 measures no young light" in notes


def test_star_forming_galaxies_differ_in_young_light():
    sample = starmix.example("atlas")
    names, notes = names_and_notes(sample.select(sample.lines["halpha_ew"] > 10))
    assert (names[0], notes) == ("young", "")


STEPS = np.linspace(0, 1, 16)
BUMP = np.cos((WAVELENGTH - 5200) / 700)


@pytest.mark.parametrize(
    ("flux", "expected"),
    [
        ([ssp(8, 0.004 * 12**step) for step in STEPS], {"metallicity", "old"}),
        (ssp(10) * transmission(WAVELENGTH, 1.5 * STEPS), {"dust", "old"}),
        (ssp(0.3) * transmission(WAVELENGTH, STEPS), {"dust", "young"}),
        (ssp(10) * np.exp(0.2 * np.outer(STEPS - 0.5, BUMP)), {"calibration", "old"}),
    ],
    ids=["metallicity", "dust", "young and dusty", "calibration"],
)
def test_a_sample_of_one_kind_is_named_for_what_varies(flux, expected):
    noisy = np.random.default_rng(0).normal(flux / np.mean(flux, axis=1, keepdims=True), 0.01)
    names, notes = names_and_notes(starmix.Sample(WAVELENGTH, noisy, 0.01))
    assert set(names) == expected
    assert (expected - {"old", "young"}).pop() in notes


def test_components_keep_their_names_when_projected_on_old_galaxies():
    sample = starmix.example("early-types")
    projected = starmix.fit(sample).project(sample.select(np.isin(sample.names, OLD_GALAXIES)))
    assert [match.name for match in match_fit(projected)] == ["young", "old"]


def test_a_component_like_a_burst_is_not_young_if_its_galaxies_are_old():
    components, weights = np.array([ssp(0.3), ssp(10)]), np.c_[STEPS, 1 - STEPS]

    def named(flux):
        sample = starmix.Sample(WAVELENGTH, flux)
        fit = SimpleNamespace(
            sample=sample,
            original=sample,
            components=components,
            weights=weights,
            covered=ALL,
            projected=False,
        )
        return match_fit(fit)[0].name, len(component_notes(fit))

    assert named(weights @ components) == ("young", 0)
    assert named([ssp(10)] * len(STEPS)) == ("old", 1)
