from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import starmix
from starmix.formats import read
from starmix.libraries.importers import load_library
from starmix.libraries.library import popstar
from starmix.measuring.classify import classify
from starmix.measuring.rules import class_of
from starmix.preparing.prepare import prepare
from starmix.preparing.synthetic import simulate_galaxies
from starmix.spectra.dust import transmission
from starmix.spectra.indices import INDEX_COLUMNS
from tests.libraries.small_libraries import small

OPTICAL = np.arange(3710.0, 8000, 20)
POST_STARBURST = "spec-2101-53858-0220"


@cache
def trained(name="early-types-uv"):
    return starmix.fit(starmix.example(name))


def recall_and_purity(fit):
    found, young = classify(fit)["p_young"] > 0.5, fit.sample.properties["true_young"]
    return found[young].mean(), young[found].mean()


@pytest.mark.parametrize("name", ["bc2003_lr_m62_salp_ssp.ised", "sed.ssz002.rhb"])
@pytest.mark.parametrize(
    ("wavelength", "least"), [(None, 0.95), (OPTICAL, 0.90)], ids=["uv", "optical"]
)
def test_bursts_from_another_library_are_found(shared_files, name, wavelength, least):
    library = load_library(shared_files / "ssp" / name)
    sample = simulate_galaxies(400, library, wavelength=wavelength, seed=11)
    assert min(recall_and_purity(starmix.fit(sample))) >= least
    assert min(recall_and_purity(trained().project(sample))) >= least


@pytest.mark.parametrize("model", ["pca", "fa", "pfa", "rfa"])
@pytest.mark.parametrize("k", [2, 4])
def test_any_model_and_k_finds_bursts_in_unnormalised_arrays(model, k):
    sample = simulate_galaxies(60, wavelength=OPTICAL, seed=3)
    unit = np.geomspace(1e-19, 1e-14, 60)[:, None]
    fit = starmix.fit(replace(sample, flux=sample.flux * unit, error=None), model, k, restarts=1)
    assert min(recall_and_purity(fit)) >= 0.9


def test_probabilities_stay_honest_as_the_noise_grows():
    doubt = []
    for snr in (4, 30):
        sample = simulate_galaxies(500, wavelength=OPTICAL[:100], snr=snr, seed=4)
        p, young = classify(trained().project(sample))["p_young"], sample.properties["true_young"]
        doubt.append(np.minimum(p, 1 - p).mean())
        assert np.mean((p > 0.5) != young) < doubt[-1] + 0.02
    assert doubt[0] > 1.3 * doubt[1]


def test_coverage_that_cannot_tell_gives_no_class():
    sample = simulate_galaxies(40, wavelength=np.arange(7010.0, 7700, 20))
    found = classify(trained().project(sample))
    assert np.abs(found["p_young"] - 0.5).max() < 0.4
    assert set(found["class"]) == {"unclassified"}


@settings(max_examples=5)
@given(st.lists(st.integers(0, 79), min_size=1, unique=True), st.sampled_from([None, 3]))
def test_a_galaxys_result_does_not_depend_on_its_company(rows, order):
    sample = simulate_galaxies(80)
    sample = sample.hide(np.random.default_rng(0).random(sample.flux.shape) < 0.2)
    whole, part = (
        classify(trained().project(s), continuum_order=order) for s in (sample, sample.select(rows))
    )
    for key, column in part.items():
        np.testing.assert_array_equal(column, whole[key][rows])


def test_a_wrong_continuum_is_marginalised():
    sample = simulate_galaxies(200, wavelength=OPTICAL, seed=6)
    terms = np.random.default_rng(0).normal(0, 0.2, (200, 3))
    wrong = np.exp(
        terms @ np.polynomial.legendre.legvander(np.linspace(-1, 1, len(OPTICAL)), 3).T[1:]
    )
    sample = replace(sample, flux=sample.flux * wrong, error=sample.error * wrong)
    assert min(recall_and_purity(trained().project(sample))) < 0.8
    assert min(recall_and_purity(trained().project(sample, continuum_order=3))) > 0.9


