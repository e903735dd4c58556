"""The right of the Survey tab: one row's numbers, its spectrum, and the verdict on it."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn

from starmix.errors import InputError
from starmix.survey.rows import OK, Row
from starmix.vetting.verdicts import galaxy_subject
from starmix_explorer.plots.figures import FLUX
from starmix_explorer.plots.galaxy import GalaxyPlot
from starmix_explorer.vetting.page_verdicts import verdicts_of
from starmix_explorer.vetting.verdict_bar import VerdictBar
from starmix_explorer.views.galaxies import STEPS
from starmix_explorer.views.galaxy_detail import INDICES, SCROLLS, show_probability, with_error
from starmix_explorer.views.survey.ranking import Ranking
from starmix_explorer.views.survey.store import Survey
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Text, button, controls

SAME_A1 = 0.005


class CandidateDetail:
    def __init__(self, tab: Tab, survey: Survey, ranking: Ranking) -> None:
        self._state, self._survey, self._ranking = tab.state, survey, ranking
        self._name = Text(kind="heading", min_width=120)
        self._facts = Text(height=38, styles=SCROLLS, margin=(0, 6))
        self._reason = Text(height=38, styles=SCROLLS, margin=(2, 6))
        self.problem = Text(kind="warn")
        self._plot = GalaxyPlot(height=None, name="candidate")
        self._job = tab.state.job("Reading the spectrum")
        self.bar = VerdictBar(
            tab.state, tab.title, advance=partial(ranking.step, 1), to_unvetted=ranking.to_unvetted
        )
        tab.state.page.on_key(tab.title, {k: partial(ranking.step, by) for k, by in STEPS.items()})
        # Watched directly, so that a key always applies to the row just chosen.
        survey.param.watch(self._show_subject, ["row", "found"])
        tab.follow(self._show, survey.param.row, survey.param.found)
        tab.follow(self._count, ranking.grid.param.order, verdicts_of(tab.state).param.edition)
        self.layout = pn.Column(
            controls(
                self._name,
                button("Previous", partial(ranking.step, -1), "Key: k or ↑"),
                button("Next", partial(ranking.step, 1), "Key: j or ↓"),
                align="center",
            ),
            self._facts,
            self._reason,
            self.bar,
            self.problem,
            self._plot,
            sizing_mode="stretch_both",
            styles={"flex": "5 1 0"},
        )
        self._job.param.watch(self._show_error, "error")

    def _show_error(self, event: Any) -> None:
        if event.new:
            self._draw(event.new)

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

    def _show(self) -> None:
        self._show_subject()
        row = self._row()
        self._name.show(_heading(row) if row else "No spectrum is chosen")
        if row is None or row["status"] != OK:
            self._job.cancel()
            self._facts.show("")
            self._reason.show(row["source"] if row else "Choose another list.")
            self._draw(row["status"] if row else "")
            return
        self._facts.show_facts(_facts(row))
        self._reason.show(f"Warning: {row['warnings']} " * bool(row["warnings"]) + row["reason"])
        survey = self._survey
        found, index = survey.found, survey.row
        fit = found.fit or self._state.fitting.fit

        def work(task: object) -> tuple[Any, ...]:
            try:
                projected = found.catalogue.revisit(index, fit, locate=survey.locate)
            except InputError as error:
                return (str(error),)
            a1 = projected.fractions[0, 0]
            differs = abs(a1 - row["a1"]) > SAME_A1
            words = f"As drawn, a1 is {a1:.2f}, not the catalogue's {row['a1']:.2f}." * int(differs)
            return words, projected, projected.predict()

        self._job.start(work, lambda result: self._draw(*result))

    def _draw(self, words: str, projected: Any = None, prediction: Any = None) -> None:
        self.problem.show(words)
        self._plot.figure.visible = self._plot.residuals.visible = projected is not None
        if projected is not None:
            corrected = "Flux over its continuum error" if projected.continuum_order else FLUX
            self._plot.figure.yaxis.axis_label = corrected
            self._plot.show(projected, 0, prediction=prediction)


def _facts(row: Row) -> dict[str, str]:
    facts = {
        "Class": row["class"],
        "p_young": show_probability(row["p_young"]),
        "a1": with_error(row["a1"], row["a1_err"]),
    }
    for key, term in INDICES.items():
        facts[term] = with_error(row[key], row[f"{key}_err"], 2 if key == "dn4000" else 1)
    return facts


def _heading(row: Row) -> str:
    return row["name"] + ("" if np.isnan(row["redshift"]) else f"  ·  z = {row['redshift']:.4f}")
