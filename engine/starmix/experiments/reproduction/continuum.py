"""A trial that the paper's §6 leaves for the future: errors in the continuum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from starmix.experiments.reproduction.claims import THREE_ACROSS, Claim, Finding, Section
from starmix.experiments.reproduction.optical import (
    AREA,
    BLUE_LIMIT,
    SAME_A1,
    SAME_AREA,
    area,
    optical_only,
    outcomes,
)
from starmix.experiments.reproduction.shared_fits import SharedFits
from starmix.experiments.scoring import rms
from starmix.exports import html
from starmix.plots import colours
from starmix.plots.description import Axis, Line, Mark, Plot, Points
from starmix.spectra.sample import Sample

AMPLITUDES = (0.0, 0.02, 0.05, 0.1, 0.2)
ORDERS = {"ignored": None, "marginalised": 5}
_SMALL, _LARGE = 0.05, 0.2
_MODES = 6


class _Cost(NamedTuple):
    shift: float  # the median change of a real galaxy's a1
    area: float
    right: float
    wrong: float


def section(shared: SharedFits) -> Section:
    amplitudes = (0.0, _SMALL, _LARGE) if shared.quick else AMPLITUDES
    costs = {way: _costs(shared, amplitudes, order) for way, order in ORDERS.items()}
    measured = []
    for amplitude in (_SMALL, _LARGE):
        case, (shift, left, *_) = f"{amplitude:.0%} errors", costs["ignored"][amplitude]
        loss, lost = costs["ignored"][0].area - left, f"{case}: loss of area under the ROC curve"
        measured += [
            Finding(f"{case}: median change of a1", shared.real, shift, ".3f", most=SAME_A1),
            Finding(lost, "simulated", loss, ".3f", most=SAME_AREA),
        ]
    for way in ORDERS:
        for amplitude in (0.0, _SMALL, _LARGE):
            case, cost = f"{amplitude:.0%} errors, {way}", costs[way][amplitude]
            measured += [
                Finding(f"{case}: area under the ROC curve", "simulated", cost.area, ".3f"),
                Finding(f"{case}: right by p_young", "simulated", cost.right, ".1%"),
                Finding(f"{case}: wrong by p_young", "simulated", cost.wrong, ".1%"),
            ]
            if amplitude and ORDERS[way]:
                quantity = f"{case}: median change of a1"
                measured.append(Finding(quantity, shared.real, cost.shift, ".3f"))
    real = shared.fit(shared.real)
    bent = shared.fit_of(distort(real.sample, _SMALL, shared.rng()))
    change = rms((bent.components - real.components)[:, real.covered])
    quantity = f"{_SMALL:.0%} errors in the training sample: rms change of the components"
    measured.append(Finding(quantity, shared.real, change, ".1%"))

    blocks = [
        html.paragraph(
            f"Each spectrum is multiplied by its own smooth error: the exponential of {_MODES} "
            "cosines across its range, with random amplitudes that fall as 1/n, scaled to the rms "
            "shown. It is then projected as it is, which the checks judge, or with a continuum "
            f"error of order {ORDERS['marginalised']} marginalised. The simulated galaxies cover "
            f"{BLUE_LIMIT:.0f}–8000 Å. One that is left unclassified is neither right nor wrong."
        ),
        html.figure(
            [
                _plot(costs, "shift", "Median change of a1", shared.real),
                _plot(costs, "area", AREA, "Simulated galaxies"),
                _plot(costs, "right", "Share that p_young gets right", "Simulated galaxies"),
            ],
            "The cost of continuum errors.",
            **THREE_ACROSS,
        ),
    ]
    statement = "The weights withstand errors in the continuum."
    claim = Claim("continuum", statement, "§6, as a question", measured)
    return Section("Beyond the paper: continuum errors", blocks, [claim])


def distort(sample: Sample, amplitude: float, rng: np.random.Generator) -> Sample:
    """Each spectrum times a smooth random factor, whose logarithm has that rms where observed."""
    observed = np.isfinite(sample.flux)
    low, high = sample.wavelength[observed.any(axis=0)][[0, -1]]
    n = np.arange(1, _MODES + 1)[:, None]
    modes = np.cos(np.pi * n * (sample.wavelength - low) / (high - low)) / n
    logarithm = np.where(observed, rng.standard_normal((len(sample), _MODES)) @ modes, np.nan)
    logarithm -= np.nanmean(logarithm, axis=1, keepdims=True)
    factor = np.exp(amplitude * logarithm / np.nanstd(logarithm, axis=1, keepdims=True))
    error = None if sample.error is None else sample.error * factor
    return replace(sample, flux=sample.flux * factor, error=error)


def _costs(
    shared: SharedFits, amplitudes: tuple[float, ...], order: int | None
) -> dict[float, _Cost]:
    real, simulated = shared.fit(shared.real), optical_only(shared.simulated)
    copies = real.sample.select(np.tile(range(len(real.sample)), 1 if shared.quick else 10))
    clean = real.project(copies, continuum_order=order).fractions[:, 0]
    costs = {}
    for amplitude in amplitudes:
        moved, found = (
            trained.project(distort(sample, amplitude, shared.rng()), continuum_order=order)
            for trained, sample in ((real, copies), (shared.fit(shared.with_uv), simulated))
        )
        shift = float(np.median(np.abs(moved.fractions[:, 0] - clean)))
        costs[amplitude] = _Cost(shift, area(found), *outcomes(shared, found))
    return costs


def _plot(costs: dict[str, dict[float, _Cost]], field: str, label: str, title: str) -> Plot:
    marks: list[Mark] = []
    for (way, series), colour in zip(costs.items(), (colours.DATA, colours.ORANGE), strict=True):
        x, y = 100 * np.array(list(series)), [getattr(cost, field) for cost in series.values()]
        marks.append(Line(x, y, color=colour))
        marks.append(Points(x, y, size=4, color=colour, label=way.capitalize()))
    return Plot(marks, Axis("Continuum error (% rms)"), Axis(label), title)
