"""What a fit has found, in a few sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from starmix.libraries.library import YOUNG_AGE
from starmix.measuring.young_contrast import CAUSES
from starmix.results.matching import OLD, YOUNG, ComponentMatch

MOST_NAMED = 15  # galaxies; if more hold young stars, each class has an equal share of these
_YOUNG_CLASSES = ("post-starburst", "young", "star-forming")


class Phrase(NamedTuple):
    text: str
    is_galaxy: bool = False  # whether the text is a galaxy's name


def answer(matches: Sequence[ComponentMatch], table: Mapping[str, Any]) -> list[Phrase]:
    """What the components are, and which galaxies hold young stars. `table` is the fit's."""
    return [Phrase(_components(matches)), *_galaxies(table)]


def _components(matches: Sequence[ComponentMatch]) -> str:
    clauses = [f"component {n} {_meaning(match)}" for n, match in enumerate(matches, 1)]
    sentence = " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    return f"C{sentence[1:]}. "


def _meaning(match: ComponentMatch) -> str:
    if match.name in CAUSES:
        return f"marks {CAUSES[match.name]}"
    # An old component may look young by its colour alone, and its SSP's age would then mislead.
    borne_out = match.name == (YOUNG if match.age < YOUNG_AGE else OLD)
    return f"is {match.name}" + f" (like a {match.age:.2g} Gyr {match.library} SSP)" * borne_out


def _galaxies(table: Mapping[str, Any]) -> Iterator[Phrase]:
    names, classes = (np.asarray(table[key]).astype(str) for key in ("name", "class"))
    young, unclassified = np.isin(classes, _YOUNG_CLASSES), int((classes == "unclassified").sum())
    count, classified = int(young.sum()), len(names) - unclassified
    if not classified:
        yield Phrase("No galaxy could be classified; each one's reason says why.")
        return
    among = f"of the {classified:,} {'classified ' * bool(unclassified)}galaxies"
    if not count:
        yield Phrase(f"None {among} shows young stars.")
    else:
        yield Phrase(f"{count:,} {among} {'holds' if count == 1 else 'hold'} young stars: ")
    ranked = np.lexsort((-np.asarray(table["a1"]), -np.round(np.asarray(table["p_young"]), 2)))
    groups = [(kind, names[ranked[classes[ranked] == kind]]) for kind in _YOUNG_CLASSES]
    groups = [(kind, members) for kind, members in groups if len(members)]
    for kind, members in groups:
        most = count if count <= MOST_NAMED else MOST_NAMED // len(groups)
        for place, name in enumerate(members[:most]):
            if place:
                yield Phrase(", ")
            yield Phrase(str(name), is_galaxy=True)
        more = f" and {len(members) - most:,} more" * (len(members) > most)
        yield Phrase(f"{more} ({kind}){'.' if kind == groups[-1][0] else '; '}")
    if unclassified:
        yield Phrase(f" Another {unclassified:,} could not be classified.")
