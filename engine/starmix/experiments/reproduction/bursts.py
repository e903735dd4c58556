"""The paper's §5: what an E+A galaxy looks like, and whether a1 > 0.5 finds one."""

import numpy as np

from starmix.arrays import Array
from starmix.experiments.reproduction.claims import TWO_ACROSS, Claim, Finding, Section
from starmix.experiments.reproduction.optical import BLUE_LIMIT
from starmix.experiments.reproduction.reconstructions import titled_galaxy
from starmix.experiments.reproduction.shared_fits import SYNTHETIC, SharedFits, misfits, share
from starmix.exports import html
from starmix.libraries.library import SOLAR_Z, YOUNG_AGE
from starmix.measuring.classify import PAPER_A1_CUT, classify
from starmix.plots import colours
from starmix.plots.description import Axis, Mark, Plot, Points, Rule
from starmix.plots.spectra import FLUX, line_markers, spectrum, wavelength_axis
from starmix.preparing.examples import example
from starmix.results.fit import Fit
from starmix.spectra.sample import Sample

QUIET = 3.0  # Å of Hα emission, below which a galaxy forms no stars
MOST = 0.9  # the share that counts as finding, or meaning, something reliably
A_STARS, OLD_STARS = 0.5, 12.0  # Gyr


def section(shared: SharedFits) -> Section:
    grid, trained = shared.samples[shared.with_uv], shared.fit(shared.with_uv)
    young, old = (_ssp(shared, grid, age) for age in (A_STARS, OLD_STARS))
    mixed = Sample(grid.wavelength, (young + old) / 2, names="E+A composite", widths=grid.widths)
    composite, simulated = trained.project(mixed), trained.project(shared.simulated)
    real, chosen = _real_post_starburst(shared)
    name = real.sample.names[0]

    stack = [
        spectrum(grid, flux, color=colour, label=label)
        for flux, colour, label in (
            (young / 2, colours.BLUE, f"{A_STARS:g} Gyr"),
            (old / 2, colours.VERMILION, f"{OLD_STARS:g} Gyr"),
            (mixed.flux[0], colours.DATA, "E+A composite"),
        )
    ]
    title = f"Equal light from two {shared.library.name} SSPs"
    plots = [
        Plot([*line_markers(grid), *stack], wavelength_axis(grid), Axis(FLUX), title),
        titled_galaxy(composite, 0),
        titled_galaxy(real, 0),
        _cut_plot(simulated),
    ]
    blocks = [
        html.paragraph(
            f"An SSP of {A_STARS:g} Gyr, whose light is that of A stars, stands in for the paper's "
            f"A3V star. Neither atlas has its NGC 7252, so {name} stands in, as {chosen}. "
            f"The {len(shared.simulated):,} simulated "
            "galaxies are 4–13 Gyr old, with A_V up to 0.3 and S/N 30; half have a burst of "
            "0.1–0.8 Gyr that gives 20–80% of the light. They come from the library that "
            "gives p_young its bursts, which flatters its recall."
        ),
        html.figure(
            plots,
            "The E+A composite (the paper's Fig. 15). It and the simulated galaxies are projected "
            f"on the components of {shared.with_uv}, and {name} on those of {shared.real}.",
            **TWO_ACROSS,
        ),
    ]
    claims = [_cut_means_young(shared, simulated), _cut_finds(shared, composite, real, simulated)]
    return Section("Finding E+A galaxies", blocks, claims)


def _cut_means_young(shared: SharedFits, simulated: Fit) -> Claim:
    quantity = f"Share of a1 > {PAPER_A1_CUT} with a population under 1 Gyr"
    found = [
        Finding(
            quantity, name,
            share(shared.parameters(name)["age_young"][_above(shared.fit(name))] < YOUNG_AGE),
            ".0%", least=MOST,
        )
        for name in (*shared.observed, SYNTHETIC)
    ]  # fmt: skip
    purity = share(simulated.sample.properties["true_young"][_above(simulated)])
    found.append(Finding(quantity, "simulated", purity, ".0%", least=MOST))
    found += [
        Finding(f"Galaxies with a1 > {PAPER_A1_CUT}", n, _above(shared.fit(n)).sum(), ".0f")
        for n in shared.observed
    ]
    statement = f"A galaxy with a1 > {PAPER_A1_CUT} has a population younger than 1 Gyr."
    return Claim("cut-means-young", statement, "§5", found)


