"""The galaxy, and the set of galaxies, that every tab is looking at."""

import param

from starmix.spectra.sample import Sample


class Selection(param.Parameterized):
    galaxy = param.String("", doc="A name; empty for none")
    subset = param.Parameter(None, doc="The names in a lasso; None for all")
    order = param.Parameter((), doc="The names as the Galaxies table lists them")
    columns = param.Dict({}, doc="Extra columns of that table: title -> name -> text")

    def row(self, sample: Sample | None) -> int | None:
        """Where the selected galaxy is in this sample, if it is."""
        if sample is None or self.galaxy not in sample.names:
            return None
        return sample.names.index(self.galaxy)

    def step(self, by: int) -> None:
        """Move along the table, stopping at its ends."""
        if not self.order:
            return
        place = self.order.index(self.galaxy) + by if self.galaxy in self.order else 0
        self.galaxy = self.order[min(max(place, 0), len(self.order) - 1)]

    def relist(self, order: tuple[str, ...], *, from_top: bool) -> None:
        """A galaxy that has left the list hands over to the first, or else to the next in it."""
        galaxy = self.galaxy
        if order and galaxy not in order and (from_top or galaxy in self.order):
            galaxy = order[0] if from_top else self._next_among(set(order), order[-1])
        self.param.update(order=order, galaxy=galaxy)

    def follow(self, ranked: tuple[str, ...]) -> None:
        """Keep to the galaxies of a new fit; one that left hands over to the next in the table."""
        names = set(ranked)
        self.param.update(
            galaxy=self._next_among(names, ranked[0]),
            subset=(self.subset and self.subset & names) or None,
            order=ranked,
        )

    def _next_among(self, names: set[str], otherwise: str) -> str:
        later = self.order[self.order.index(self.galaxy) :] if self.galaxy in self.order else ()
        return next((name for name in (self.galaxy, *later) if name in names), otherwise)
