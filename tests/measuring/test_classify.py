from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix.libraries.library import popstar
from starmix.measuring.classify import classify
from starmix.measuring.rules import Lines, class_of
from starmix.preparing.synthetic import simulate_galaxies
from starmix.spectra.dust import transmission
from starmix.spectra.indices import INDEX_COLUMNS
from tests.libraries.small_libraries import small

OPTICAL = np.arange(3710.0, 8000, 20)
POST_STARBURST = "spec-2101-53858-0220"


def test_coverage_that_cannot_tell_gives_no_class():
    for start in (5810.0, 7010.0):
        found = classify(simulate_galaxies(40, wavelength=np.arange(start, start + 700, 20)))
        assert set(found["class"]) == {"unclassified"}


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
    name, reason = class_of(p_young, Lines.of(measured))
    assert name == expected
    assert "nan" not in reason
