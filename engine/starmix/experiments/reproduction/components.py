"""The paper's §4.2: what the components look like, for K = 2 and 3."""

import numpy as np
from astropy.table import Table

from starmix.experiments.reproduction.claims import (
    THREE_ACROSS,
    TWO_ACROSS,
    Claim,
    Finding,
    Section,
)
from starmix.experiments.reproduction.shared_fits import SYNTHETIC, TITLES, SharedFits
from starmix.experiments.scoring import rms
from starmix.exports import html
from starmix.inference.models import MODELS
from starmix.libraries.library import SOLAR_Z
from starmix.plots import colours
from starmix.plots.description import Axis, Mark, Plot
from starmix.plots.spectra import FLUX, line_markers, spectrum, wavelength_axis
from starmix.results.fit import Fit
from starmix.results.matching import (
    GOOD_MATCH,
    OLD,
    RESIDUAL,
    YOUNG,
    ComponentMatch,
    match_components,
)

Matches = dict[tuple[str, str, int], list[ComponentMatch]]


def section(shared: SharedFits) -> Section:
    matches = {
        (name, model, k): _match(shared, shared.fit(name, model, k))
        for k in (2, 3)
        for name in shared.samples
        for model in MODELS
    }
    table = Table(
        rows=[
            (name, k, MODELS[model].label, *map(_in_brief, found), *[""] * (3 - k))
            for (name, model, k), found in matches.items()
        ],
        names=("sample", "K", "model", "component 1", "component 2", "component 3"),
    )
    library = shared.library.name
    blocks = [
        html.paragraph(
            f"Each component is matched to the closest {library} SSP, with dust allowed for young "
            "ones. It is young if that is under 1 Gyr, and a residual if the SSP misses it by "
            f"over {1 - GOOD_MATCH:.0%} rms."
        ),
        html.figure(
            [_ssp_plot(shared, age) for age in (0.7, 10.0)] + _component_plots(shared, 2),
            f"K = 2 (the paper's Fig. 4). Top: {library} SSPs. Below: each sample's two components "
            "from the four models. Dotted lines are strong in young stars, dashed ones in old.",
            **TWO_ACROSS,
        ),
        html.figure(_component_plots(shared, 3), "K = 3 (the paper's Fig. 10).", **THREE_ACROSS),
        html.table(table, caption="The closest SSP to each component, and its rms miss."),
    ]
    return Section("The components", blocks, _claims(shared, matches))


def _claims(shared: SharedFits, matches: Matches) -> list[Claim]:
    def young_and_old(name: str) -> list[Finding]:
        count = sum([m.name for m in matches[name, model, 2]] == [YOUNG, OLD] for model in MODELS)
        first, second = matches[name, "rfa", 2]
        return [
            Finding("Models with a young and an old one", name, count, ".0f", least=4, most=4),
            Finding("Age of VB-RFA's first (Gyr)", name, first.age, most=1.0),
            Finding("Age of VB-RFA's second (Gyr)", name, second.age, least=1.0),
        ]

    observed = []
    for name in shared.observed:
        rich = sum(matches[name, model, 2][1].metallicity > 0.99 * SOLAR_Z for model in MODELS)
        old = np.array([shared.fit(name, model).components[1] for model in MODELS])
        observed += [
            *young_and_old(name),
            Finding("Models whose old one has Z ≥ Z☉", name, rich, ".0f", least=4, most=4),
            Finding(
                "Largest rms difference of an old one from VB-RFA's",
                name, max(rms(each - shared.fit(name).components[1]) for each in old), ".1%",
            ),
        ]  # fmt: skip
    rotations = [
        Finding(
            f"Miss of VB-RFA's components by the best mixes of {MODELS[model].label}'s",
            SYNTHETIC, _outside_span(shared.fit(SYNTHETIC), shared.fit(SYNTHETIC, model)), ".1%",
        )
        for model in ("pca", "fa")
    ]  # fmt: skip
    mean = shared.samples[SYNTHETIC].flux.mean(axis=0)
    nearest = min(rms(each - mean) for each in shared.fit(SYNTHETIC, "pca").components)
    quantity = "rms difference of the mean spectrum from VB-PCA's nearer component"
    rotations.append(Finding(quantity, SYNTHETIC, nearest, ".1%"))
    third = [
        Finding(
            "Models with a residual among their three components", name,
            sum(any(m.name == RESIDUAL for m in matches[name, model, 3]) for model in MODELS),
            ".0f", least=4, most=4,
        )
        for name in shared.samples
    ]  # fmt: skip
    third += [
        Finding(
            "Miss of the worst component by its SSP, in the model where that is least", name,
            min(max(1 - m.quality for m in matches[name, model, 3]) for model in MODELS), ".0%",
        )
        for name in shared.samples
    ]  # fmt: skip
    return [
        Claim(
            "young-and-old",
            "On real galaxies, every model finds a young and an old, metal-rich component.",
            "§4.2.1",
            observed,
        ),
        Claim(
            "young-and-old-synthetic",
            "On the synthetic mixtures, every model finds a young and an old component.",
            "§4.2.2",
            [*young_and_old(SYNTHETIC), *rotations],
        ),
        Claim("third-residual", "A third component is no stellar population.", "§4.2.3", third),
    ]


