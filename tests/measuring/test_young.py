from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import starmix
from starmix.libraries.bundled import atlas, miuscat
from starmix.libraries.importers import load_library
from starmix.libraries.library import popstar
from starmix.libraries.mixtures import blends
from starmix.measuring import young_odds, young_reference
from starmix.measuring.classify import classify
from starmix.measuring.young_odds import evidence
from starmix.measuring.young_reference import OLD_GALAXIES, OPTICAL, Blur, Reference
from starmix.measuring.young_settings import SETTINGS
from starmix.preparing.synthetic import simulate_galaxies
from starmix.spectra.dust import transmission
from tests.measuring.hosts import binned, with_bursts

BINS = np.arange(3710.0, 8000, 20)


def p_young(sample, **options):
    return classify(sample, **options)["p_young"]


def recall_and_purity(sample, **options):
    found, young = p_young(sample, **options) > 0.5, sample.properties["true_young"]
    return found[young].mean(), young[found].mean()


def times(sample, factor):
    return replace(sample, flux=sample.flux * factor, error=sample.error * factor)


@cache
def early_types():
    return starmix.example("early-types")


def old_ones():
    return early_types().select(np.isin(early_types().names, OLD_GALAXIES))


def test_bursts_in_real_hosts_that_chose_no_constant_are_found(shared_files):
    sample = binned(with_bursts(shared_files, 240, "test"))
    found, young = p_young(sample) > 0.5, sample.properties["true_young"]
    assert found[young].mean() >= 0.85
    assert found[~young].mean() <= 0.02


def test_another_library_in_use_raises_no_false_alarms(shared_files):
    sample = binned(with_bursts(shared_files, 120, "test"))
    for library in (miuscat(), load_library(shared_files / "jimenez" / "SPEED_kroupa.yor")):
        assert min(recall_and_purity(sample, library=library)) >= 0.85


@pytest.mark.parametrize("name", ["bc2003_lr_m62_salp_ssp.ised", "sed.ssz002.rhb"])
def test_bursts_from_another_library_are_found(shared_files, name):
    sample = simulate_galaxies(400, load_library(shared_files / "ssp" / name), seed=11)
    assert min(recall_and_purity(sample)) >= 0.95


@pytest.mark.parametrize(
    "wavelength",
    [
        np.arange(3500.0, 7000, 3),
        np.arange(3500.0, 7000, 20),
        np.arange(3500.0, 7000, 50),
        np.geomspace(3500, 7000, 200),
    ],
    ids=["fine", "offset", "coarse", "logarithmic"],
)
def test_any_grid_and_unit_will_do_without_errors(wavelength):
    sample = simulate_galaxies(100, wavelength=wavelength, seed=3)
    unit = np.geomspace(1e-19, 1e-14, 100)[:, None]
    assert min(recall_and_purity(replace(sample, flux=sample.flux * unit, error=None))) >= 0.85


def test_the_ultraviolet_alone_tells_real_young_from_real_old(shared_files):
    """PopStar's old stars have far deeper ultraviolet lines than these galaxies have."""
    known = {205: -0.0008, 5102: 0.0016, 221: -0.0007, 224: -0.001, 1399: 0.0048, 1404: 0.0065}
    files = {shared_files / "sbck" / f"ngc{n}.fits": z for n, z in known.items()}
    spectra = [replace(starmix.read(file)[0], redshift=z) for file, z in files.items()]
    sample = binned(spectra)
    found = p_young(sample.hide(sample.wavelength > 3150))
    assert (found > 0.5).tolist() == [True] * 2 + [False] * 4


def test_old_galaxies_fitted_alone_stay_old():
    table = starmix.fit(old_ones()).table()
    assert set(table["class"]) == {"old"}
    assert table["a1"].max() > 0.5


@pytest.mark.parametrize(
    ("model", "k", "seed", "order"),
    [("pca", 1, 0, None), ("fa", 3, 1, None), ("pfa", 2, 2, None), ("rfa", 2, 3, 3)],
)
def test_it_does_not_depend_on_the_fit(model, k, seed, order):
    rows = np.random.default_rng(seed).choice(30, 8, replace=False)
    part = early_types().select(rows)
    table = starmix.fit(part, model, k, seed=seed, restarts=1, continuum_order=order).table()
    np.testing.assert_array_equal(table["p_young"], p_young(early_types())[rows])


@settings(max_examples=5)
@given(st.lists(st.integers(0, 79), min_size=1, unique=True), st.sampled_from([None, 3]))
def test_a_galaxys_result_does_not_depend_on_its_company(rows, order):
    sample = simulate_galaxies(80)
    sample = sample.hide(np.random.default_rng(0).random(sample.flux.shape) < 0.2)
    whole, part = (classify(s, continuum_order=order) for s in (sample, sample.select(rows)))
    for key, column in part.items():
        np.testing.assert_array_equal(column, whole[key][rows])


def test_it_does_not_depend_on_the_bins_that_others_cover():
    alone = starmix.prepare(atlas()["NGC 4458"].observed)
    assert len(alone.wavelength) < len(early_types().wavelength)
    among = p_young(early_types())[early_types().names.index("NGC 4458")]
    assert p_young(alone)[0] == pytest.approx(among, abs=1e-3)


@pytest.mark.parametrize(
    "factor", [transmission(BINS, 1.5), (BINS / 5000) ** 2], ids=["dust", "f_nu"]
)
def test_colour_does_not_decide(factor):
    sample = simulate_galaxies(100, wavelength=BINS, seed=5)
    assert np.mean((p_young(times(sample, factor)) > 0.5) == (p_young(sample) > 0.5)) >= 0.98