@pytest.mark.parametrize("example", ["early-types", "early-types-uv"])
def test_noise_and_what_is_not_a_galaxy_are_unclassified(example):
    w = np.arange(2510.0, 8000, 20)
    old = popstar().binned(10, 0.02, w, np.full(len(w), 20.0), window=(4000, 6000))
    broad = sum(
        h * np.exp(-0.5 * ((w - c) / 50) ** 2) for c, h in [(2799, 0.8), (4861, 0.5), (6563, 2.5)]
    )
    rng = np.random.default_rng(0)
    odd = {
        "noise": rng.normal(size=len(w)),
        "negative": -old,
        "quasar": (w / 5000) ** -1.5 * (1 + broad),
        "featureless": (w / 5000) ** -1,
        "fringes": old * (1 + 0.3 * np.sin(w / 80)),
        "wrong redshift": np.interp(w / 1.1, w, old),
    }
    sound = {"spiked": old + 50 * (w == 5510), "dusty": old * transmission(w, 0.3)}
    flux = np.array([*odd.values(), *sound.values()]) + rng.normal(0, 0.01, (8, len(w)))
    for error in (None, np.full(flux.shape, 0.01)):
        found = classify(trained(example).project(starmix.Sample(w, flux, error)))
        assert found["class"].tolist() == ["unclassified"] * 6 + ["old"] * 2
        assert np.isnan(found["p_young"][:6]).all()
        assert found["reason"][0].startswith("Mostly noise")


def test_a_library_without_young_stars_says_so():
    library = replace(small(), ages=[2, 10], flux=small().flux[:, 2:])
    found = classify(trained(), library)
    assert set(found["class"]) == {"unclassified"}
    assert "Small lacks" in found["reason"][0]


@pytest.mark.parametrize(
    ("p_young", "lines", "expected"),
    [
        (0.9, {"halpha_ew": (0.5, 0.3), "hdelta_a": (6, 0.5)}, "post-starburst"),
        (0.9, {"halpha_ew": (0.5, 0.3), "hdelta_a": (6, 2.5)}, "young"),
        (0.9, {"halpha_ew": (1, 4), "hdelta_a": (6, 0.5)}, "young"),
        (0.9, {"halpha_ew": (20, 1), "oii_ew": (0, 1), "hdelta_a": (6, 0.5)}, "star-forming"),
        (0.9, {"oii_ew": (0, 1), "hdelta_a": (6, 0.5)}, "post-starburst"),
        (0.9, {"oii_ew": (20, 1), "hdelta_a": (6, 0.5)}, "star-forming"),
        (0.9, {"hdelta_a": (6, 0.5)}, "young"),
        (0.1, {"halpha_ew": (4, 0.2), "hdelta_a": (0, 0.5)}, "old"),
        (0.1, {"halpha_ew": (0, 1), "hdelta_a": (7, 2)}, "old"),
        (0.1, {"halpha_ew": (15, 1)}, "star-forming"),
        (None, {"dn4000": (2, 0.05)}, "old"),
        (None, {"dn4000": (1.5, 0.05)}, "unclassified"),
    ],
)
def test_the_class_follows_from_the_probability_and_the_lines(p_young, lines, expected):
    measured = dict.fromkeys(INDEX_COLUMNS, np.nan)
    for key, (value, error) in lines.items():
        measured |= {key: value, f"{key}_err": error}
    name, reason = class_of(p_young, measured)
    assert name == expected
    assert "nan" not in reason


@pytest.mark.parametrize("training", ["itself", "early-types", "early-types-uv"])
def test_real_sdss_galaxies(shared_files, training):
    index = np.genfromtxt(shared_files / "sdss-index.tsv", delimiter="\t", names=True, dtype=None)
    sample = prepare(read(shared_files / "sdss"), warn=False)
    fit = starmix.fit(sample) if training == "itself" else trained(training).project(sample)
    found = {
        source.rpartition("/")[2]: name
        for source, name in zip(sample.sources, classify(fit)["class"], strict=True)
    }
    classes = np.array([found[file] for file in index["file_"]])
    good = index["median_snr"] > 3
    assert index["file_"][classes == "post-starburst"].tolist() == [f"{POST_STARBURST}.fits"]
    assert classes[good & (index["dn4000_rough"] > 1.8)].tolist() == ["old"] * 4
    assert classes[~good].tolist() == ["unclassified"] * 9
    assert np.mean(classes[good & (index["halpha_emission_ew_rough"] > 8)] == "star-forming") > 0.9
