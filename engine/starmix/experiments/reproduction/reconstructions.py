"""The paper's Fig. 7: galaxies as sums of the two components, and what that costs."""

import time
from dataclasses import replace

import numpy as np

from starmix.experiments.reproduction.claims import TWO_ACROSS, Claim, Finding, Section
from starmix.experiments.reproduction.shared_fits import SharedFits, misfits, residuals
from starmix.exports import html
from starmix.plots.description import Plot
from starmix.plots.galaxy import galaxy_plot
from starmix.results.fit import Fit
from starmix.results.fitting import fit

CLOSE = 0.05  # rms, as a fraction of a spectrum's level


def section(shared: SharedFits) -> Section:
    measured = []
    for name in shared.observed:
        missed = misfits(shared.fit(name))
        physical = np.nanmedian(residuals(shared.samples[name], shared.populations[name].model))
        measured += [
            Finding("Median rms residual", name, float(np.median(missed)), ".1%", most=CLOSE),
            Finding("Largest rms residual", name, missed.max(), ".1%"),
            Finding("Median rms residual of the best two SSPs", name, physical, ".1%"),
        ]
    found = shared.fit(shared.real)
    order, worst = np.argsort(found.fractions[:, 0]), int(misfits(found).argmax())
    order = order[order != worst]
    rows = [*order[[0, len(order) * 3 // 4, -1]], worst]

    start = time.perf_counter()
    fit(found.sample, seed=shared.seed)
    seconds = (time.perf_counter() - start) / len(found.sample)
    speed = Finding("Seconds a galaxy, on this machine", shared.real, seconds, ".2g", most=3)
    figure = html.figure(
        [titled_galaxy(found, row) for row in rows],
        f"Four galaxies of {shared.real} with VB-RFA at K = 2 (the paper's Fig. 7): the lowest "
        "a1, the upper quartile, the highest, and last the one that is reconstructed worst.",
        **TWO_ACROSS,
    )
    claims = [
        Claim("reconstruction", "Two components reproduce the spectra.", "Fig. 7", measured),
        Claim("speed", "The analysis takes a few seconds a galaxy at most.", "§6", [speed]),
    ]
    return Section("Reconstructions", [figure], claims)


def titled_galaxy(found: Fit, row: int) -> Plot:
    name, a1 = found.sample.names[row], found.fractions[row, 0]
    title = f"{name}: a1 = {a1:.2f}, residual {misfits(found)[row]:.1%}"
    return replace(galaxy_plot(found, row), title=title)
