"""The sections as one page, and their figures as one table."""

from collections.abc import Iterator, Sequence

import numpy as np
from astropy.table import Table

from starmix.experiments.reproduction.claims import Claim, Section
from starmix.experiments.reproduction.shared_fits import OPTICAL, SharedFits
from starmix.exports import html
from starmix.inference.models import MODELS
from starmix.libraries.installed import JIMENEZ
from starmix.version import __version__

TITLE = "Nolan et al. (2006), tried again with Starmix"
_OUTCOMES = {True: "pass", False: "fail", None: ""}


def blocks(shared: SharedFits, sections: Sequence[Section]) -> Iterator[html.Html]:
    yield from _introduction(shared)
    claims = [claim for section in sections for claim in section.claims]
    yield html.heading("Outcomes")
    yield html.paragraph(
        "Each claim has checks, listed with their criteria in its section. It holds if all pass, "
        "holds partly if some do, and does not hold if none does. The criteria are the paper's "
        "where it gives a number, and otherwise Starmix's. Figures without a criterion help to "
        "explain an outcome, and do not count towards it."
    )
    columns = {
        "claim": [claim.statement for claim in claims],
        "in the paper": [claim.source for claim in claims],
        "outcome": [claim.outcome for claim in claims],
        "checks passed": [_tally(claim) for claim in claims],
    }
    if shared.has_sbck:
        columns["without the Brown atlas"] = [claim.without(OPTICAL).outcome for claim in claims]
    yield html.table(Table(columns))
    for section in sections:
        yield html.heading(section.title)
        yield from section.blocks
        for claim in section.claims:
            yield html.heading(f"{claim.outcome.capitalize()}: {claim.statement}", 3)
            ordered = sorted(claim.measurements, key=lambda one: not one.is_check)
            cells = [
                (one.quantity, one.sample, one.shown, one.criterion, _OUTCOMES[one.passed])
                for one in ordered
            ]
            names = ("quantity", "sample", "measured", "criterion", "check")
            yield html.table(Table(rows=cells, names=names))


def measurements(shared: SharedFits, sections: Sequence[Section]) -> Table:
    """A row per figure. `least` and `most` are its criterion, NaN where there is none.

    The claim's outcome is in `verdict`, the column that programs already read.
    """
    rows = [
        (
            claim.key, claim.outcome, one.quantity, one.sample, float(one.value),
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
        meta={
            "library": shared.library.name,
            "seed": shared.seed,
            "quick": shared.quick,
            "samples": list(shared.samples),
        },
    )


def _tally(claim: Claim) -> str:
    return f"{sum(claim.results)} of {sum(one.is_check for one in claim.measurements)}"


def _introduction(shared: SharedFits) -> Iterator[html.Html]:
    library = shared.library
    galaxies = (
        "Seven of their 21 galaxies are in the SBCK sample below, three of them with other optical "
        "data. Galaxies of the Brown et al. (2014) atlas are a second sample."
        if shared.has_sbck
        else "Their 21 spectra are not bundled: galaxies of the Brown et al. (2014) atlas stand in "
        "for them. After `starmix fetch sbck`, seven of their galaxies are used too."
    )
    models = (
        ""
        if library.name == JIMENEZ
        else f" {library.name} stands in for their SSPs, which `starmix fetch jimenez` gets."
    )
    yield html.paragraph(
        "This report repeats the experiments of Nolan, Harva, Kabán & Raychaudhury (2006, MNRAS "
        f"366, 321). {galaxies}{models} A claim that fails here may still be true of their data."
    )
    if shared.quick:
        yield html.paragraph(
            "This is a quick run, with fewer fits, splits and simulated galaxies. "
            "Do not quote its figures; run again without --quick."
        )
    unconverged = [
        f"{name}, {MODELS[model].label}, K = {k}"
        for (name, model, k), found in shared.fits.items()
        if not found.converged
    ]
    emitters = (shared.samples[OPTICAL].lines["halpha_ew"] > 3).sum()
    yield html.facts(
        {name: sample.description for name, sample in shared.samples.items()}
        | {
            "Star formation": f"{emitters} of {OPTICAL} have over 3 Å of Hα emission.",
            "SSPs": " ".join([f"{library.summary()}.", *library.notes]),
            "Convergence": f"Not converged: {'; '.join(unconverged)}."
            if unconverged
            else f"All {len(shared.fits)} fits of these samples converged.",
            "Made by": f"Starmix {__version__}, seed {shared.seed}",
        }
    )
