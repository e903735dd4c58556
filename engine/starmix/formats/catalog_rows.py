"""Which rows of a catalogue belong to which spectra.

A spectrum takes the rows that it matches most exactly, and a row goes to one object.
"""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from starmix.formats.filenames import split_suffix
from starmix.spectra.spectrum import Spectrum
from starmix.spectra.splice import share_range

Key = tuple[str, ...]

# Words that file names add to a galaxy's name. Any other word may make it another galaxy.
_FILLERS = (
    "spec|spectrum|spectra|spspec|lite|sed|flux|uv|fuv|nuv|opt|optical|vis|nir|ir|blue|red|iue|swp|"
    "lwp|lwr|hst|fos|stis|cos|sdss|final|coadd|obs|rest|x 1 d|sx 1|all|ms|cal"
)
_UNNAMED_PART = re.compile(r" (row|extension|table|block) \d+$")
_DISTINCTIVE = 6  # digits, with which a number is an identifier and not a count
_LONG_NUMBER = re.compile(rf"(?:\d\D*){{{_DISTINCTIVE}}}")
_WORD = re.compile(r"[^\W\d_]+|\d+|\+")
_POSITION = re.compile(r"(j ?\d{4,}|\d{6})([._]\d+)?[-+pm]\d{4}|\d{4}([._]\d+)?\+\d{4}")
_FRACTION = re.compile(r"(?<![\d.])\d+\.(\d+)(?!\.?\d)")


class By(IntEnum):
    """The kinds of match, most exact first."""

    FILE = 0
    NAME = 1
    SPELLING = 2
    STEM = 3  # the name less words such as _spec
    HEADER = 4


class CatalogMatch(NamedTuple):
    rows: Sequence[int] = ()
    by: By = By.HEADER
    depth: int = 0  # how many parts of the path agree
    key: Key = ()
    doubt: str = ""


