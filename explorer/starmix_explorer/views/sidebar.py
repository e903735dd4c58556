"""The sample, the model, and the buttons that fit one to the other."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn
import param

from starmix.inference.models import MODELS
from starmix.preparing.examples import EXAMPLES, needed_dataset
from starmix.results.checks import HIGHEST_ORDER, SEARCHES
from starmix.results.fitting import MAX_K
from starmix.spectra.notes import brief_warnings
from starmix.storage.downloads import is_fetched
from starmix_explorer.state import State
from starmix_explorer.views.library_fetch import FetchButton
from starmix_explorer.views.spectra_offer import QuasarOffer
from starmix_explorer.views.status import count, describe_status
from starmix_explorer.widgets import Checkbox, Fold, JobBar, Text, button, tie, tip

OWN_FILES = "Your files"
MARGIN = (4, 6)
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


class Sidebar(pn.viewable.Viewer):
    def __init__(self, state: State, folds: Sequence[tuple[str, Callable[[State], Any]]]) -> None:
        super().__init__()
        self._fitting = fitting = state.fitting
        self._status = Text()
        stop = button("Stop", fitting.stop, "End the fit here and show it", **WIDE)
        stop.disabled = fitting.job.param.running.rx.not_()
        self._layout = pn.Column(
            *SampleChoice(state).parts,
            *self._model_controls(),
            pn.Row(
                button("Fit", fitting.start, "Fit the model to the sample", primary=True, **WIDE),
                stop,
            ),
            self._status,
            *(Fold(title, partial(factory, state)) for title, factory in folds),
        )
        fitting.param.watch(self._show_status, ["fit", "course", "outdated"])
        fitting.job.param.watch(self._show_status, ["running", "error", "message"])
        self._show_status()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _model_controls(self) -> list[Any]:
        settings = self._fitting.param
        labels = {model.label: name for name, model in MODELS.items()}
        model = pn.widgets.Select.from_param(
            settings.model, label="Model", options=labels, margin=MARGIN
        )
        k = pn.widgets.IntInput(label="Components K", start=1, end=MAX_K, margin=MARGIN)
        seed = pn.widgets.IntInput(label="Seed", start=0, end=999_999_999, width=100, margin=MARGIN)
        robust = Checkbox.from_param(settings.robust, label="Robust to outliers", margin=(0, 6))
        orders = {"Off": None} | {str(order): order for order in range(1, HIGHEST_ORDER + 1)}
        order = _menu(settings.continuum_order, orders, label="Continuum order")
        searches = {"Auto": None} | {search.capitalize(): search for search in SEARCHES}
        search = _menu(settings.search, searches, label="Search", width=100)
        return [
            tip(
                model,
                "VB-RFA and VB-PFA keep components and weights non-negative, like light. "
                "VB-FA and VB-PCA do not; VB-PCA also gives all galaxies one noise level.",
            ),
            pn.Row(
                tip(tie(k, settings.k), "How many spectra every galaxy is a mix of"),
                tip(tie(seed, settings.seed), "Chooses the random starts; a fit repeats exactly"),
            ),
            pn.Row(
                tip(
                    order,
                    "Each galaxy gets its own reddening and a smooth "
                    "calibration factor of this order; 3 is usual. Off is the paper's model.",
                ),
                tip(
                    search,
                    "A thorough search goes on until the best optimum keeps coming back. "
                    "Auto is thorough where that takes only seconds.",
                ),
            ),
            tip(robust, "Down-weight cosmic rays, sky residuals and odd galaxies"),
        ]

    def _show_status(self, *_: Any) -> None:
        self._status.show(*describe_status(self._fitting))


def _menu(setting: param.Parameter, options: dict[str, Any], **params: Any) -> pn.widgets.Select:
    """For a setting that may be None, which Panel's own menu would first show as a blank."""
    owner, labels = setting.owner, {value: label for label, value in options.items()}
    menu = pn.widgets.Select(
        options=list(options), value=labels[getattr(owner, setting.name)], margin=MARGIN, **params
    )
    pn.bind(lambda label: setattr(owner, setting.name, options[label]), menu, watch=True)
    pn.bind(lambda value: setattr(menu, "value", labels[value]), setting, watch=True)
    return menu


class SampleChoice:
    """The menu of samples, and what there is to say of the chosen one."""

    def __init__(self, state: State) -> None:
        self._source = source = state.source
        self._menu = pn.widgets.Select(label="Sample", options=list(EXAMPLES), margin=MARGIN)
        self._about, self._warnings = Text(kind="muted"), Text(kind="warn")
        self._to_fetch = "sbck-early-types"  # the example that opens once the atlas is here
        self._fetch = FetchButton(state, "sbck", lambda: source.choose_example(self._to_fetch))
        self._fetch.button.param.update(width_policy="auto", **WIDE)
        self.parts = [
            tip(self._menu, "An example. Drop your own files anywhere on the page."),
            JobBar(source.job),
            self._about,
            self._warnings,
            QuasarOffer(state),
            self._fetch.button,
        ]
        pn.bind(self._choose, self._menu, watch=True)
        source.param.watch(self._show, ["sample", "example", "has_own"])
        source.job.param.watch(self._show, "running")
        self._show()

    def _choose(self, name: str) -> None:
        if name == self._chosen():
            return
        if name == OWN_FILES:
            self._source.choose_own()
        elif (dataset := needed_dataset(name)) and not is_fetched(dataset):
            self._to_fetch, self._menu.value = name, self._chosen()
            self._fetch.ask()
        else:
            self._source.choose_example(name)

    def _chosen(self) -> str:
        return self._source.wanted_example or OWN_FILES

    def _show(self, *_: Any) -> None:
        source, sample = self._source, self._source.sample
        own = [OWN_FILES] if source.has_own or self._chosen() == OWN_FILES else []
        self._menu.param.update(options=[*own, *EXAMPLES], value=self._chosen())
        self._fetch.button.visible = self._chosen() != OWN_FILES and not is_fetched("sbck")
        if sample is None:
            self._about.show("" if source.job.running else "No sample yet.")
        else:
            size = f"{count(len(sample), 'galaxy', 'galaxies')}, {len(sample.wavelength):,} bins, "
            size += f"{sample.wavelength[0]:.0f}–{sample.wavelength[-1]:.0f} Å"
            if source.left_out:
                size += f"; {len(source.left_out):,} left out"
            self._about.show("" if source.job.running else f"{size}\n{sample.description}".strip())

        warnings = [] if sample is None else list(brief_warnings(sample.notes))
        if sample is not None and sample.skipped:
            warnings.append(f"{count(len(sample.skipped), 'spectrum', 'spectra')} left unused.")
        # The bar above gives the reason why a preparation failed.
        quiet = source.job.running or not warnings
        self._warnings.show("" if quiet else " ".join([*warnings, "See the Spectra tab."]))
