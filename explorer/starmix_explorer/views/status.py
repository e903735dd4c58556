"""The fit's state, in words."""

import starmix
from starmix_explorer.state.fitting import Fitting

_CHANGES = {
    "sample": "the sample",
    "preparation": "the preparation",
    "model": "the model",
    "k": "K",
    "seed": "the seed",
    "robust": "robust fitting",
    "continuum_order": "the continuum order",
    "search": "the search",
}


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def describe_status(fitting: Fitting) -> tuple[str, str]:
    """The status line and its kind."""
    fit, course = fitting.fit, fitting.course
    if fitting.job.running:
        waiting = fitting.job.message or "Fitting…"
        return (f"Fitting: sweep {course.sweeps[-1]:,}" if course.sweeps else waiting), "info"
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
    agreement, doubtful = _agreement(fit)
    return f"{words}\n{fit.label}\n{agreement}".strip(), "warn" if doubtful else kind


def _agreement(fit: "starmix.Fit") -> tuple[str, bool]:
    """How many starts reached the fit's optimum, and whether that leaves it in doubt."""
    starts = len(fit.start_bounds)
    if starts < 2 or not fit.converged:
        return "", False
    verb = "agrees" if fit.starts_agreeing == 1 else "agree"
    words = f"{fit.starts_agreeing} of {starts} starts {verb} ({fit.search})"
    doubtful = bool(fit.optima.notes())
    return f"{words}\nSee the note in the Fit tab." if doubtful else words, doubtful


def describe_changes(fitting: Fitting) -> str:
    fit = fitting.fit
    changed = " and ".join(", ".join(_CHANGES[name] for name in fitting.changes()).rsplit(", ", 1))
    return (
        f"Outdated: you changed {changed}. These results are of {fit.label} on "
        f"{count(len(fit.sample), 'galaxy', 'galaxies')} ({fit.sample.title or 'untitled'})."
    )