@dataclass
class Index:
    """The rows of one table, by all that they may be known as."""

    folder: str  # of the catalogue, from which its paths start
    names: Sequence[str]
    files: Sequence[str]
    further: Sequence[Sequence[str]] = ()  # columns that stand for the names as well
    identifiers: Sequence[Sequence[str]] = ()  # columns that count only with long values
    by_name: dict[Key, list[int]] = field(default_factory=dict)
    by_file: dict[str, list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for row, (name, file) in enumerate(zip(self.names, self.files, strict=True)):
            for key in set(map(name_key, self._known_as(row))):
                self.by_name.setdefault(key, []).append(row)
            # A name may be a file's.
            if (file or ("." in name and split_suffix(name)[1])) and (
                parts := _parts(file or name)
            ):
                self.by_file.setdefault(split_suffix(parts[-1])[0], []).append(row)

    def match(self, spectra: Sequence[Spectrum]) -> list[CatalogMatch]:
        matches = [self._best(spectrum) for spectrum in spectra]
        claims: dict[int, list[int]] = {}
        for number, match in enumerate(matches):
            if match.rows:
                claims.setdefault(match.rows[0], []).append(number)
        for rivals in claims.values():
            if len(rivals) > 1:
                settled = _settled([spectra[n] for n in rivals], [matches[n] for n in rivals])
                for number, match in zip(rivals, settled, strict=True):
                    matches[number] = match
        return matches

    def name_in(self, row: int, match: CatalogMatch) -> str:
        """The row's name or, if no column is known to hold names, the cell that matched."""
        cells = (
            column[row] for column in self.further if not self.names[row] and not self.files[row]
        )
        name = self.names[row] or next(
            (c for c in cells if name_key(c) == match.key and not _is_fibre(c)), ""
        )
        return "" if split_suffix(name)[1] else name

    def _known_as(self, row: int) -> list[str]:
        known = [self.names[row] or self.files[row], *[column[row] for column in self.further]]
        known += [column[row] for column in self.identifiers if _LONG_NUMBER.search(column[row])]
        # A file column may hold names. A path is matched only as one.
        stems = [split_suffix(text) if "." in text else (text, "") for text in known if text]
        return [stem for stem, suffix in stems if not (suffix and len(_parts(stem)) > 1)]

    def _best(self, spectrum: Spectrum) -> CatalogMatch:
        path = _parts(spectrum.source)
        stem = split_suffix(path[-1])[0] if path else ""
        own = list(dict.fromkeys([spectrum.name, *spectrum.aliases[:1]]))
        in_file = self._by_file(spectrum, path, stem)
        if in_file.rows:
            named = [row for row in in_file.rows if name_key(self.names[row]) == name_key(own[0])]
            # A row's file speaks for a spectrum only if the file has no other galaxy.
            if named or (
                name_key(stem) in map(name_key, (*own, *spectrum.aliases))
                and not _is_part(spectrum)
            ):
                return in_file._replace(rows=named or in_file.rows)
        tries = [(By.SPELLING, name, name_key(name)) for name in own]
        tries += [(By.STEM, name, _without_fillers(name_key(name))) for name in own]
        tries = tries[:1] if _is_part(spectrum) else tries
        tries += [(By.HEADER, name, name_key(name)) for name in spectrum.aliases[1:]]
        for by, name, key in tries:
            rows = self.by_name.get(key, [])
            if not _is_distinctive(key):  # a slit's number counts only within its row's file
                rows = [row for row in rows if not (self.files[row] and self.names[row])]
            if rows:
                exact = [row for row in rows if name in self._known_as(row)]
                return CatalogMatch(
                    exact or rows, By.NAME if exact and by is By.SPELLING else by, 0, key
                )
        if _is_part(spectrum) and (in_file.rows or name_key(stem) in self.by_name):
            return CatalogMatch(
                doubt="The catalogue has one row for its file, which holds several spectra, so "
                "that row is not used. Give each its own row, under the name shown here."
            )
        return CatalogMatch()

    def _by_file(self, spectrum: Spectrum, path: list[str], stem: str) -> CatalogMatch:
        rows = self.by_file.get(stem, [])
        listed = [self.files[row] or self.names[row] for row in rows]
        depths = [_depth(_parts(file), path) for file in listed]
        if not rows:
            return CatalogMatch()
        depth, key = max(depths), name_key(stem)
        best = [
            (row, file) for row, file, own in zip(rows, listed, depths, strict=True) if own == depth
        ]
        exact = [(row, file) for row, file in best if os.path.basename(spectrum.source) in file]
        rows, file = [row for row, _ in exact or best], (exact or best)[0][1]
        if depth > 2 or len(_parts(file)) < 2 or len(path) < 2:
            return CatalogMatch(rows, By.FILE, depth, key)
        elsewhere = os.path.join(self.folder, file)
        if os.path.isfile(elsewhere) and os.path.isfile(spectrum.source):
            same = os.path.samefile(elsewhere, spectrum.source)
            return CatalogMatch(rows, By.FILE, depth, key) if same else CatalogMatch()
        doubt = "Its row of the catalogue names a file of its name in another folder."
        return (
            CatalogMatch(rows, By.FILE, depth, key, doubt)
            if _is_distinctive(key)
            else CatalogMatch()
        )


def name_key(name: str) -> Key:
    """Equal for 'NGC 855', 'ngc0855' and 'NGC_0855'. In a position or a fraction, zeros count."""
    text = unicodedata.normalize("NFKC", name).casefold()
    words = _WORD.findall(text)
    if len(words) > 2 and _POSITION.search(text) and not _is_fibre(text):
        return tuple(words)
    if "." in text and (fraction := _FRACTION.search(text)):
        before, after = text[: fraction.start(1)], text[fraction.end(1) :]
        return (*name_key(before), fraction[1], *(name_key(after) if _WORD.search(after) else ()))
    return tuple([word.lstrip("0") or "0" for word in words]) or (name,)


def _settled(spectra: list[Spectrum], matches: list[CatalogMatch]) -> list[CatalogMatch]:
    """The matches of spectra that claim one row, without those that are another object's."""
    best = min((match.by, -match.depth) for match in matches)
    winners = [s for s, m in zip(spectra, matches, strict=True) if (m.by, -m.depth) == best]
    alike = any(
        a.source != b.source and share_range(a.wavelength, b.wavelength)
        for a, b in pairwise(winners)
    )
    settled = []
    for spectrum, match in zip(spectra, matches, strict=True):
        distinctive = _is_distinctive(match.key)
        if (match.by, -match.depth) != best:
            # A header or a word such as _uv still says that it is this galaxy, and so does a
            # range of its own.
            piece = not any(share_range(spectrum.wavelength, s.wavelength) for s in winners)
            kept = distinctive and match.by is not By.FILE and (match.by >= By.STEM or piece)
            match = match if kept else CatalogMatch()
        elif alike and not distinctive:
            match = CatalogMatch(
                doubt="One row of the catalogue matches it and another file equally, so it is not "
                "used. Give the catalogue a column 'file' with the folders."
            )
        elif alike and match.by <= By.SPELLING:
            match = match._replace(
                doubt="Its row of the catalogue goes to another file of its name too."
            )
        settled.append(match)
    return settled


def _is_part(spectrum: Spectrum) -> bool:
    """Whether it is one of a file's several spectra, which the file does not name."""
    return bool(spectrum.format and _UNNAMED_PART.search(spectrum.name))


def _is_fibre(name: str) -> bool:
    return bool(re.search(r"(?<!\d)\d+\D[56]\d{4}\D\d{1,4}(?!\d)", name))


def _is_distinctive(key: Key) -> bool:
    """Whether two things of this name are likely to be one, unlike two called 1 or spec_1."""
    words = _without_fillers(key)
    letters = any(
        word.isalpha() and not re.fullmatch(f"{_FILLERS}|slit|obj|ap", word) for word in words
    )
    return letters or (len("".join(words)) >= _DISTINCTIVE and all(map(str.isdigit, words)))


def _without_fillers(key: Key) -> Key:
    text = re.sub(rf"^(?:(?:{_FILLERS}) )+|(?: (?:{_FILLERS}))+$", "", " ".join(key))
    return tuple(text.split())


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[/\\]", path.casefold()) if part not in ("", ".", "..")]


def _depth(listed: list[str], path: list[str]) -> int:
    """1 for the stem, 1 for the suffix, and 2 for each folder in which two paths end alike."""
    same = [a == b for a, b in zip(listed[-2::-1], path[-2::-1], strict=False)]
    return 1 + (listed[-1] == path[-1]) + 2 * [*same, False].index(False)
