from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import median_filter

import starmix
from starmix.libraries.library import popstar
from starmix.measuring.classify import classify
from starmix.measuring.rules import Lines, class_of
from starmix.preparing.synthetic import simulate_galaxies
from starmix.spectra.dust import transmission
from tests.libraries.small_libraries import small
from tests.measuring.hosts import (
    LINER_LINES,
    STAR_FORMATION,
    galaxy,
    passive_hosts,
    reference_rows,
    scaled,
)


def test_coverage_that_cannot_tell_gives_no_class():
    for start in (5810.0, 7010.0):
        found = classify(simulate_galaxies(40, wavelength=np.arange(start, start + 700, 20)))
        assert set(found["class"]) == {"unclassified"}


def test_a_p_young_that_did_not_count_says_so_and_no_other_does():
    red = simulate_galaxies(10, wavelength=np.arange(5810.0, 6510, 20))
    for sample, doubted in ((red, True), (simulate_galaxies(10), False)):
        found = classify(sample)
        reasons = found["reason"][np.isfinite(found["p_young"])]
        assert {"Caution: Its p_young is not reliable" in each for each in reasons} == {doubted}


def test_noise_and_what_is_not_a_galaxy_are_unclassified():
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
        found = classify(starmix.Sample(w, flux, error))
        assert found["class"].tolist() == ["unclassified"] * 6 + ["old"] * 2
        assert np.isnan(found["p_young"][:6]).all()
        assert found["reason"][0].startswith("Mostly noise")


def test_a_library_without_young_stars_says_so():
    library = replace(small(), ages=[2, 10], flux=small().flux[:, 2:])
    found = classify(simulate_galaxies(2), library)
    assert set(found["class"]) == {"unclassified"}
    assert "Small lacks" in found["reason"][0]


STRONG_BALMER = {"hdelta_a": (6, 0.5)}
LINER, SEYFERT = {"ionisation": "LINER"}, {"ionisation": "Seyfert"}
BROAD = {"ionisation": "broad lines", "broad_ew": 30.0}


def lines_of(given, spoiled=()):
    row = {}
    for key, value in given.items():
        row |= {key: value[0], f"{key}_err": value[1]} if isinstance(value, tuple) else {key: value}
    return Lines.of(row, spoiled)


@pytest.mark.parametrize(
    ("p_young", "lines", "expected"),
    [
        (0.9, {"halpha_ew": (0.5, 0.01), **STRONG_BALMER}, "post-starburst"),
        (0.9, {"halpha_ew": (0.5, 0.3), "hdelta_a": (6, 2.5)}, "young"),
        (0.9, {"halpha_ew": (1, 4), **STRONG_BALMER}, "young"),
        (0.9, {"halpha_ew": (20, 1), "oii_ew": (0, 1), **STRONG_BALMER}, "star-forming"),
        (0.9, {"halpha_ew": (1, 0.3), "halpha_gas_ew": (20, 1), **STRONG_BALMER}, "young"),
        (0.9, {"oii_ew": (0, 1), **STRONG_BALMER}, "post-starburst"),
        (0.9, {"oii_ew": (20, 1), **STRONG_BALMER}, "star-forming"),
        (0.9, {"oii_ew": (20, 1), "hbeta_gas_ew": (1, 0.3), **STRONG_BALMER}, "post-starburst"),
        (0.9, {"oii_ew": (0, 1), "hbeta_gas_ew": (6, 0.3), **STRONG_BALMER}, "star-forming"),
        (0.9, {"halpha_ew": (8, 0.3), **LINER, **STRONG_BALMER}, "post-starburst"),
        (0.9, {"halpha_ew": (60, 1), **LINER, **STRONG_BALMER}, "star-forming"),
        (0.9, {"halpha_ew": (20, 1), **BROAD}, "unclassified"),
        (0.9, {"halpha_ew": (300, 1), **BROAD}, "star-forming"),
        (0.9, STRONG_BALMER, "young"),
        (0.1, {"halpha_ew": (4, 0.2), "hdelta_a": (0, 0.5)}, "old"),
        (0.1, {"halpha_ew": (0, 0.2), "hdelta_a": (9, 0.5)}, "old"),
        (0.1, {"halpha_ew": (15, 1)}, "star-forming"),
        (0.1, {"halpha_ew": (15, 1), **LINER}, "old"),
        (0.1, {"halpha_ew": (15, 1), **SEYFERT}, "old"),
        (None, {"halpha_ew": (0, 0.2), **STRONG_BALMER}, "post-starburst"),
        (None, {"dn4000": (2, 0.05)}, "old"),
        (None, {"dn4000": (1.5, 0.05)}, "unclassified"),
    ],
)
def test_the_class_follows_from_the_probability_and_the_lines(p_young, lines, expected):
    name, reason = class_of(p_young, lines_of(lines))
    assert name == expected
    assert "nan" not in reason
    assert "± 0.0" not in reason


