"""The sample, the model, and the buttons that fit one to the other."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from starmix.inference.models import MODELS
from starmix.preparing.examples import EXAMPLES
from starmix.results.fitting import MAX_K
from starmix.spectra.notes import brief_warnings
from starmix_explorer.state import State
from starmix_explorer.views.status import count, describe_status
from starmix_explorer.widgets import Checkbox, Fold, JobBar, Text, button, tie, tip

OWN_FILES = "Your files"
MARGIN = (4, 6)


class Sidebar(pn.viewable.Viewer):
    def __init__(self, state: State, folds: Sequence[tuple[str, Callable[[State], Any]]]) -> None:
        super().__init__()
        self._state = state
        source, fitting = state.source, state.fitting
        self._samples = pn.widgets.Select(label="Sample", options=list(EXAMPLES), margin=MARGIN)
        self._about = Text(kind="muted")
        self._warnings = Text(kind="warn")
        self._status = Text()
        self._stop = button(
            "Stop", fitting.stop, "End the fit here and show it", sizing_mode="stretch_width"
        )
        self._layout = pn.Column(
            tip(self._samples, "A bundled example. Load your own files in the Spectra tab."),
            JobBar(source.job),
            self._about,
            self._warnings,
            *self._model_controls(),
            pn.Row(
                button(
                    "Fit",
                    fitting.start,
                    "Fit the model to the sample",
                    primary=True,
                    sizing_mode="stretch_width",
                ),
                self._stop,
            ),
            self._status,
            *(Fold(title, partial(factory, state)) for title, factory in folds),
        )
        self._samples.param.watch(self._choose, "value")
        source.param.watch(self._show_sample, ["sample", "example", "problem"])
        source.job.param.watch(self._show_sample, "running")
        fitting.param.watch(self._show_status, ["fit", "course", "outdated"])
        fitting.job.param.watch(self._show_status, ["running", "error"])
        self._show_sample()
        self._show_status()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _model_controls(self) -> list[Any]:
        settings = self._state.fitting.param
        labels = {model.label: name for name, model in MODELS.items()}
        model = pn.widgets.Select(label="Model", options=labels, margin=MARGIN)
        k = pn.widgets.IntInput(label="Components K", start=1, end=MAX_K, margin=MARGIN)
        seed = pn.widgets.IntInput(label="Seed", start=0, end=999_999_999, width=84, margin=MARGIN)
        robust = Checkbox(label="Robust to outliers", margin=(0, 6))
        return [
            tip(
                tie(model, settings.model),
                "VB-RFA and VB-PFA keep components and weights non-negative, like light. "
                "VB-FA and VB-PCA do not; VB-PCA also gives all galaxies one noise level.",
            ),
            pn.Row(
                tip(tie(k, settings.k), "How many spectra every galaxy is a mix of"),
                tip(tie(seed, settings.seed), "Chooses the random restarts; a fit repeats exactly"),
            ),
            tip(
                tie(robust, settings.robust),
                "Down-weight cosmic rays, sky residuals and odd galaxies",
            ),
        ]

    def _choose(self, event: Any) -> None:
        source = self._state.source
        if event.new == self._chosen():
            return
        if event.new == OWN_FILES:
            source.choose_own()
        else:
            source.choose_example(event.new)

    def _chosen(self) -> str:
        return self._state.source.wanted_example or OWN_FILES

    def _show_sample(self, *_: Any) -> None:
        source = self._state.source
        own = [OWN_FILES] if source.has_own or self._chosen() == OWN_FILES else []
        self._samples.param.update(options=[*own, *EXAMPLES], value=self._chosen())
        sample = source.sample
        if source.job.running:
            self._about.show("")
        elif sample is None:
            self._about.show("No sample yet.")
        else:
            size = f"{count(len(sample), 'galaxy', 'galaxies')}, {len(sample.wavelength):,} bins, "
            size += f"{sample.wavelength[0]:.0f}–{sample.wavelength[-1]:.0f} Å"
            if source.left_out:
                size += f"; {len(source.left_out):,} left out"
            self._about.show(f"{size}\n{sample.description}".strip())

        warnings = [] if sample is None else list(brief_warnings(sample.notes))
        if sample is not None and sample.skipped:
            warnings.append(f"{count(len(sample.skipped), 'spectrum', 'spectra')} left unused.")
        if warnings:
            warnings.append("See the Spectra tab.")
        if source.problem:
            self._warnings.show(source.problem, "bad")
        else:
            self._warnings.show(" ".join(warnings), "warn")

    def _show_status(self, *_: Any) -> None:
        self._status.show(*describe_status(self._state.fitting))
        self._stop.disabled = not self._state.fitting.job.running