def _cut_finds(shared: SharedFits, composite: Fit, real: Fit, simulated: Fit) -> Claim:
    burst, trained = simulated.sample.properties["true_young"], shared.fit(shared.real)
    halpha = trained.sample.lines["halpha_ew"][_above(trained)]
    quiet = share(halpha[np.isfinite(halpha)] < QUIET)
    flagged = _p_young(shared, simulated) > 0.5
    retrained = _above(shared.fit_of(simulated.sample))
    light = simulated.sample.properties["true_light_young"][burst]
    seen = float(np.median(simulated.fractions[burst, 0] / light))
    grid, first = shared.samples[shared.with_uv], shared.fit(shared.with_uv).components[0]
    uv = grid.wavelength < BLUE_LIMIT
    excess = first[uv].mean() / _ssp(shared, grid, A_STARS)[uv].mean()
    bluest = int(trained.fractions[:, 0].argmax())
    extreme, emission = trained.sample.names[bluest], trained.sample.lines["halpha_ew"][bluest]
    name, cut = real.sample.names[0], f"a1 > {PAPER_A1_CUT}"
    found = [
        Finding("a1", "E+A composite", composite.fractions[0, 0], least=PAPER_A1_CUT),
        Finding("a1", name, real.fractions[0, 0], least=PAPER_A1_CUT),
        Finding(
            f"Share of bursts with {cut}", "simulated", share(_above(simulated)[burst]), ".0%",
            least=MOST,
        ),
        Finding(f"Share of {cut} without Hα emission", shared.real, quiet, ".0%", least=MOST),
        Finding(f"Highest a1 ({extreme})", shared.real, trained.fractions[bluest, 0]),
        Finding(f"Hα emission of {extreme} (Å)", shared.real, emission, ".0f"),
        Finding(
            f"Share of bursts with {cut}, trained on these galaxies instead", "simulated",
            share(retrained[burst]), ".0%",
        ),
        Finding("Median of a1 over the burst's true light fraction", "simulated", seen),
        Finding(
            f"UV flux of component 1 over a {A_STARS:g} Gyr SSP's", shared.with_uv, excess, ".1f"
        ),
        Finding("rms residual", "E+A composite", misfits(composite)[0], ".1%"),
        Finding("p_young", "E+A composite", _p_young(shared, composite)[0]),
        Finding("p_young", name, _p_young(shared, real)[0]),
        Finding("Recall of p_young > 0.5", "simulated", share(flagged[burst]), ".1%"),
        Finding("Purity of p_young > 0.5", "simulated", share(burst[flagged]), ".1%"),
    ]  # fmt: skip
    statement = f"{cut} finds E+A galaxies, with no need to measure their lines."
    return Claim("cut-finds-e-a", statement, "§5", found)


def _p_young(shared: SharedFits, found: Fit) -> Array:
    return classify(found.sample, shared.library)["p_young"]


def _above(found: Fit) -> Array:
    return found.fractions[:, 0] > PAPER_A1_CUT


def _ssp(shared: SharedFits, grid: Sample, age: float) -> Array:
    library = shared.library
    age = float(np.clip(age, *library.age_range()))
    z = float(np.clip(SOLAR_Z, *library.metallicities[[0, -1]]))
    return library.binned(age, z, grid.wavelength, grid.widths, window=grid.window)


def _real_post_starburst(shared: SharedFits) -> tuple[Fit, str]:
    """One galaxy on the components of the real sample, and why it was chosen."""
    trained = shared.fit(shared.real)
    if shared.has_sbck:
        row = trained.sample.names.index("NGC 5102")
        return trained.project(trained.sample.select([row])), "a post-starburst of the paper's own"
    atlas = example("atlas")
    hdelta = np.where(atlas.lines["halpha_ew"] < QUIET, atlas.lines["hdelta_a"], np.nan)
    why = f"the Brown atlas's strongest in HδA among those with under {QUIET:g} Å of Hα emission"
    return trained.project(atlas.select([int(np.nanargmax(hdelta))])), why


def _cut_plot(simulated: Fit) -> Plot:
    truth, a1 = simulated.sample.properties, simulated.fractions[:, 0]
    light = np.where(truth["true_young"], truth["true_light_young"], 0)
    marks: list[Mark] = [Rule(PAPER_A1_CUT, vertical=False, label="The paper's cut")]
    for chosen, colour, label in (
        (truth["true_young"], colours.BLUE, "With a burst"),
        (~truth["true_young"], colours.VERMILION, "Old only"),
    ):
        marks.append(
            Points(light[chosen], a1[chosen], size=2, color=colour, alpha=0.5, label=label)
        )
    return Plot(marks, Axis("True light fraction of the burst"), Axis("a1"), "Simulated galaxies")
