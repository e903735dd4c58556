"""The sections as one page, and their figures as one table."""

from collections.abc import Iterator, Sequence

import numpy as np
from astropy.table import Table

from starmix.experiments.reproduction.claims import Claim, Section
from starmix.experiments.reproduction.shared_fits import OBSERVED, SharedFits
from starmix.exports import html
from starmix.inference.models import MODELS
from starmix.version import __version__

TITLE = "Nolan et al. (2006), tried again with Starmix"
_OUTCOMES = {True: "pass", False: "fail", None: ""}


def blocks(study: SharedFits, sections: Sequence[Section]) -> Iterator[html.Html]:
    yield from _introduction(study)
    claims = [claim for section in sections for claim in section.claims]
    yield html.heading("Verdicts")
    yield html.paragraph(
        "Each claim has checks, listed with their criteria in its section. It holds if all pass, "
        "holds partly if some do, and does not hold if none does. The criteria are the paper's "
        "where it gives a number, and otherwise Starmix's. Figures without a criterion help to "
        "explain a verdict, and do not count towards it."
    )
    rows = [(claim.statement, claim.source, claim.verdict, _tally(claim)) for claim in claims]
    yield html.table(Table(rows=rows, names=("claim", "in the paper", "verdict", "checks passed")))
    for section in sections:
        yield html.heading(section.title)
        yield from section.blocks
        for claim in section.claims:
            yield html.heading(f"{claim.verdict.capitalize()}: {claim.statement}", 3)
            ordered = sorted(claim.measurements, key=lambda one: not one.is_check)
            cells = [
                (one.quantity, one.sample, one.shown, one.criterion, _OUTCOMES[one.passed])
                for one in ordered
            ]
            names = ("quantity", "sample", "measured", "criterion", "check")
            yield html.table(Table(rows=cells, names=names))


def measurements(study: SharedFits, sections: Sequence[Section]) -> Table:
    """A row per figure. `least` and `most` are its criterion, NaN where there is none."""
    rows = [
        (
            claim.key, claim.verdict, one.quantity, one.sample, float(one.value),
            *(np.nan if limit is None else float(limit) for limit in (one.least, one.most)),
            _OUTCOMES[one.passed],
        )
        for section in sections
        for claim in section.claims
        for one in claim.measurements
    ]  # fmt: skip
    return Table(
        rows=rows,
        names=("claim", "verdict", "quantity", "sample", "value", "least", "most", "check"),
        meta={"library": study.library.name, "seed": study.seed, "quick": study.quick},
    )


def _tally(claim: Claim) -> str:
    return f"{sum(claim.outcomes)} of {sum(one.is_check for one in claim.measurements)}"


def _introduction(study: SharedFits) -> Iterator[html.Html]:
    library = study.library
    yield html.paragraph(
        "This report repeats the experiments of Nolan, Harva, Kabán & Raychaudhury (2006, MNRAS "
        "366, 321) on other data. Their 21 spectra and the Jimenez et al. (2004) SSPs are not "
        "bundled with Starmix: galaxies of the Brown et al. (2014) atlas and the SSPs named below "
        "stand in for them. A claim that fails here may still be true of the paper's data."
    )
    if study.quick:
        yield html.paragraph(
            "This is a quick run, with fewer fits, splits and simulated galaxies. "
            "Do not quote its figures; run again without --quick."
        )
    unconverged = [
        f"{name}, {MODELS[model].label}, K = {k}"
        for (name, model, k), found in study.fits.items()
        if not found.converged
    ]
    emitters = (study.samples[OBSERVED[0]].lines["halpha_ew"] > 3).sum()
    yield html.facts(
        {name: sample.description for name, sample in study.samples.items()}
        | {
            "Star formation": f"{emitters} of the E and S0 galaxies have over 3 Å of Hα emission.",
            "SSPs": library.summary(),
            "Convergence": f"Not converged: {'; '.join(unconverged)}."
            if unconverged
            else f"All {len(study.fits)} fits of these three samples converged.",
            "Made by": f"Starmix {__version__}, seed {study.seed}",
        }
    )
