"""The gaps as the components fill them, against the two-population fit."""

from collections.abc import Iterator

import panel as pn

from starmix.experiments.imputation import Imputations, iter_imputations
from starmix.experiments.steps import Step
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.prediction import MOST_POINTS, imputations_chart
from starmix_explorer.views.prediction.experiment import Experiment
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import JobBar, Text, button, controls, tip

EXPLANATION = (
    "Each point is a missing pixel, filled by the components and by the best two SSPs; on the "
    "dashed line they agree. Click one to select its galaxy.\n\n"
    "SNR is the rms of the SSPs' values over the rms of the difference. Agreement is not "
    "accuracy: hide the ends of the spectra to score both against the truth."
)


class GapsView(Experiment):
    def __init__(self, tab: Tab, method: pn.widgets.Select) -> None:
        self._method, results = method, tab.state.results.param
        self._gaps = pn.widgets.Select(
            label="Gaps",
            options={"The sample's own": False, "Hide the ends of spectra": True},
            width=200,
        )
        inputs = (results.library, results.dust, results.broadening, self._gaps.param.value)
        super().__init__(tab, "Filling the gaps", tab.state.fitting.param.fit, *inputs)
        self._plot = ChartView("imputed values", on_click=self._select)
        self._facts, self._notes, self._words = Text(), Text(kind="info"), Text(kind="muted")
        tab.follow(self._show, self.param.result, method.param.value, self.job.param.running)
        tab.follow(self._mark, self.state.selection.param.galaxy)
        self.layout = pn.Column(
            controls(
                tip(self._gaps, "Hidden ends have a known truth; real gaps do not"),
                button("Fill the gaps", self.start, "Fill them in both ways", primary=True),
                JobBar(self.job),
            ),
            pn.Row(
                self._plot,
                pn.Column(
                    self._facts, self._notes, self._words, width=330, sizing_mode="stretch_height"
                ),
                sizing_mode="stretch_both",
            ),
            sizing_mode="stretch_both",
            margin=0,
        )

    def steps(self) -> Iterator[Step[Imputations]]:
        results = self.state.results
        return iter_imputations(
            self.fit,
            results.library,
            hide_ends=self._gaps.value or None,
            dust=results.dust,
            broadening=results.broadening,
        )

    def _select(self, name: str) -> None:
        self.state.selection.galaxy = str(name)

    def _mark(self) -> None:
        self._plot.ring(self.state.selection.galaxy)

    def _show(self) -> None:
        result, method = self.result, self._method.value
        self._words.show(EXPLANATION)
        if result is None:
            self._plot.clear()
            self._facts.show_facts(dict.fromkeys(("Pixels", "Correlation", "SNR"), "–"))
            self._notes.show("" if self.job.running else "Press Fill the gaps.")
            return
        self._plot.show(imputations_chart(result, method))
        found, notes = result.agreement(method), list(result.notes)
        facts = {
            "Pixels": f"{len(result.names):,}",
            "Correlation": f"{found.r:.3f}",
            "SNR": f"{found.snr:.1f}",
        }
        if errors := result.errors(method):
            facts["rms error against the hidden truth"] = "components {:.1%}, SSPs {:.1%}".format(
                *errors
            )
        if len(result.names) > MOST_POINTS:
            notes.append("Only some of the pixels are drawn; the figures are of them all.")
        self._facts.show_facts(facts)
        self._notes.show(" ".join(notes))
