"""SSPs in text files, in any of four arrangements. Maraston's sed.* files are one of them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.importers import labels
from starmix.libraries.importers.blocks import Block, Dialect
from starmix.libraries.importers.labels import Stated
from starmix.libraries.importers.layout import ARRANGEMENTS, Layout
from starmix.libraries.importers.stated_ssps import StatedSSP

MARASTON_NAME = re.compile(r"(^|[/\\])(sed\.(ss|kr|cha)|ssp_m11)[^/\\]*$", re.I)
_MARASTON_HEADINGS = ["age (Gyr)", "[Z/H]", "wavelength (Å)", "f_lambda"]


class TextFile:
    """The models in one file's blocks. `age` and `z` are what its name or a manifest says."""

    def __init__(
        self,
        source: str,
        blocks: list[Block],
        dialect: Dialect,
        layout: Layout,
        age: Stated | None,
        z: Stated | None,
    ) -> None:
        self.source, self.layout, self.dialect = source, layout, dialect
        self.preamble = blocks[0].above
        self.width = blocks[0].values.shape[1]
        self.names = blocks[0].names
        self.maraston = bool(MARASTON_NAME.search(source)) and self.width == 4
        if self.maraston:
            self.names = _MARASTON_HEADINGS
        self.blocks = blocks
        if not any(map(labels.role, self.names)):
            self.blocks = _split_numeric_heading(blocks)
            self.names = self.blocks[0].names
        self.values = np.vstack([block.values for block in self.blocks])
        self.filled = np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist()
        self.age = age or _last(labels.find_age, self.preamble)
        self.z = z or _last(labels.find_z, self.preamble)
        self.notes: list[str] = []

    def models(self) -> list[StatedSSP]:
        self.columns = {key: self._column(key) for key in ("wavelength", "flux", "age", "z")}
        self._place_unnamed()
        arrangement = self.layout.arrangement or self._arrangement()
        readers = {
            "files": self._whole,
            "columns": self._by_column,
            "blocks": self._by_block,
            "long": self._long,
        }
        models = list(readers[arrangement]())
        roles = ("wavelength",) if arrangement == "columns" else ("wavelength", "flux")
        places = ", ".join(
            f"{'Z' if key == 'z' else key} in column {column + 1}"
            for key, column in self.columns.items()
            if column is not None and key in (*roles, "age", "z")
        )
        kind = "Maraston models" if self.maraston else ARRANGEMENTS[arrangement]
        self.notes.insert(0, f"Read as {kind}: {places}.")
        return models

    def _column(self, key: str) -> int | None:
        asked = getattr(self.layout, f"{key}_column")
        if asked is None:
            found = [i for i, name in enumerate(self.names) if labels.role(name) == key]
            plain = [i for i in found if key != "age" or not labels.find_age(self.names[i])]
            return plain[0] if plain else None
        names = [name.lower() for name in self.names]
        if str(asked).lower() in names and not str(asked).isdecimal():
            return names.index(str(asked).lower())
        if str(asked).isdecimal() and 1 <= int(asked) <= self.width:
            return int(asked) - 1
        known = f" ({', '.join(self.names[:12])})" if self.names else ""
        raise InputError(f"It has no column {asked!r}. Choose from its {self.width}{known}.")

    def _place_unnamed(self) -> None:
        """Columns without a telling name: labels repeat, and wavelength comes before flux."""
        free = [i for i in self.filled if i not in self.columns.values()]
        repeats = (np.diff(self.values, axis=0) == 0).mean(axis=0) > 0.6
        labelling = [i for i in free if repeats[i]]
        long = self.layout.arrangement in (None, "long") and self.layout.ages is None
        if (
            long
            and self.columns["age"] is None
            and len(self.filled) <= 5
            and not any(self._headed_ages())
        ):
            distinct = {i: len(np.unique(self.values[:, i])) for i in labelling}
            ranked = sorted(labelling, key=lambda i: -distinct[i])
            if ranked and len(free) - len(labelling) >= 2 - sum(
                self.columns[k] is not None for k in ("wavelength", "flux")
            ):
                self.columns["age"] = ranked.pop(0)
                if self.columns["z"] is None and ranked:
                    self.columns["z"] = ranked.pop(0)
                free = [i for i in free if i not in labelling]
        for key in ("wavelength", "flux"):
            if self.columns[key] is None:
                if not free:
                    raise InputError(f"No column is left for the {key}. Choose the columns.")
                self.columns[key] = free.pop(0)

    def _arrangement(self) -> str:
        if self.columns["age"] is not None:
            return "long"
        if len(list(self._pieces())) > 1:
            return "blocks"
        listed = self.layout.ages is not None and len(self.layout.ages) > 1
        several = sum(age is not None for age in self._headed_ages()) > 1
        if len(self.filled) > 2 and (
            listed or several or (self.age is None and self.layout.ages is None)
        ):
            return "columns"
        return "files"

    def _whole(self) -> Iterator[StatedSSP]:
        listed = self._listed_ages(1, "model")
        age = listed[0] if listed else self.age
        if age is None:
            raise InputError(
                "Its age is in neither its name nor its heading. "
                "Give a pattern such as ssp_{z}_{age}.dat, or add a manifest."
            )
        yield self._model(self.values, age, self.z)

    def _by_column(self) -> Iterator[StatedSSP]:
        others = [
            i for i in self.filled if i not in (self.columns["wavelength"], self.columns["z"])
        ]
        for above, values in self._pieces():
            headed = self._headed_ages()
            ages = self._listed_ages(len(others), "columns of flux") or [headed[i] for i in others]
            if None in ages:
                ages = [*self._ages_above(len(others))] or ages
            for column, age in zip(others, ages, strict=True):
                if age is None:
                    raise InputError(
                        f"Column {column + 1} has no age in its heading. List the columns' ages."
                    )
                z = labels.find_z(self._name(column)) or _last(labels.find_z, above) or self.z
                yield self._model(values, age, z, column)

    def _by_block(self) -> Iterator[StatedSSP]:
        pieces = list(self._pieces())
        listed = self._listed_ages(len(pieces), "blocks")
        z = self.z
        for i, (above, values) in enumerate(pieces):
            age = listed[i] if listed else _last(labels.find_age, above) or self._lone_number(above)
            if age is None:
                raise InputError(f"Block {i + 1} has no age above it. List the blocks' ages.")
            z = (_last(labels.find_z, above) or z) if i else z
            yield self._model(values, age, z)

    def _long(self) -> Iterator[StatedSSP]:
        age, z = self.columns["age"], self.columns["z"]
        if age is None:
            raise InputError("No column is headed as the age. Choose the age column.")
        keys = self.values[:, [age, age if z is None else z]]
        if not np.isfinite(keys).all():
            raise InputError("Some rows lack their age or Z. Fill them in.")
        groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(groups, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            stated = Stated(self.values[rows[0], age], labels.age_unit(self._name(age)))
            yield self._model(self.values[rows], stated, self.z)

    def _model(
        self, values: Array, age: Stated, z: Stated | None, flux: int | None = None
    ) -> StatedSSP:
        if (column := self.columns["z"]) is not None:
            z = Stated(values[0, column], labels.z_unit(self._name(column)))
        z = z or self.layout.stated_z
        if z is None:
            raise InputError(
                "Its metallicity is in neither its name nor its heading. "
                "Give Z, or a pattern such as ssp_{z}.dat, or add a manifest."
            )
        wavelength, flux = (
            self.columns["wavelength"],
            self.columns["flux"] if flux is None else flux,
        )
        return StatedSSP(
            self.source,
            age,
            z,
            values[:, wavelength],
            values[:, flux],
            labels.wavelength_unit(self._name(wavelength)),
            labels.flux_unit(self._name(flux)),
        )

    def _pieces(self) -> Iterator[tuple[list[str], Array]]:
        """Each run of wavelengths, with the lines above it. A run ends where they start again."""
        wavelength = self.values[:, self.columns["wavelength"]]
        steps = np.diff(wavelength)
        back = steps * np.sign(np.median(steps)) < -np.ptp(wavelength) / 2
        if back.mean() > 0.2:  # unsorted rows
            back[:] = False
        offsets = np.cumsum([0] + [len(block.values) for block in self.blocks]).tolist()
        above = dict(zip(offsets, (block.above for block in self.blocks), strict=False))
        starts = [0, *(np.flatnonzero(back) + 1).tolist()]
        for start, values in zip(starts, np.split(self.values, starts[1:]), strict=True):
            yield above.get(start, []), values

    def _headed_ages(self) -> list[Stated | None]:
        ages = [labels.find_age(name) or self._number(name) for name in self.names]
        return ages or [None] * self.width

    def _ages_above(self, count: int) -> Iterator[Stated]:
        """From a line such as `# ages (Gyr): 0.1 1 10`, or one of as many bare numbers."""
        for line in reversed(self.preamble):
            words = [self._number(word) for word in re.split(r"[\s;|:=#]+|,\s|,$", line) if word]
            if sum(word is not None for word in words) != count:
                words = [self._number(word) for word in re.split(r"[\s;|:=#,]+", line) if word]
            numbers = [word.value for word in words if word]
            if len(numbers) == count and (len(words) == count or "age" in line.lower()):
                yield from (Stated(number, labels.age_unit(line)) for number in numbers)
                return

    def _listed_ages(self, count: int, things: str) -> list[Stated | None]:
        ages = self.layout.ages
        if ages is not None and len(ages) != count:
            raise InputError(f"It has {count} {things}, but {len(ages)} ages were listed.")
        return [] if ages is None else [Stated(float(age)) for age in ages]

    def _lone_number(self, lines: list[str]) -> Stated | None:
        numbers = [n for line in lines if (n := self._number(line.strip("#!% ,;\t")))]
        return numbers[0] if len(numbers) == 1 else None

    def _number(self, word: str) -> Stated | None:
        value = self.dialect.number(word.strip('"'))
        return Stated(value) if value is not None and np.isfinite(value) else None

    def _name(self, column: int | None) -> str:
        return self.names[column] if self.names and column is not None else ""


def _split_numeric_heading(blocks: list[Block]) -> list[Block]:
    """A first row that starts with 0 or nothing, where a wavelength belongs, holds the ages."""
    first = blocks[0].values
    if len(first) < 3 or first.shape[1] < 3 or first[0, 0] > 0 or not (first[1:, 0] > 0).all():
        return blocks
    if first[1, 0] == first[2, 0]:  # a long table's label, not a wavelength
        return blocks
    names = ["wavelength", *(f"age={value!r}" for value in first[0, 1:].tolist())]
    return [replace(blocks[0], names=names, values=first[1:]), *blocks[1:]]


def _last(find: Callable[[str], Stated | None], lines: list[str]) -> Stated | None:
    return next(filter(None, map(find, reversed(lines))), None)
