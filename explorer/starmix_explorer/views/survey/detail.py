"""The right of the Survey tab: the evidence on one row, and the verdict on it."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from starmix.plots.description import Plot
from starmix.plots.evidence import Evidence
from starmix.plots.galaxy import galaxy_plot, residual_plot
from starmix.survey.rows import OK, Row
from starmix.vetting.verdicts import galaxy_subject
from starmix_explorer.intake.survey import Survey
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.vetting.verdict_bar import VerdictBar
from starmix_explorer.views.evidence import STEPS, EvidencePanel
from starmix_explorer.views.evidence_ahead import Ahead, neighbours
from starmix_explorer.views.survey.ranking import Ranking
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, button

SAME_A1 = 0.005


class Revisited(NamedTuple):
    evidence: Evidence
    binned: list[Plot]
    a1: float


class CandidateDetail:
    def __init__(self, tab: Tab, survey: Survey, ranking: Ranking) -> None:
        self._state = state = tab.state
        self._survey, self._ranking = survey, ranking
        self.panel = EvidencePanel(tab, "candidate", lambda z: survey.correct(survey.row, z))
        self._ahead = Ahead(state, "Reading the spectrum", partial(tab.refresh_later, self._show))
        self._blank: list[Plot] = []
        self.bar = VerdictBar(
            state, tab.title, advance=partial(ranking.step, 1), to_unvetted=ranking.to_unvetted
        )
        state.page.on_key(tab.title, {k: partial(ranking.step, by) for k, by in STEPS.items()})
        # Watched directly, so that a key always applies to the row just chosen.
        survey.param.watch(self._show_subject, ["row", "found"])
        tab.follow(self._begin, survey.param.found, state.fitting.param.fit)
        tab.follow(self._show, survey.param.row, survey.param.found, state.fitting.param.fit)
        tab.follow(self._show_name, survey.param.row, ranking.grid.param.order)
        tab.follow(self._count, ranking.grid.param.order, verdicts_of(state).param.edition)
        heading = [
            button("Previous", partial(ranking.step, -1), "Key: k or ↑"),
            button("Next", partial(ranking.step, 1), "Key: j or ↓"),
        ]
        correcting = JobBar(survey.correcting, stoppable=False)
        self.layout = self.panel.layout(heading, self.bar, correcting)

    def _row(self) -> Row | None:
        survey = self._survey
        return None if survey.row is None else survey.found.catalogue.row(survey.row)

    def _show_subject(self, *_: Any) -> None:
        row = self._row()
        if row and row["identity"]:
            self.bar.show(galaxy_subject(row["identity"]), row["name"])
        else:
            self.bar.show("", "")

    def _count(self) -> None:
        self.bar.count(list(filter(None, self._ranking.subjects.values())))

    def _show_name(self) -> None:
        row, index, order = self._row(), self._survey.row, self._ranking.grid.order
        place = f" · {order.index(index) + 1:,} of {len(order):,}" if index in order else ""
        self.panel.heading.show(row["name"] + place if row else "No spectrum is chosen")

    def _begin(self) -> None:
        found, locate = self._survey.found, self._survey.locate
        fit = found.fit or self._state.fitting.fit

        def revisit(index: int) -> Revisited:
            projected = found.catalogue.revisit(index, fit, locate=locate)
            binned = galaxy_plot(projected, 0, prediction=projected.predict())
            plots = [binned, residual_plot(projected, 0)]
            return Revisited(Evidence.of(projected.original, 0), plots, projected.fractions[0, 0])

        self._ahead.begin(revisit)

    def _show(self) -> None:
        self._show_subject()
        row, index = self._row(), self._survey.row
        if row is None or row["status"] != OK:
            words = f"{row['source']}: {row['status']}" if row else "Choose another list."
            self.panel.show_words(words, "warn" if row else "plain")
            return self.panel.show(Evidence.absent("", ""), [])
        found = self._ahead.get(index, neighbours(self._ranking.grid.order, index))
        doubt = found if isinstance(found, str) else ""
        if isinstance(found, Revisited):
            if abs(found.a1 - row["a1"]) > SAME_A1:
                doubt = f"As drawn, a1 is {found.a1:.2f}, not the catalogue's {row['a1']:.2f}."
            self._blank = [_without_data(plot) for plot in found.binned]
            doubted = row.get("z_status") in ("conflict", "unknown")
            self.panel.show(found.evidence, found.binned, doubted=doubted)
        else:
            waiting = [] if doubt else self._blank
            self.panel.show(Evidence.absent(row["name"], "reading…"), waiting)
        self.panel.show_row(row | {"warnings": f"{doubt} {row['warnings']}".strip()})


def _without_data(plot: Plot) -> Plot:
    """With its axes and legend, so that nothing moves while the next spectrum is read."""
    blank: dict[str, Any] = {key: [] for key in ("x", "y", "low", "high")}
    marks = [
        replace(mark, **{key: blank[key] for key in blank if hasattr(mark, key)})
        for mark in plot.marks
    ]
    return replace(plot, marks=marks)
