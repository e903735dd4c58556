"""The paper's §4.2: the weights against the parameters of the two populations."""

from collections.abc import Callable
from functools import cache

import numpy as np

from starmix.experiments.reproduction.claims import Claim, Finding, Section, by_sample
from starmix.experiments.reproduction.shared_fits import SYNTHETIC, TITLES, SharedFits
from starmix.exports import html
from starmix.inference.models import MODELS
from starmix.libraries.library import YOUNG_AGE
from starmix.plots import colours
from starmix.plots.description import Axis, Boxes, Mark, Plot, Points, Rule, Segments
from starmix.results.correlations import STRONG, Correlation, spearman

PARAMETERS = {
    "age_young": "younger age",
    "age_old": "older age",
    "z_young": "younger Z",
    "z_old": "older Z",
    "mass_minor": "smaller mass fraction",
}
Correlate = Callable[..., Correlation]


def section(shared: SharedFits) -> Section:
    @cache
    def correlate(
        name: str, key: str, model: str = "rfa", k: int = 2, index: int = 0
    ) -> Correlation:
        weights = shared.fit(name, model, k).fractions[:, index]
        return spearman(weights, shared.parameters(name)[key], seed=shared.seed)

    blocks = [
        html.paragraph(
            f"For the real galaxies the parameters are those of the best two {shared.library.name} "
            "SSPs, without dust; for the mixtures they are the true ones. R is Spearman's, and "
            f"|R| ≥ {STRONG} is the paper's mark of a strong correlation."
        ),
        html.figure(
            [
                _scatter(shared, name, key)
                for key in ("age_young", "mass_minor")
                for name in shared.samples
            ],
            "a1 at K = 2 against the younger age and the smaller mass fraction (the paper's Figs 5 "
            "and 8). Open symbols have a population under 1 Gyr.",
            **by_sample(len(shared.samples)),
        ),
        html.figure(
            [_bars(correlate, name, 2, 0) for name in shared.samples],
            "R of a1 at K = 2, with 95% bootstrap intervals (the paper's Figs 6 and 9).",
            **by_sample(len(shared.samples)),
        ),
        html.figure(
            [_bars(correlate, name, 3, index) for index in range(3) for name in shared.samples],
            "R of each weight at K = 3 (the paper's Fig. 11).",
            **by_sample(len(shared.samples)),
        ),
    ]
    claims = [*_parameter_claims(shared, correlate), *_model_claims(shared, correlate)]
    return Section("What the weights measure", blocks, claims)


def _parameter_claims(shared: SharedFits, correlate: Correlate) -> list[Claim]:
    def strength(name: str, key: str, *, strong: bool) -> Finding:
        quantity = f"|R| of VB-RFA's a1 with the {PARAMETERS[key]}"
        least, most = (STRONG, None) if strong else (None, STRONG)
        return Finding(quantity, name, abs(correlate(name, key).r), least=least, most=most)

    age = [
        Finding(
            "R of VB-RFA's a1 with the younger age",
            name, correlate(name, "age_young").r, most=-STRONG,
        )
        for name in shared.samples
    ]  # fmt: skip
    for name in shared.observed:
        measured = shared.samples[name].measurements["stellar_age"]
        r = spearman(shared.fit(name).fractions[:, 0], measured).r
        age.append(Finding("R with the stellar age measured from the lines", name, r))
    older = [strength(name, "age_old", strong=name == SYNTHETIC) for name in shared.samples]
    truth = shared.parameters(SYNTHETIC)
    weights = shared.fit(SYNTHETIC).fractions[:, 0]
    for age_young in np.unique(truth["age_young"])[:2]:
        alike = truth["age_young"] == age_young
        r = spearman(weights[alike], truth["age_old"][alike]).r
        quantity = f"R among the mixtures whose younger age is {age_young:.2g} Gyr"
        older.append(Finding(quantity, SYNTHETIC, r))
    mass = [strength(name, "mass_minor", strong=name != SYNTHETIC) for name in shared.samples]
    metals = [
        strength(name, key, strong=False)
        for name in shared.observed
        for key in ("z_young", "z_old")
    ]
    metals += _metallicity_controls(shared)
    for name in shared.observed:
        fitted = shared.parameters(name)
        needed = fitted["second_needed"].sum()
        width = np.nanmedian(fitted["mass_young_hi"] - fitted["mass_young_lo"])
        mass += [
            Finding("Galaxies that need a second SSP", name, needed, ".0f"),
            Finding("Median width of the mass fraction's 68% interval", name, width),
        ]
    return [
        Claim("age", "a1 correlates strongly with the younger age.", "§4.2.1, §4.2.2", age),
        Claim(
            "older-age",
            "a1 follows the older age weakly in real galaxies, and strongly in the mixtures.",
            "§4.2.1, §4.2.2",
            older,
        ),
        Claim(
            "mass",
            "a1 follows the mass fraction in real galaxies, and not in the mixtures.",
            "§4.2.1, §4.2.2",
            mass,
        ),
        Claim("metallicity", "a1 does not follow the metallicities.", "§4.2.1", metals),
    ]


