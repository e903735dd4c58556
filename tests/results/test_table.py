from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix.preparing.examples import example_spectra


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


def test_the_table_has_all_that_measure_gives_with_the_same_values_and_units(sample):
    table, alone = starmix.fit(sample).table(), starmix.measure(example_spectra("early-types")[:8])
    for name in set(alone.colnames) - {"status"}:
        assert table[name].unit == alone[name].unit
        if table[name].dtype.kind == "f":
            np.testing.assert_allclose(table[name], alone[name], rtol=1e-6, err_msg=name)
        else:
            assert table[name].tolist() == alone[name].tolist()
    assert (table["stellar_age_lo"].unit, table["sigma_star"].unit) == ("Gyr", "km / s")


def test_a_catalogues_position_keeps_its_name(sample):
    table = starmix.fit(replace(sample, properties={"RA": np.arange(8.0)})).table()
    assert list(table["RA"]) == list(range(8))
    assert "ra" not in table.colnames


def test_a_galaxy_is_flagged_where_a1_and_p_young_disagree():
    sample = starmix.example("early-types")
    table = starmix.fit(sample).table()
    said = dict(zip(table["name"], table["disagreement"], strict=True))
    assert "a1 is low" in said["NGC 5195"]
    assert said["NGC 3379"] == said["NGC 3773"] == ""

    old = sample.select(table["p_young"] < 0.2)
    table = starmix.fit(old).table()
    assert "a1 is high" in table["disagreement"][table["a1"].argmax()]
    assert not any(starmix.fit(old, "pca").table()["disagreement"])


def test_a_catalogue_column_gets_no_unit_from_its_name(sample):
    degrees = {"ra": np.arange(8.0) * 15, "dec": np.arange(8.0)}
    given = {"ra": np.arange(8.0), "dec": np.arange(8.0), "age_old": np.full(8, 900.0)}
    sample = replace(sample, properties=given, measurements=sample.measurements | degrees)
    table = starmix.fit(sample).table()
    assert [table[name].unit for name in given] == [None, "deg", None]


def test_classes_found_before_a_projection_are_not_credited_to_another_library(sample):
    narrow = starmix.example("early-types", range=(4000, 5500))
    projected = starmix.fit(narrow, k=2).project(sample)
    usual, other = projected.table(), projected.table(library=starmix.find_library("miuscat"))
    np.testing.assert_array_equal(other["p_young"], usual["p_young"])
    assert other.meta["class_library"] == usual.meta["library"] != other.meta["library"]
    assert all(f"class are from {usual.meta['library']}" in words for words in other["warnings"])
    assert not any("class are from" in words for words in usual["warnings"])