def _match(shared: SharedFits, found: Fit) -> list[ComponentMatch]:
    grid = found.sample.wavelength, found.sample.widths
    return match_components(*grid, found.components, found.covered, shared.library)


def _in_brief(match: ComponentMatch) -> str:
    if match.name == RESIDUAL:
        return "residual"
    z = match.metallicity / SOLAR_Z
    dust = f", A_V {match.av:g}" if match.av else ""
    return f"{match.age:.2g} Gyr, {z:.2g} Z☉{dust} ({1 - match.quality:.0%})"


def _outside_span(target: Fit, basis: Fit) -> float:
    """Zero if the two fits differ only by a rotation of their components."""
    mix = np.linalg.lstsq(basis.components.T, target.components.T)[0]
    return rms(mix.T @ basis.components - target.components) / rms(target.components)


def _ssp_plot(shared: SharedFits, age: float) -> Plot:
    sample, library = shared.samples[SYNTHETIC], shared.library
    age = float(np.clip(age, *library.age_range()))
    wanted = np.clip(np.array([0.2, 1, 2.5]) * SOLAR_Z, *library.metallicities[[0, -1]])
    marks: list[Mark] = [*line_markers(sample)]
    hues = (colours.BLUE, colours.DATA, colours.VERMILION)
    for z, colour in zip(np.unique(wanted), hues, strict=False):
        flux = library.binned(age, z, sample.wavelength, sample.widths, window=sample.window)
        marks.append(spectrum(sample, flux, color=colour, label=f"{z / SOLAR_Z:.2g} Z☉"))
    return Plot(marks, wavelength_axis(sample), Axis(FLUX), f"{library.name} SSPs of {age:g} Gyr")


def _component_plots(shared: SharedFits, k: int) -> list[Plot]:
    plots: list[Plot] = []
    for name in shared.samples:
        sample = shared.samples[name]
        for index in range(k):
            marks: list[Mark] = [*line_markers(sample)]
            # Each line is thinner than the one beneath, which it often covers.
            for model, width in zip(MODELS, np.geomspace(2.8, 0.7, len(MODELS)), strict=True):
                found = shared.fit(name, model, k)
                flux = np.where(found.covered, found.components[index], np.nan)
                label = "" if plots else MODELS[model].label
                marks.append(
                    spectrum(sample, flux, color=colours.model(model), width=width, label=label)
                )
            title = f"{TITLES[name]}: {index + 1} of {k}"
            plots.append(Plot(marks, wavelength_axis(sample), Axis(FLUX), title))
    return plots
