"""The paper's Fig. 7: galaxies as sums of the two components, and what that costs."""

import time

import numpy as np

from starmix.experiments.reproduction import drawing
from starmix.experiments.reproduction.claims import Claim, Measurement, Section
from starmix.experiments.reproduction.shared_fits import (
    SharedFits,
    misfits,
    residuals,
)
from starmix.exports import html
from starmix.plots.description import Plot
from starmix.results.fit import Fit
from starmix.results.fitting import fit

CLOSE = 0.05  # rms, as a fraction of a spectrum's level


def section(study: SharedFits) -> Section:
    measured = []
    for name in study.observed:
        missed = misfits(study.fit(name))
        physical = np.nanmedian(residuals(study.samples[name], study.populations[name].model))
        measured += [
            Measurement("Median rms residual", name, float(np.median(missed)), ".1%", most=CLOSE),
            Measurement("Largest rms residual", name, missed.max(), ".1%"),
            Measurement("Median rms residual of the best two SSPs", name, physical, ".1%"),
        ]
    found = study.fit(study.real)
    order, worst = np.argsort(found.fractions[:, 0]), int(misfits(found).argmax())
    order = order[order != worst]
    rows = [*order[[0, len(order) * 3 // 4, -1]], worst]

    start = time.perf_counter()
    fit(found.sample, seed=study.seed)
    seconds = (time.perf_counter() - start) / len(found.sample)
    speed = Measurement("Seconds a galaxy, on this machine", study.real, seconds, ".2g", most=3)
    figure = html.figure(
        [galaxy_plot(found, row) for row in rows],
        f"Four galaxies of {study.real} with VB-RFA at K = 2 (the paper's Fig. 7): the lowest "
        "a1, the upper quartile, the highest, and last the one that is reconstructed worst.",
        **drawing.TWO_ACROSS,
    )
    claims = [
        Claim("reconstruction", "Two components reproduce the spectra.", "Fig. 7", measured),
        Claim("speed", "The analysis takes a few seconds a galaxy at most.", "§6", [speed]),
    ]
    return Section("Reconstructions", [figure], claims)


def galaxy_plot(found: Fit, row: int) -> Plot:
    sample, a1 = found.sample, found.fractions[row, 0]
    young, old = np.where(found.covered, found.fractions[row, :, None] * found.components, np.nan)
    flux = sample.flux[row] / found.levels[row]
    marks = [
        drawing.spectrum(sample, flux, color=drawing.BLACK, width=1.3, label="Data"),
        drawing.spectrum(sample, young, color=drawing.BLUE, label="Component 1"),
        drawing.spectrum(sample, old, color=drawing.VERMILION, label="Component 2"),
        drawing.spectrum(sample, young + old, color=drawing.GREEN, label="Their sum"),
    ]
    title = f"{sample.names[row]}: a1 = {a1:.2f}, residual {misfits(found)[row]:.1%}"
    return Plot(marks, drawing.WAVELENGTH, drawing.FLUX, title)