def _metallicity_controls(shared: SharedFits) -> list[Finding]:
    """Simulated galaxies, whose Z has nothing to do with whether they have a burst."""
    sample = shared.simulated
    a1, z = (
        shared.fit(shared.with_uv).project(sample).fractions[:, 0],
        sample.properties["true_z_old"],
    )
    burst = sample.properties["true_young"]
    return [
        Finding(f"R with the true older Z, {which}", "simulated", spearman(a1[at], z[at]).r)
        for which, at in (("with a burst", burst), ("without a burst", ~burst))
    ]


def _model_claims(shared: SharedFits, correlate: Correlate) -> list[Claim]:
    alike, best, three = [], [], []
    for name in shared.observed:
        r = spearman(*(shared.fit(name, model).fractions[:, 0] for model in ("pca", "rfa"))).r
        alike.append(Finding("R between their a1", name, r, ".3f", least=0.95))
        sizes = {model: abs(correlate(name, "age_young", model).r) for model in MODELS}
        lead = sizes.pop("rfa") - max(sizes.values())
        quantity = "VB-RFA's lead in |R| of a1 with the younger age"
        interval = correlate(name, "age_young")
        best += [
            Finding(quantity, name, lead, ".3f", least=0.01),
            Finding("Width of that R's 95% interval", name, interval.high - interval.low),
        ]
    for name in shared.samples:
        strengths = [
            [abs(correlate(name, "age_young", model, 3, index).r) for index in range(3)]
            for model in MODELS
        ]
        second = np.sort(np.nan_to_num(strengths))[:, 1]
        quantity = f"Models in which two weights have |R| ≥ {STRONG} with the younger age"
        three += [
            Finding(quantity, name, (second >= STRONG).sum(), ".0f", least=4, most=4),
            Finding("Second highest |R|, in the model where it is least", name, second.min()),
        ]
    return [
        Claim("pca-like-rfa", "VB-PCA and VB-RFA rank real galaxies alike.", "Fig. 5", alike),
        Claim("rfa-correlates-best", "VB-RFA's weights correlate best.", "§6", best),
        Claim("age-k3", "At K = 3, two weights still follow the younger age.", "§4.2.3", three),
    ]


def _scatter(shared: SharedFits, name: str, key: str) -> Plot:
    parameters = shared.parameters(name)
    marks = [
        Points(
            shared.fit(name, model).fractions[:, 0],
            parameters[key],
            filled=parameters["age_young"] >= YOUNG_AGE,
            color=colours.model(model),
            marker=colours.model_marker(model),
            size=4,
            label=MODELS[model].label,
        )
        for model in ("pca", "rfa")
    ]
    is_age = key == "age_young"
    label = PARAMETERS[key].capitalize() + (" (Gyr)" if is_age else "")
    return Plot(marks, Axis("a1"), Axis(label, log=is_age), TITLES[name])


def _bars(correlate: Correlate, name: str, k: int, index: int) -> Plot:
    marks: list[Mark] = [Rule(STRONG, vertical=False), Rule(-STRONG, vertical=False)]
    places, width = np.arange(len(PARAMETERS)), 0.8 / len(MODELS)
    for order, model in enumerate(MODELS):
        r, low, high, _ = np.transpose(
            [correlate(name, key, model, k, index) for key in PARAMETERS]
        )
        x, label = (
            places + width * (order - (len(MODELS) - 1) / 2),
            "" if index else MODELS[model].label,
        )
        marks.append(
            Boxes(
                x - width / 2,
                x + width / 2,
                0,
                np.nan_to_num(r),
                color=colours.model(model),
                label=label,
            )
        )
        marks.append(Segments(x, low, x, high, color=colours.DATA, width=0.5))
    ticks = {float(at): label.replace(" ", "\n") for at, label in enumerate(PARAMETERS.values())}
    return Plot(marks, Axis(ticks=ticks), Axis(f"R of a{index + 1}", (-1, 1)), TITLES[name])
