"""A trial that the paper's §6 leaves for the future: train with the UV, and do without it."""

from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.experiments.reproduction.claims import TWO_ACROSS, Claim, Finding, Section
from starmix.experiments.reproduction.shared_fits import TITLES, SharedFits, share
from starmix.exports import html
from starmix.measuring.classify import classify
from starmix.plots import colours
from starmix.plots.description import Axis, Plot, Points, Slope
from starmix.preparing.examples import example
from starmix.results.correlations import spearman
from starmix.results.fit import Fit
from starmix.spectra.sample import Sample

BLUE_LIMIT = 3700.0
SAME_AREA, SAME_A1 = 0.02, 0.05  # changes that count as none
AREA = "Area under the ROC curve of a1"


def section(shared: SharedFits) -> Section:
    sample, trained = shared.samples[shared.with_uv], shared.fit(shared.with_uv)
    sample = sample.select(np.flatnonzero(np.isfinite(optical_only(sample).flux).any(axis=1)))
    # Each galaxy is projected on components that were learnt without it.
    whole, optical = np.zeros((2, len(sample)))
    for rows in np.array_split(shared.rng().permutation(len(sample)), 2 if shared.quick else 10):
        others = shared.fit_of(sample.select(np.setdiff1d(range(len(sample)), rows)))
        whole[rows] = others.project(sample.select(rows)).fractions[:, 0]
        optical[rows] = others.project(optical_only(sample.select(rows))).fractions[:, 0]

    cut = optical_only(shared.simulated)
    with_uv, without = trained.project(shared.simulated), trained.project(cut)
    never_uv = shared.fit_of(optical_only(sample)).project(cut)
    atlas = trained.project(optical_only(example("atlas")))
    rank = spearman(atlas.fractions[:, 0], atlas.sample.lines["dn4000"]).r
    shift, loss = np.median(np.abs(whole - optical)), area(with_uv) - area(without)
    burst = cut.properties["true_young"]
    rise = float(np.median((without.fractions - with_uv.fractions)[burst, 0]))
    measured = [
        Finding("R between the two a1", shared.with_uv, spearman(whole, optical).r, least=0.9),
        Finding("Median change of a1", shared.with_uv, float(shift), ".3f", most=SAME_A1),
        Finding(
            "Median rise of a1 in galaxies with a burst", "simulated", rise, ".3f",
            least=-SAME_A1, most=SAME_A1,
        ),
        Finding("Loss of area under the ROC curve", "simulated", loss, ".3f", most=SAME_AREA),
        Finding(f"{AREA}, with the UV", "simulated", area(with_uv), ".3f"),
        Finding(f"{AREA}, without", "simulated", area(without), ".3f"),
        Finding(f"{AREA}, trained without too", "simulated", area(never_uv), ".3f"),
        Finding("Right by p_young", "simulated", outcomes(shared, without)[0], ".1%"),
        Finding("R of optical a1 with Dn4000", "atlas", rank),
    ]  # fmt: skip
    x, y = Axis("a1 from 2500–8000 Å"), Axis(f"a1 from {BLUE_LIMIT:.0f}–8000 Å")
    simulated = [
        Points(
            with_uv.fractions[chosen, 0], without.fractions[chosen, 0],
            size=2, alpha=0.5, color=colour, label=label,
        )
        for chosen, colour, label in (
            (burst, colours.BLUE, "With a burst"), (~burst, colours.VERMILION, "Old only")
        )
    ]  # fmt: skip
    blocks = [
        html.paragraph(
            f"VB-RFA is trained on {TITLES[shared.with_uv]}, and applied to spectra "
            f"cut at {BLUE_LIMIT:.0f} Å. A real galaxy is left out of the training that it is "
            "projected on. The area under the ROC curve is the chance that a simulated galaxy "
            "with a burst has a higher a1 than one without."
        ),
        html.figure(
            [
                Plot([Slope(), Points(whole, optical, color=colours.DATA)], x, y, shared.with_uv),
                Plot([Slope(), *simulated], x, y, "Simulated galaxies"),
            ],
            "a1 with and without the UV, from the same components.",
            **TWO_ACROSS,
        ),
    ]
    statement = f"Components learnt with the UV work equally well on {BLUE_LIMIT:.0f}–8000 Å alone."
    claim = Claim("optical-only", statement, "§6, as a hope", measured)
    return Section("Beyond the paper: optical spectra alone", blocks, [claim])


def roc_area(values: Array, positive: Array) -> float:
    """The chance that a positive has the higher value of a pair; a tie counts half."""
    return float(np.sign(values[positive, None] - values[~positive]).mean() + 1) / 2


def optical_only(sample: Sample) -> Sample:
    # The line indices stay: the trial needs Dn4000, which lies above the limit.
    return replace(sample.hide(sample.wavelength < BLUE_LIMIT), lines=sample.lines)


def area(found: Fit) -> float:
    return roc_area(found.fractions[:, 0], found.sample.properties["true_young"])


def outcomes(shared: SharedFits, found: Fit) -> tuple[float, float]:
    """The shares of simulated galaxies that p_young gets right and wrong; it declines the rest."""
    p_young = classify(found.sample, shared.library, continuum_order=found.continuum_order)[
        "p_young"
    ]
    right = (p_young > 0.5) == found.sample.properties["true_young"]
    return share(right & np.isfinite(p_young)), share(~right & np.isfinite(p_young))
