"""The fit's state, in words."""

import starmix
from starmix.inference.models import MODELS
from starmix_explorer.state.fitting import Fitting

_CHANGES = {
    "sample": "the sample",
    "preparation": "the preparation",
    "model": "the model",
    "k": "K",
    "seed": "the seed",
    "robust": "robust fitting",
}


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def name_fit(fit: "starmix.Fit") -> str:
    return f"{'robust ' if fit.robust else ''}{MODELS[fit.model].label}, K = {fit.k}"


def describe_status(fitting: Fitting) -> tuple[str, str]:
    """The status line and its kind."""
    fit, course = fitting.fit, fitting.course
    if fitting.job.running:
        return (f"Fitting: sweep {course.sweeps[-1]:,}" if course.sweeps else "Fitting…"), "info"
    if fitting.job.error:
        return fitting.job.error, "bad"
    if fit is None:
        return "", "plain"
    sweeps = count(fit.sweeps, "sweep")
    if fit.converged:
        words, kind = f"Converged in {sweeps}", "good"
    elif fitting.stopped:
        words, kind = f"Stopped after {sweeps}: not converged", "warn"
    else:
        words, kind = f"Did not converge in {sweeps}", "warn"
    if fitting.outdated:
        return f"{words}\nOutdated: the settings have changed.", "warn"
    return f"{words}\n{name_fit(fit)}", kind


def describe_changes(fitting: Fitting) -> str:
    fit = fitting.fit
    changed = " and ".join(", ".join(_CHANGES[name] for name in fitting.changes()).rsplit(", ", 1))
    return (
        f"Outdated: you changed {changed}. These results are of {name_fit(fit)} on "
        f"{count(len(fit.sample), 'galaxy', 'galaxies')} ({fit.sample.title or 'untitled'})."
    )