def test_a_wrong_continuum_is_marginalised():
    sample = simulate_galaxies(200, wavelength=BINS, seed=6)
    shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(BINS)), 7).T[1:]
    wrong = times(sample, np.exp(np.random.default_rng(0).normal(0, 0.2, (200, 7)) @ shapes))
    assert min(recall_and_purity(wrong)) < 0.9
    assert min(recall_and_purity(wrong, continuum_order=7)) > 0.9


def test_each_reference_galaxy_is_known_for_itself(monkeypatch):
    twins, most_alike = [], young_odds._most_alike
    monkeypatch.setattr(
        young_odds, "_most_alike", lambda *a: twins.append(most_alike(*a)) or twins[0]
    )
    evidence(old_ones(), popstar())
    assert [OLD_GALAXIES[twin] for twin in twins[0]] == list(old_ones().names)


def test_a_reference_galaxy_is_not_judged_by_itself(monkeypatch):
    """Spoiling its own entry in the reference must change nothing for it, and much for others."""
    sample, before = old_ones(), evidence(old_ones(), popstar()).signal
    model = Reference(popstar(), OPTICAL, Blur(), SETTINGS)
    own, row = OLD_GALAXIES.index("NGC 3379"), sample.names.index("NGC 3379")
    model.scatter[own] = model.signatures[0]
    model.old_without[np.arange(len(OLD_GALAXIES)) != own] += model.signatures[0]
    monkeypatch.setattr("starmix.measuring.young_odds.reference", lambda *_: model)
    moved = np.abs(evidence(sample, popstar()).signal - before)
    assert moved[row] < 1e-4
    assert np.median(moved) > 0.3


def test_the_reference_without_a_galaxy_is_the_one_built_without_it(monkeypatch):
    whole = Reference(popstar(), OPTICAL, Blur(), SETTINGS)
    monkeypatch.setattr(young_reference, "OLD_GALAXIES", OLD_GALAXIES[1:])
    others = Reference(popstar(), OPTICAL, Blur(), SETTINGS)
    np.testing.assert_allclose(whole.old_without[0], others.old, atol=1e-12)


def test_probabilities_stay_honest_as_the_noise_grows():
    doubt = []
    for snr in (4, 30):
        sample = simulate_galaxies(500, wavelength=BINS[:100], snr=snr, seed=4)
        p, young = p_young(sample), sample.properties["true_young"]
        doubt.append(np.minimum(p, 1 - p).mean())
        assert np.mean((p > 0.5) != young) < doubt[-1] + 0.02
    assert doubt[0] > 1.3 * doubt[1]


@pytest.mark.parametrize("snr", [15, 4])
def test_a_burst_at_the_limit_is_found_nine_times_in_ten(shared_files, snr):
    def observed(share, seed):
        options = {"share": share, "ages": (0.3, 0.3), "snr": snr, "seed": seed}
        return classify(binned(with_bursts(shared_files, 120, "test", **options)))

    limit = np.median(observed((0, 0), 1)["burst_limit"])
    at_limit, at_half = (observed((f, f), 2)["p_young"][1::2] > 0.5 for f in (limit, limit / 2))
    assert at_limit.mean() >= 0.8
    assert at_half.mean() < 0.7


@given(
    arrays(float, (2, 24), elements=st.floats(-1e30, 1e30) | st.just(np.nan)),
    st.integers(1, 24),
    st.sampled_from([20.0, 100.0]),
    st.sampled_from([-1.0, 0.1, np.nan]),
)
def test_any_array_gets_a_probability_or_a_reason(flux, bins, width, redshift):
    wavelength = 3810 + width * np.arange(bins)
    found = classify(
        starmix.Sample(wavelength, flux[:, :bins], properties={"redshift": [redshift] * 2})
    )
    assert all(found["reason"])
    assert ((found["p_young"] > 0) | (found["class"] == "unclassified")).all()


def test_the_limit_rises_with_the_noise():
    samples = (simulate_galaxies(20, snr=snr).select(slice(0, None, 2)) for snr in (50, 15, 5))
    limits = [np.median(classify(sample)["burst_limit"]) for sample in samples]
    assert 0.03 < limits[0] < limits[1] < limits[2] < 1


def test_many_ssps_at_once_are_those_of_the_library():
    library, ages, z = popstar(), np.array([0.3, 7.0, 99]), np.array([0.011, 0.02, 0.5])
    expected = [library.spectrum(*at) for at in [(0.3, 0.011), (7, 0.02), (library.ages[-1], 0.05)]]
    np.testing.assert_allclose(blends(library, library.flux, ages, z), expected, rtol=1e-5)


def test_the_docs_give_every_setting_its_value(request):
    text = (request.config.rootpath / "docs" / "populations.md").read_text(encoding="utf-8")
    for setting in fields(SETTINGS):
        assert f"| `{setting.name}` | {setting.default:g} |" in text


def test_a_projection_on_a_narrow_coarse_fit_keeps_the_classes(tmp_path):
    narrow = starmix.fit(starmix.example("early-types", range=(4200, 6000), bin_width=40))
    narrow.project(early_types()).save(tmp_path / "fit.fits")
    table, own = starmix.load(tmp_path / "fit.fits").table(), classify(early_types())
    for name in ("p_young", "class", "burst_limit"):
        np.testing.assert_array_equal(table[name], own[name])
