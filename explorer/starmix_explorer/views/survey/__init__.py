"""The Survey tab: apply the fit to new spectra, and vet the best candidates."""

import panel as pn

from starmix_explorer.intake.dropping import Drops
from starmix_explorer.intake.survey import survey_of
from starmix_explorer.views.evidence import LIST_WIDTH, SCROLLS
from starmix_explorer.views.survey.detail import CandidateDetail
from starmix_explorer.views.survey.inputs import SurveyInputs
from starmix_explorer.views.survey.ranking import Ranking
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text, button

INVITATION = (
    "Drop spectra or archives above to apply the fit on show to each spectrum, or drop a "
    "catalogue from starmix scan. You then see the distribution of a1 and the ranked E+A "
    "candidates.\n"
)
WITH_FOLDER = "For files on this computer, give their path and press Scan."
WITHOUT_FOLDER = "To scan a folder in place, start the dashboard as: starmix-explorer FOLDER"


class SurveyTab(Tab):
    title = "Survey"
    how_to_read = (
        "The fit is applied to new spectra, and the likeliest E+A galaxies come first; click one, "
        "or press j and k, to check its lines and its reconstruction."
    )
    fills_height = True

    def build(self) -> pn.Row:
        self.survey = survey = survey_of(self.state)
        self.inputs = SurveyInputs(self.state, survey)
        words = INVITATION + (WITH_FOLDER if self.state.paths.named else WITHOUT_FOLDER)
        self._invitation = pn.Column(
            Text(words, "info"),
            button(
                "Try it on the bundled atlas",
                survey.try_atlas,
                "Scan the 129 galaxies of Brown et al. (2014) with the fit on show",
                primary=True,
                disabled=survey.job.param.running,
            ),
        )
        self._summary = Text(kind="muted", margin=(0, 6))
        self._notes = Text(kind="warn", margin=(2, 6), styles={"max-height": "66px", **SCROLLS})
        self._left = pn.Column(
            self.inputs.layout,
            JobBar(self.state.shared(Drops).job, stoppable=False),
            JobBar(survey.job),
            self._invitation,
            self._summary,
            self._notes,
            sizing_mode="stretch_both",
        )
        self._layout = pn.Row(self._left, sizing_mode="stretch_both")
        self.follow(self._show, survey.param.found, self.state.fitting.param.fit)
        return self._layout

    def _show(self) -> None:
        found = self.survey.found
        if found is None:
            return
        catalogue, tally = found.catalogue, found.catalogue.tally
        self._summary.show(
            f"{found.title}: {tally.ok:,} of {tally.rows:,} rows have a result. {found.method}"
        )
        notes = catalogue.notes
        if found.fit is None:
            notes.append(
                "The fit that made this catalogue is not here, so spectra are drawn with the fit "
                "on show. Drop the two files together to use it."
            )
        elif found.scanned_here and found.fit.identity != self.state.fitting.fit.identity:
            notes.append("These results are from an earlier fit. Press Scan to renew them.")
        self._notes.show(" ".join(notes))
        if self._invitation.visible:
            self._invitation.visible = False
            self.ranking = Ranking(self, self.survey)
            self.detail = CandidateDetail(self, self.survey, self.ranking)
            self._left.styles = LIST_WIDTH
            self._left.append(self.ranking.layout)
            self._layout.append(self.detail.layout)
