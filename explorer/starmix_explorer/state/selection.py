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

    def follow(self, ranked: tuple[str, ...]) -> None:
        """Keep to the galaxies of a new fit; one that left hands over to the next in the table."""
        names = set(ranked)
        galaxy = self.galaxy
        if galaxy not in names:
            later = self.order[self.order.index(galaxy) :] if galaxy in self.order else ()
            galaxy = next((name for name in later if name in names), ranked[0])
        self.param.update(
            galaxy=galaxy,
            subset=(self.subset and self.subset & names) or None,
            order=ranked,
        )
