"""What follows from the fit and the SSP library, computed off the loop when a view asks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import param

import starmix
from starmix.arrays import Array
from starmix.inference.models import MODELS
from starmix.libraries.library import SOLAR_Z, Library
from starmix.measuring.classify import PAPER_A1_CUT
from starmix.measuring.two_population import PopulationFits, iter_populations
from starmix.results.matching import match_fit
from starmix_explorer.state.fitting import Fitting, iter_fit_as_suggested, settings_of
from starmix_explorer.state.jobs import Job, Task

TITLES = {
    "table": "Classifying the galaxies",
    "prediction": "Predicting the gaps",
    "matches": "Matching the components",
    "populations": "Fitting two populations",
    "model_fits": "Fitting the other models",
}


class Results(param.Parameterized):
    library = param.Parameter(None)
    dust = param.Boolean(False)
    broadening = param.Number(0.0, bounds=(0, None), doc="km/s")
    a1_cut = param.Number(PAPER_A1_CUT)
    ssp_ages = param.Parameter((0.7, 10.0), doc="Gyr")
    ssp_metallicities = param.Parameter((0.2 * SOLAR_Z, SOLAR_Z, 2.5 * SOLAR_Z))

    table = param.Parameter(None)
    columns = param.Parameter(None, doc="The table as arrays; only the weights until it is ready")
    prediction = param.Parameter(None)
    matches = param.Parameter(None)
    populations = param.Parameter(None)
    model_fits = param.Parameter(None)

    def __init__(self, fitting: Fitting, library: Library, new_job: Callable[[str], Job]) -> None:
        super().__init__(library=library)
        self._fitting = fitting
        self.jobs = {name: new_job(title) for name, title in TITLES.items()}
        fitting.param.watch(self._fit_changed, "fit")
        self.param.watch(lambda *_: self._forget("table", "matches", "populations"), "library")
        self.param.watch(lambda *_: self._forget("populations"), ["dust", "broadening"])

    def need(self, *names: str) -> None:
        """Start on those results that are neither there, nor under way, nor known to fail."""
        fit = self._fitting.fit
        for name in names:
            job = self.jobs[name]
            if fit is not None and getattr(self, name) is None and not (job.running or job.error):
                job.start(self._work(name, fit), partial(self._keep, name))

    def _work(self, name: str, fit: "starmix.Fit") -> Callable[[Task], Any]:
        library, sample = self.library, fit.sample
        options = {"dust": self.dust, "broadening": self.broadening}
        work: dict[str, Callable[[Task], Any]] = {
            "table": lambda task: fit.table(library=library),
            "prediction": lambda task: fit.predict(),
            "matches": lambda task: match_fit(fit, library),
            "populations": partial(_fit_populations, sample, library, options),
            "model_fits": partial(_fit_models, fit),
        }
        return work[name]

    def _fit_changed(self, event: Any) -> None:
        same = event.old is not None and event.new is not None
        same = same and event.old.sample is event.new.sample
        self._forget(*(name for name in TITLES if not (same and name == "populations")))

    def _forget(self, *names: str) -> None:
        for name in names:
            self.jobs[name].cancel()
        forgotten: dict[str, Any] = dict.fromkeys(names)
        if "table" in names:
            forgotten["columns"] = _weight_columns(self._fitting.fit)
        self.param.update(forgotten)

    def _keep(self, name: str, value: Any) -> None:
        self.param.update({name: value} | ({"columns": _arrays(value)} if name == "table" else {}))


def _weight_columns(fit: "starmix.Fit | None") -> dict[str, Array] | None:
    if fit is None:
        return None
    columns = {"name": np.array(fit.sample.names, str)}
    for index in range(fit.k):
        columns[f"a{index + 1}"] = fit.fractions[:, index]
    return columns


def _arrays(table: Any) -> dict[str, Array]:
    """An astropy table's columns, with NaN for masked numbers."""
    columns = {}
    for name in table.colnames:
        column = table[name]
        if column.dtype.kind in "iuf":
            columns[name] = np.ma.filled(np.ma.asarray(column, float), np.nan).view(np.ndarray)
        else:
            columns[name] = np.asarray(column).astype(str)
    return columns


def _fit_populations(
    sample: Any, library: Library, options: dict[str, Any], task: Task
) -> PopulationFits | None:
    fits = []
    for fitted in iter_populations(sample, library, **options):
        if task.stopped:
            return None
        fits.append(fitted)
        task.report(progress=len(fits) / len(sample), message=f"{len(fits)} of {len(sample)}")
    return PopulationFits(tuple(fits))


def _fit_models(fit: "starmix.Fit", task: Task) -> "dict[str, starmix.Fit] | None":
    fits = {}
    settings: dict[str, Any] = settings_of(fit) | {"search": None}
    for model in MODELS:
        if model == fit.model:
            fits[model] = fit
            continue
        task.report(progress=len(fits) / len(MODELS))
        settings["model"] = model
        for progress in iter_fit_as_suggested(fit.original, **settings):
            if task.stopped:
                return None
            last = progress
        fits[model] = last.fit()
    return fits
