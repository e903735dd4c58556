from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix.vetting.runs import compare_runs
from tests.vetting.cases import own_fit, own_sample, spectra


def test_on_one_sample_the_bounds_are_compared_and_components_paired():
    a, b = own_fit(2), own_fit(3)
    found = compare_runs(a, b)
    assert found.bound_difference == b.bound - a.bound
    assert f"{abs(b.bound - a.bound):,.1f} nats" in found.summary
    assert len({pair.second for pair in found.pairs}) == 2
    for i, j, correlation in found.pairs:
        assert correlation == pytest.approx(np.corrcoef(a.components[i], b.components[j])[0, 1])


def test_a_fit_with_dust_is_compared_with_a_plain_one_by_its_bound():
    a, b = own_fit(), starmix.fit(own_sample(), continuum_order=1)
    found = compare_runs(a, b)
    assert found.bound_difference == b.bound - a.bound
    assert len(found.galaxies) == len(a.sample)


def test_other_samples_withhold_the_bound_and_match_galaxies_by_spectrum():
    renamed = [replace(each, name=f"n{i}") for i, each in enumerate(spectra()[:1:-1])]
    a, b = own_fit(), starmix.fit(starmix.prepare(renamed, range=(3800, 6500)))
    found = compare_runs(a, b)
    assert found.bound_difference is None
    assert "samples differ" in found.summary
    assert list(found.galaxies["name"]) == list(a.sample.names[2:])
    np.testing.assert_array_equal(found.galaxies["a1_b"], b.fractions[::-1, 0])
    assert [(i, j, r > 0.95) for i, j, r in found.pairs] == [(0, 0, True), (1, 1, True)]


def test_galaxies_that_change_class_are_marked():
    a = own_fit()
    flux = a.sample.flux.copy()
    flux[:3] = flux[int(a.fractions[:, 0].argmax())]  # the same galaxies by identity, but young
    b = starmix.fit(replace(own_sample(), flux=flux, identities=a.sample.identities))
    changed = np.array(a.table()["class"] != b.table()["class"])
    assert 0 < changed.sum() < len(changed)
    np.testing.assert_array_equal(compare_runs(a, b).galaxies["changed"], changed)


def test_runs_with_nothing_in_common():
    far = starmix.fit(starmix.example("synthetic", range=(7000, 8000)), k=1)
    found = compare_runs(own_fit(), far)
    assert (found.pairs, len(found.galaxies)) == ((), 0)
    assert "share no galaxy" in found.summary
