from dataclasses import replace

import numpy as np
import pytest

import starmix


@pytest.fixture(scope="module")
def sample():
    return starmix.example("early-types").select(range(8))


def test_the_table_reports_light_fractions_with_their_provenance(sample):
    fit = starmix.fit(replace(sample, flux=sample.flux * 1e-15))
    table = fit.table()
    assert table.colnames[:7] == ["name", "a1", "a2", "a1_err", "a2_err", "p_young", "class"]
    np.testing.assert_allclose(table["a1"], fit.weights[:, 0] * 1e15)
    assert table["hdelta_a_err"].unit == "Angstrom"
    assert (table.meta["model"], table.meta["k"], table.meta["bound"]) == ("rfa", 2, fit.bound)
    assert "PopStar" in table.meta["library"]


def test_a_gap_in_the_window_does_not_bias_the_light_fractions(sample):
    fit = starmix.fit(sample)
    blue_only = fit.project(sample.hide(sample.wavelength > 4600))
    np.testing.assert_allclose(blue_only.fractions.sum(axis=1), 1, atol=0.02)


def test_a_catalogue_column_never_replaces_a_result(sample):
    properties = {"A1": np.arange(8.0), "class": np.array(list("abcdefgh"))}
    fit = starmix.fit(replace(sample, properties=properties))
    table = fit.table()
    np.testing.assert_array_equal(table["a1"], fit.fractions[:, 0])
    assert list(table["catalog_A1"]) == list(range(8))
    assert list(table["catalog_class"]) == list("abcdefgh")


def test_two_population_fits_must_be_of_the_same_galaxies(sample):
    fit = starmix.fit(sample.select([0, 1, 2]))
    assert fit.table(populations=True)["age_young"].unit == "Gyr"
    with pytest.raises(starmix.InputError, match="other galaxies"):
        fit.table(populations=starmix.fit_populations(sample.select([3, 4, 5])))
