"""The fits made on this page."""

import param

import starmix
from starmix.vetting.runs import Run

MAX_LOOSE_RUNS = 20


class History(param.Parameterized):
    runs = param.Parameter((), doc="Oldest first")

    def add(self, fit: "starmix.Fit") -> None:
        """Append a fit that is new; the oldest runs that nobody named or pinned make room."""
        if any(run.fit.identity == fit.identity for run in self.runs):
            return
        runs = [*self.runs, Run(fit)]
        loose = [run for run in runs if not (run.pinned or run.name)]
        dropped = {id(run) for run in loose[:-MAX_LOOSE_RUNS]}
        self.runs = tuple(run for run in runs if id(run) not in dropped)
