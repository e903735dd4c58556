"""The paper's §4.1: which model, and how many components."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from astropy.table import Table

from starmix.arrays import Array
from starmix.experiments.reproduction.claims import Claim, Finding, Section, by_sample
from starmix.experiments.reproduction.shared_fits import SYNTHETIC, TITLES, SharedFits, misfits
from starmix.exports import html
from starmix.inference.models import MODELS
from starmix.plots import colours
from starmix.plots.description import Axis, Line, Mark, Plot, Points, Rule
from starmix.results.fit import Fit
from starmix.results.validation import prediction_error
from starmix.spectra.sample import Sample

DECISIVE = 5.0  # nats
CONTINUUM_ORDER = 3
SIGNAL_TO_NOISE = (50, 30, 20, 15, 10, 5)


def section(shared: SharedFits) -> Section:
    ks = range(1, 5 if shared.quick else 7)
    bounds = {
        name: {model: np.array([shared.fit(name, model, k).bound for k in ks]) for model in MODELS}
        for name in shared.samples
    }
    clean = shared.fit(shared.real)
    ratios = (30, 10) if shared.quick else SIGNAL_TO_NOISE
    gains = {snr: _third_gain(shared, _with_noise(shared, clean, snr)) for snr in ratios}
    control = _third_gain(shared, _drawn_from(shared, clean))

    table = Table(
        rows=[
            (name, MODELS[model].label, *values)
            for name in shared.samples
            for model, values in bounds[name].items()
        ],
        names=("sample", "model", *(f"K = {k}" for k in ks)),
    )
    blocks = [
        html.figure(
            [_bound_plot(name, bounds[name]) for name in shared.samples],
            "The evidence bound against K (the paper's Fig. 3, which plots its negative). "
            "Higher is better. Bounds compare only within a panel.",
            **by_sample(len(shared.samples)),
        ),
        html.table(table, caption="The bounds, in nats."),
        html.figure(
            _gain_plot(gains),
            f"What a third component adds to VB-RFA's bound on {shared.real}, when white noise is "
            "added to the spectra and stated as their error. Below zero, two are preferred.",
            size=(9.6, 2.4),
        ),
    ]
    claims = [
        _best_model(shared, bounds),
        _bulk(shared),
        _no_third(shared, bounds, gains, control),
        Claim(
            "synthetic-peak",
            "On the synthetic mixtures, the evidence peaks at K = 3.",
            "§4.3",
            [
                Finding(
                    f"K of the highest bound, {MODELS[model].label}",
                    SYNTHETIC, ks[values.argmax()], ".0f", least=3, most=3,
                )
                for model, values in bounds[SYNTHETIC].items()
            ],
        ),
    ]  # fmt: skip
    return Section("Which model, and how many components", blocks, claims)


def _best_model(shared: SharedFits, bounds: Mapping[str, Mapping[str, Array]]) -> Claim:
    found = []
    for name in shared.observed:
        for k in (2, 3):
            others = max(bounds[name][model][k - 1] for model in MODELS if model != "rfa")
            lead = bounds[name]["rfa"][k - 1] - others
            quantity = f"VB-RFA's lead over the next model at K = {k} (nats)"
            found.append(Finding(quantity, name, lead, ".1f", least=DECISIVE))
        others = min(bounds[name][model][1] for model in MODELS if model != "pca")
        quantity = "VB-PCA's lag behind every other model at K = 2 (nats)"
        lag = others - bounds[name]["pca"][1]
        found.append(Finding(quantity, name, lag, ".1f", least=DECISIVE))
    for model in ("fa", "rfa"):
        label, three = MODELS[model].label, shared.fit(shared.real, model, 3)
        held_out = prediction_error(three.sample, model, 3, shared.seed, False)
        found += [
            Finding(f"Median residual at K = 3, {label}", shared.real, _median(three), ".2%"),
            Finding(f"Cross-validated error at K = 3, {label}", shared.real, held_out, ".2%"),
        ]
    return Claim(
        "best-model", "VB-RFA has the highest evidence, and VB-PCA the lowest.", "§4.1", found
    )


def _bulk(shared: SharedFits) -> Claim:
    found = []
    for name in shared.observed:
        one, two = (np.mean(misfits(shared.fit(name, k=k)) ** 2) for k in (1, 2))
        quantity = "Share of K = 1's squared residual that a second component removes"
        found.append(Finding(quantity, name, 1 - two / one, ".0%", least=0.9))
    return Claim("bulk", "Two components describe the bulk of the spectra.", "§4.1", found)


def _no_third(
    shared: SharedFits,
    bounds: Mapping[str, Mapping[str, Array]],
    gains: Mapping[int, float],
    control: float,
) -> Claim:
    found = [
        Finding(
            f"Gain from K = 2 to 3, {MODELS[model].label} (nats)",
            name, np.diff(bounds[name][model])[1], ".1f", most=limit,
        )
        for name in shared.observed
        for model, limit in (("rfa", DECISIVE), ("pfa", 0.0))
    ]  # fmt: skip
    gain = "VB-RFA's gain (nats)"
    dusty = _third_gain(shared, shared.samples[shared.real], CONTINUUM_ORDER)
    found.append(Finding(f"{gain} with a continuum factor", shared.real, dusty, ".1f"))
    drawn = f"{gain} on spectra drawn from the K = 2 fit, with its scatter as white noise"
    found.append(Finding(drawn, shared.real, control, ".1f"))
    found += [
        Finding(f"{gain} with noise added to S/N {snr} a bin", shared.real, value, ".1f")
        for snr, value in gains.items()
    ]
    statement = "A third component does not raise the evidence, and lowers VB-PFA's."
    return Claim("no-third", statement, "§4.1, §4.2.3", found)


def _median(found: Fit) -> float:
    return float(np.median(misfits(found)))


def _third_gain(shared: SharedFits, sample: Sample, order: int | None = None) -> float:
    two, three = (shared.fit_of(sample, k=k, order=order).bound for k in (2, 3))
    return three - two


def _with_noise(shared: SharedFits, clean: Fit, snr: float) -> Sample:
    sample, error = clean.sample, clean.levels[:, None] / snr
    flux = sample.flux + error * shared.rng().standard_normal(sample.flux.shape)
    return replace(sample, flux=flux, error=error)


def _drawn_from(shared: SharedFits, clean: Fit) -> Sample:
    noise = clean.residual_sd[:, None] * shared.rng().standard_normal(clean.sample.flux.shape)
    flux = clean.weights @ clean.components + noise
    return replace(clean.sample, flux=np.where(np.isnan(clean.sample.flux), np.nan, flux))


def _bound_plot(name: str, bounds: Mapping[str, Array]) -> Plot:
    marks: list[Mark] = []
    for model, values in bounds.items():
        ks, colour = np.arange(len(values)) + 1, colours.model(model)
        marker, label = colours.model_marker(model), MODELS[model].label
        marks.append(Line(ks, values, color=colour))
        marks.append(Points(ks, values, color=colour, marker=marker, size=4, label=label))
    # K = 1 may lie so far below that it would flatten the rest.
    rest = np.array(list(bounds.values()))[:, 1:]
    limits = (rest.min() - 0.6 * np.ptp(rest), rest.max() + 0.1 * np.ptp(rest))
    x = Axis("Components K", ticks={float(k): str(k) for k in ks})
    return Plot(marks, x, Axis("Bound (nats)", limits), TITLES[name])


def _gain_plot(gains: Mapping[int, float]) -> Plot:
    x, y, colour = list(gains), list(gains.values()), colours.GREEN
    return Plot(
        [Rule(0, vertical=False), Line(x, y, color=colour), Points(x, y, color=colour)],
        Axis("S/N in a 20 Å bin"),
        Axis("Gain from K = 2 to 3 (nats)"),
    )