def test_another_line_stands_in_for_a_spoiled_one():
    lines = {"halpha_ew": (0, 0.3), "oii_ew": (20, 1), **STRONG_BALMER}
    assert class_of(0.9, lines_of(lines))[0] == "post-starburst"
    assert class_of(0.9, lines_of(lines, ["Hα"]))[0] == "star-forming"
    assert class_of(0.9, lines_of(lines, ["Hδ"]))[0] == "young"


def test_a_starburst_is_star_forming_however_badly_the_models_follow_it():
    spectrum = galaxy(young=1.0, age=0.02, gas=STAR_FORMATION, ew=200)
    fringed = scaled(spectrum, 1 + 0.3 * np.sin(spectrum.wavelength / 60))
    (row,) = starmix.measure(fringed)
    assert (row["class"], np.isnan(row["p_young"])) == ("star-forming", True)


@pytest.mark.parametrize(("young", "expected"), [(0.0, "old"), (0.8, "post-starburst")])
def test_liner_emission_changes_no_class(young, expected):
    (row,) = starmix.measure(galaxy(young=young, gas=LINER_LINES, ew=10))
    assert (row["ionisation"], row["class"]) == ("LINER", expected)
    assert "LINER-like" in row["reason"]


@pytest.mark.parametrize(("young", "expected"), [(0.0, "old"), (0.8, "post-starburst")])
def test_f_nu_and_flattening_are_named_and_mislead_no_class(young, expected):
    spectrum = galaxy(young=young)
    faults = [1, (spectrum.wavelength / 5000) ** 2]
    faults += [1 / median_filter(spectrum.flux, size) for size in (51, 301)]
    sound, f_nu, *flattened = starmix.measure([scaled(spectrum, factor) for factor in faults])
    assert (sound["class"], f_nu["class"]) == (expected, expected)
    assert "Caution" not in sound["reason"]
    assert "f_ν" in f_nu["reason"]
    for row in flattened:
        assert row["class"] in (expected, "unclassified")
        assert "flattened" in row["reason"]


def test_a_redshift_in_conflict_gives_no_class_and_quotes_both():
    (row,) = starmix.measure(replace(galaxy(young=0.8), redshift=0.2), warn=False)
    assert (row["class"], np.isnan(row["p_young"]), np.isnan(row["burst_limit"])) == (
        "unclassified",
        True,
        True,
    )
    assert "0.2000" in row["reason"]
    assert "0.050" in row["reason"]


def test_without_measurements_the_indices_give_the_classes():
    spectra = [galaxy(), galaxy(young=0.8), galaxy(young=0.8, gas=STAR_FORMATION, ew=30)]
    found = classify(starmix.prepare(spectra, measure=False))
    assert found["class"].tolist() == ["old", "post-starburst", "star-forming"]


def test_well_known_galaxies_of_the_atlas():
    sample = starmix.example("early-types")
    classes = dict(zip(sample.names, classify(sample)["class"], strict=True))
    assert [classes[name] for name in ("NGC 4486", "NGC 855")] == ["old", "star-forming"]
    assert classes["NGC 5195"] in ("young", "post-starburst")  # dusty, and as red as any


def test_published_post_starbursts(shared_files):
    (manga,) = starmix.read(shared_files / "post-starbursts", redshift=0.03859)
    spectra = [replace(manga, medium="vacuum")]
    spectra += starmix.read(shared_files / "sdss" / "spec-2101-53858-0220.fits")
    spectra += starmix.read([shared_files / "sbck" / f"ngc{n}.fits" for n in (205, 5102)])
    assert set(starmix.measure(spectra, warn=False)["class"]) == {"post-starburst"}


def test_globular_clusters_are_old_or_carry_a_caution(shared_files):
    spectra = [replace(each, rest_frame=True) for each in starmix.read(shared_files / "clusters")]
    young_cluster, *globular = starmix.measure(spectra)
    assert young_cluster["p_young"] > 0.99
    assert "metal-poor" not in young_cluster["reason"]
    assert len(globular) == 2
    for row in globular:
        assert row["class"] == "old" or "metal-poor" in row["reason"]


@pytest.mark.parametrize(
    ("column", "chosen", "expected", "least"),
    [
        ("wr_bump_ew", bool, "star-forming", 0.95),
        ("pipeline_class", "QSO".__eq__, "unclassified", 0.9),
        ("passive_host", "1".__eq__, "old", 0.9),
        ("pipeline_subclass", "STARFORMING".__eq__, "star-forming", 0.9),
    ],
    ids=["Wolf-Rayet", "quasars", "passive", "star-forming"],
)
def test_sdss_galaxies_get_the_class_that_others_found(
    shared_files, column, chosen, expected, least
):
    """The labels are SDSS's or published ones, and the spectra are outside the tuning set."""
    tuning = {host.source for host in passive_hosts(shared_files, "tuning")}
    files = [row["file"] for row in reference_rows(shared_files) if chosen(row[column])]
    spectra = starmix.read([shared_files / file for file in files if "sdss-more" in file])
    blind = [replace(each, survey_class="") for each in spectra if each.source not in tuning]
    assert len(blind) >= 4
    assert np.mean(starmix.measure(blind, warn=False)["class"] == expected) >= least
