"""Notes on how a spectrum was read and prepared. Some are warnings, to be shown prominently."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

WARNING = "Warning: "
NO_REDSHIFT = (
    WARNING + "No redshift is known, so the wavelengths are taken as rest frame. If they are "
    "observed wavelengths, the results are wrong: give a redshift or a catalogue."
)
IN_COUNTS = (
    WARNING + "The flux is in counts, not flux-calibrated, so the continuum shape is partly the "
    "instrument's. Weights and ages may be wrong."
)


def warnings_in(notes: Iterable[str]) -> list[str]:
    """The notes that are warnings, without their prefix."""
    return [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]


def some_of(names: Sequence[str], shown: int = 3) -> str:
    """'a, b, c and 7 more'."""
    rest = len(names) - shown
    return ", ".join(names[:shown]) + (f" and {rest:,} more" if rest > 0 else "")


def brief_warnings(notes: Iterable[Iterable[str]]) -> list[str]:
    """The first clause of each warning in the notes of many spectra, with how many have it."""
    clauses = Counter(
        clause
        for own in notes
        for clause in dict.fromkeys(re.split(r", |: |\. |\.$", w)[0] for w in warnings_in(own))
    )
    return [f"{text} ({n:,} {'spectrum' if n == 1 else 'spectra'})." for text, n in clauses.items()]


def grouped_warnings(notes_by_name: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Each warning once, after the names of the spectra that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, notes in notes_by_name:
        for warning in warnings_in(notes):
            concerned.setdefault(warning, []).append(name)
    return [f"{some_of(names)}: {warning}" for warning, names in concerned.items()]
