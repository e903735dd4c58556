"""An analysis as one HTML page that opens offline."""

import os
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from astropy.table import Table

from starmix.exports import fit_plots, html
from starmix.exports.analysis import Analysis
from starmix.exports.answer import answer
from starmix.libraries.bundled import MIUSCAT
from starmix.libraries.installed import JIMENEZ
from starmix.libraries.library import popstar
from starmix.plots.climb import climb_plot
from starmix.plots.evidence import Evidence, evidence_stack
from starmix.plots.galaxy import galaxy_plot, residual_plot
from starmix.preparing.examples import needed_dataset
from starmix.storage.downloads import DATASETS
from starmix.version import __version__
from starmix.vetting.runs import describe_fit
from starmix.vetting.verdict_file import disagreement_table
from starmix.vetting.verdicts import disagreements

MAX_ROWS = 2000
MAX_SPECTRA = 6
_NUMBERS = {
    "a1": ".3f",
    "a1_err": ".2g",
    "p_young": ".3f",
    "hdelta_a": ".1f",
    "halpha_ew": ".1f",
    "dn4000": ".2f",
    "burst_limit": ".2f",
    "stellar_age": ".2f",
    "relative_av": ".2f",
    "age_light": ".2f",
    "ra": ".5f",
    "dec": ".5f",
}
_WORDS = ("reason", "disagreement", "measure_note", "warnings", "note", "reviewer")


def write_report(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    table = analysis.galaxy_table()
    blocks = [*_summary(analysis), *_components(analysis), *_galaxies(analysis, table)]
    html.write_page(f"Starmix: {describe_fit(analysis.fit)}", [*blocks, *_sources(analysis)], path)


def _summary(analysis: Analysis) -> Iterator[html.Html]:
    fit, sample = analysis.fit, analysis.fit.sample
    low, high = sample.wavelength[fit.covered][[0, -1]]
    state = "converged" if fit.converged else "NOT converged"
    facts: dict[str, Any] = {
        "Sample": sample.description or sample.title or "Unnamed",
        "Spectra": f"{len(sample)}, in {fit.covered.sum()} bins over {low:.0f}–{high:.0f} Å",
        "Bound": f"{fit.bound:,.1f} nats; {state} after {fit.sweeps} sweeps, seed {fit.seed}",
        "Starts that agree": fit.optima.summary,
        "SSP library": " ".join([analysis.library.summary(), *analysis.library.notes]),
    }
    if sample.preparation:
        settings = sample.preparation.to_dict().items()
        facts["Preparation"] = ", ".join(f"{key} = {value}" for key, value in settings)
    yield html.paragraph(
        "".join(phrase.text for phrase in answer(analysis.matches, analysis.table))
    )
    yield html.facts(facts | {"Made with": f"Starmix {__version__}"})
    cautions = [*fit.notes, *sample.warnings]
    cautions += [f"{name} was left out. {reason}" for name, reason in sample.skipped]
    if cautions:
        yield html.heading("Before using these numbers")
        yield html.bullets(cautions)


def _components(analysis: Analysis) -> Iterator[html.Html]:
    yield html.heading("Components")
    yield html.stack(
        fit_plots.component_plots(analysis),
        "Each component over SSPs of three metallicities and its best-matching SSP. Dotted "
        "vertical lines mark features of young stars, and dashed ones those of old stars.",
    )
    yield html.table(analysis.component_summary())


def _galaxies(analysis: Analysis, table: Table) -> Iterator[html.Html]:
    yield html.heading("Galaxies")
    yield html.figure(
        fit_plots.class_plots(analysis.table, analysis.a1_cut),
        "The whole sample by class. p_young is the calibrated probability of a population younger "
        "than 1 Gyr; an unclassified galaxy has none. The cut in a1 is only a reference. "
        "A galaxy with an extreme value may lie beyond the axes.",
        columns=3,
        size=(3.0, 3.0),
    )
    if not len(table):
        yield html.paragraph("No galaxy was chosen for listing.")
        return
    yield html.facts({"Classes": _counts(table["class"]), "Verdicts": _counts(table["verdict"])})
    numbers = [name for name in _NUMBERS if _says_something(table, name)]
    kinds = [name for name in ("ionisation", "z_status") if _says_something(table, name)]
    listed = table[["name", "class", "verdict", *numbers, *kinds]][:MAX_ROWS]
    for name in numbers:
        listed[name].format = _NUMBERS[name]
    whole = len(analysis.fit.sample)
    yield html.table(listed, caption=f"{len(listed)} of the sample's {whole} galaxies.")
    yield html.heading("Reasons and notes")
    yield html.table(
        table[["name", *(name for name in _WORDS if _says_something(table, name))]][:MAX_ROWS]
    )
    if disputed := disagreements(analysis.verdicts):
        yield html.heading("Where reviewers disagree")
        yield html.table(disagreement_table(disputed))
    ranked = np.lexsort((-table["a1"].data, table["verdict"] != "accept"))[:MAX_SPECTRA]
    yield html.heading("Spectra")
    yield html.paragraph(
        f"These are {len(ranked)} of the listed galaxies: accepted ones first, and then by falling "
        "a1. Each is shown as observed, in bins with its reconstruction, and at its deciding lines."
    )
    fit, prediction = analysis.fit, analysis.fit.predict()
    for row, reason in zip(analysis.rows[ranked], table["reason"][ranked], strict=True):
        binned = galaxy_plot(fit, row, prediction=prediction), residual_plot(fit, row)
        evidence = Evidence.of(fit.sample, row, analysis.library)
        yield html.stack(evidence_stack(evidence, *binned), f"{evidence.name}. {reason}")


def _says_something(table: Table, name: str) -> bool:
    return name in table.colnames and any(v == v and v != "" for v in table[name].tolist())


def _counts(values: Any) -> str:
    counts = Counter(value or "none" for value in values.tolist())
    return ", ".join(f"{value} {count}" for value, count in counts.most_common())


def _sources(analysis: Analysis) -> Iterator[html.Html]:
    yield html.heading("Convergence")
    fit = analysis.fit
    yield html.figure(
        climb_plot(fit.model, fit.trace, ends=fit.optima.deficits),
        "The bound at each sweep. The dots at the right show where each start of the search ended.",
        size=(7.1, 2.6),
    )
    yield html.heading("Credit")
    yield html.paragraph("The method is Nolan, Harva, Kabán & Raychaudhury 2006, MNRAS 366, 321.")
    if analysis.library == popstar():
        yield html.paragraph(
            "The SSPs are PopStar: Mollá, García-Vargas & Bressan 2009, MNRAS 398, 451. They stand "
            "in for the Jimenez et al. 2004 models that the method's paper uses."
        )
    if MIUSCAT in (analysis.library.name, *fit.sample.measurements.get("stellar_library", ())):
        yield html.paragraph(
            "Starlight is measured with MIUSCAT (Vazdekis et al. 2012) and, at the youngest ages, "
            "MaStar (Maraston et al. 2020)."
        )
    fetched = ["jimenez" * (analysis.library.name == JIMENEZ), needed_dataset(fit.sample.title)]
    for name in filter(None, fetched):
        yield html.paragraph(f"Please also cite {DATASETS[name].cite}.")
