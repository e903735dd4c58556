"""The Survey tab: apply the fit to new spectra, and vet the best candidates."""

import panel as pn

from starmix_explorer.views.survey.detail import CandidateDetail
from starmix_explorer.views.survey.inputs import SurveyInputs
from starmix_explorer.views.survey.ranking import Ranking
from starmix_explorer.views.survey.store import Survey
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text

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
        "or press j and k, to check it against its reconstruction."
    )
    fills_height = True

    def build(self) -> pn.Column:
        self.survey = survey = Survey(self.state)
        self.inputs = SurveyInputs(self.state, survey)
        words = INVITATION + (WITH_FOLDER if self.state.paths.named else WITHOUT_FOLDER)
        self._summary, self._notes = Text(words, "info", margin=(2, 6)), Text(kind="warn")
        self._results = pn.Row(sizing_mode="stretch_both")
        self.follow(self._show, survey.param.found, self.state.fitting.param.fit)
        return pn.Column(
            self.inputs.layout,
            JobBar(survey.job),
            self._summary,
            self._notes,
            self._results,
            sizing_mode="stretch_both",
        )

    def _show(self) -> None:
        found = self.survey.found
        if found is None:
            return
        catalogue, tally = found.catalogue, found.catalogue.tally
        self._summary.show(
            f"{found.title}: {tally.ok:,} of {tally.rows:,} rows have a result. {found.method}",
            "muted",
        )
        notes = catalogue.notes
        if found.fit is None:
            notes.append(
                "The fit that made this catalogue is not here, so spectra are drawn with the fit "
                "on show. Drop the two files together to use it."
            )
        elif found.scanned_here and found.fit is not self.state.fitting.fit:
            notes.append("These results are from an earlier fit. Press Scan to renew them.")
        self._notes.show(" ".join(notes))
        if not self._results.objects:
            self.ranking = Ranking(self, self.survey)
            self.detail = CandidateDetail(self, self.survey, self.ranking)
            self._results.objects = [self.ranking.layout, self.detail.layout]
