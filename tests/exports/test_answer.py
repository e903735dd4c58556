import numpy as np

from starmix.exports.answer import MOST_NAMED, answer
from starmix.results.matching import ComponentMatch


def match(name, age):
    return ComponentMatch(age, 0.02, 0.9, name, "PopStar", np.ones(3))


def said(classes, matches=None):
    count = len(classes)
    table = {
        "name": np.array([f"g{number}" for number in range(count)]),
        "class": np.array(classes),
        "p_young": np.ones(count),
        "a1": np.arange(count),
    }
    phrases = answer(matches or [match("young", 0.5), match("old", 10)], table)
    return "".join(p.text for p in phrases), [p.text for p in phrases if p.is_galaxy]


def test_the_answer_names_the_components_and_every_galaxy_with_young_stars():
    words, links = said(["old", "star-forming", "post-starburst", "star-forming", "unclassified"])
    assert words == (
        "Component 1 is young (like a 0.5 Gyr PopStar SSP) and "
        "component 2 is old (like a 10 Gyr PopStar SSP). "
        "3 of the 4 classified galaxies hold young stars: g2 (post-starburst); g3, g1 "
        "(star-forming). Another 1 could not be classified."
    )
    assert links == ["g2", "g3", "g1"]


def test_a_sample_of_old_galaxies_is_not_said_to_have_a_young_component():
    words, links = said(["old"] * 3, [match("dust", 0.5), match("old", 0.9)])
    assert words == (
        "Component 1 marks differences in dust and component 2 is old. "
        "None of the 3 galaxies shows young stars."
    )
    assert not links
    assert "No galaxy could be classified" in said(["unclassified"] * 3)[0]


def test_a_long_list_is_cut_short_and_counted():
    words, links = said(["young"] * 100)
    assert len(links) == MOST_NAMED
    assert f"and {100 - MOST_NAMED} more (young)." in words
