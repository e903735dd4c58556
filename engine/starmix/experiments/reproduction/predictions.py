"""The paper's §4.3: filled gaps against the physical fit, and error against missing percentage."""

import numpy as np

from starmix.experiments.curves import PERCENTAGES, REPEATS, STRETCH, Curves, prediction_curves
from starmix.experiments.imputation import END, THIN, Imputations, agreement, compare_imputations
from starmix.experiments.reproduction.claims import TWO_ACROSS, Claim, Finding, Section
from starmix.experiments.reproduction.shared_fits import SYNTHETIC, WITH_UV, SharedFits
from starmix.experiments.scenarios import SCENARIO_LABELS, SCENARIOS
from starmix.experiments.scoring import METHODS
from starmix.exports import html
from starmix.plots import colours
from starmix.plots.description import Axis, Line, Mark, Plot, Points, Slope

PAPER_R, PAPER_SNR = 0.989, 9.3
K_COLOURS = {2: colours.GREEN, 3: colours.PURPLE}


def imputation_section(shared: SharedFits) -> Section:
    own_gaps = f"{shared.real}, own gaps"
    cases = {
        own_gaps: compare_imputations(shared.fit(shared.real), shared.library, hide_ends=False)
    }
    for name in shared.observed[:2]:
        cases[f"{name}, ends hidden"] = compare_imputations(
            shared.fit(name), shared.library, hide_ends=True
        )
    measured = []
    for label, case in cases.items():
        found = case.agreement("plain")
        measured += [
            Finding("Correlation", label, found.r, ".3f", least=PAPER_R),
            Finding("SNR", label, found.snr, ".1f", least=PAPER_SNR),
        ]
        if errors := case.errors("plain"):
            measured += [
                Finding(f"rms error against the truth, {who}", label, error, ".1%")
                for who, error in zip(("VB-RFA", "two SSPs"), errors, strict=True)
            ]

    own, sample = cases[own_gaps], shared.samples[shared.real]
    covering = np.isfinite(sample.flux).mean(axis=0)[sample.wavelength.searchsorted(own.wavelength)]
    for words, chosen in (("under", covering < THIN), ("at least", covering >= THIN)):
        found = agreement(own.predictions["plain"].mean[chosen], own.physical.mean[chosen])
        quantity = f"rms difference in bins that {words} a quarter of the galaxies cover"
        measured.append(Finding(quantity, own_gaps, found.rms, ".1%"))

    blocks = [
        html.paragraph(
            "The paper does not define its SNR. Here it is the rms of the SSPs' values over the "
            "rms of the difference, with each spectrum at unit level. To score both against "
            f"a known truth, gaps are also made: {END:.0%} of the pixels go from the "
            "blue end of a third of the spectra, and from the red end of another third, before "
            "both fits."
            + f" The ends of {WITH_UV} are model fill-in, which favours agreement."
            * (not shared.has_sbck)
        ),
        html.figure(
            [_imputation_plot(label, case) for label, case in cases.items()],
            "Missing pixels as VB-RFA (K = 2, the paper's plain predictive) and the two-population "
            "fit fill them, with ±1σ (the paper's Fig. 12).",
            columns=3,
            size=(3.2, 3.2),
        ),
    ]
    statement = f"Imputed values match the physical fit's, with r = {PAPER_R} and SNR {PAPER_SNR}."
    return Section("Filling the gaps", blocks, [Claim("imputation", statement, "§4.3", measured)])


def curve_section(shared: SharedFits) -> Section:
    repeats = 1 if shared.quick else REPEATS
    percentages = (10, 60, 80) if shared.quick else PERCENTAGES
    curves = {
        name: prediction_curves(
            shared.samples[name], seed=shared.seed, repeats=repeats, percentages=percentages
        )
        for name in (SYNTHETIC, shared.real)
    }
    blocks = [
        html.paragraph(
            "For unseen spectra, VB-RFA learns its components from half of the spectra and "
            "predicts hidden pixels of the others. For unseen bins, it learns its weights from "
            "half of the bins, infers the components in the others from the pixels left there, "
            f"and predicts the rest. Pixels go in stretches of {STRETCH:.0f} Å. "
            "The baseline is the median spectrum, scaled to each one's visible flux. The paper's "
            "figures are not available, so its words set the criteria: the error stays near its "
            "value at 10% missing, and well under the baseline. The checks use the plain method."
        ),
        html.figure(
            [
                _curve_plot(name, curves[name], scenario)
                for name in curves
                for scenario in SCENARIOS
            ],
            "Error against the percentage missing (the paper's Figs 13 and 14), pooled over "
            f"{repeats} random split{'s' * (repeats > 1)}; bars are the scatter between them.",
            columns=2,
            size=(4.8, 3.2),
        ),
        html.figure(
            [_coverage_plot(curves[shared.real], scenario) for scenario in SCENARIOS],
            f"The share of hidden pixels inside the 95% band, on {shared.real}. The mixtures "
            "cannot test a band: they state errors but have no noise.",
            **TWO_ACROSS,
        ),
        html.bullets(f"{name}: {note}" for name in curves for note in curves[name].notes),
    ]
    claims = [
        Claim(
            "unseen-spectra",
            "Unseen spectra are predicted well, even with most of their pixels missing.",
            "§4.3.1",
            [
                *_curve_measurements(shared, curves, "spectra", 80),
                *_scattered_gaps(shared, repeats),
            ],
        ),
        Claim(
            "unseen-bins",
            "Unseen wavelength bins are predicted well with up to 60% missing.",
            "§4.3.2",
            _curve_measurements(shared, curves, "bins", 60),
        ),
    ]
    return Section("Predicting hidden pixels", blocks, claims)


def _curve_measurements(
    shared: SharedFits, curves: dict[str, Curves], scenario: str, limit: int
) -> list[Finding]:
    found = []
    for name, each in curves.items():
        for k in each.ks:
            curve = each.curve(scenario, k, "plain")
            at = curve.percentage.tolist().index(limit)
            error, what = curve.error[at], f"K = {k}, {limit}% missing: rms error"
            calibrated = each.curve(scenario, k).error[at]
            found += [
                Finding(f"{what} over that at 10%", name, error / curve.error[0], most=1.5),
                Finding(f"{what} over the baseline", name, error / curve.baseline[at], most=0.5),
                Finding(what, name, error, ".1%"),
                Finding(f"{what}, calibrated", name, calibrated, ".1%"),
            ]
    found += [
        Finding(
            f"K = {k}, all percentages: inside the {method} 95% band",
            shared.real, curves[shared.real].score(scenario, k, method).coverage, ".1%",
        )
        for k in curves[shared.real].ks
        for method in METHODS
    ]  # fmt: skip
    return found


def _scattered_gaps(shared: SharedFits, repeats: int) -> list[Finding]:
    """The same share missing pixel by pixel, which leaves the whole range in view."""
    found = []
    for name in (SYNTHETIC, shared.real):
        curves = prediction_curves(
            shared.samples[name], ks=[3], seed=shared.seed, repeats=repeats, percentages=(10, 80),
            stretch=0,
        )  # fmt: skip
        few, many = curves.curve("spectra", 3, "plain").error
        quantity = "K = 3, 80% missing as single pixels: rms error over that at 10%"
        found.append(Finding(quantity, name, many / few))
    return found


def _imputation_plot(label: str, case: Imputations) -> Plot:
    (x, x_sd), (y, y_sd) = case.physical, case.predictions["plain"]
    found, limits = case.agreement("plain"), (0.0, 1.1 * max(x.max(), y.max()))
    return Plot(
        [Slope(), Points(x, y, size=2, x_error=x_sd, y_error=y_sd, color=colours.BLUE, alpha=0.3)],
        Axis(f"Two {case.library} SSPs", limits),
        Axis("VB-RFA", limits),
        f"{label}\nr = {found.r:.3f}, SNR {found.snr:.1f}",
    )


def _series(curves: Curves, scenario: str, column: str) -> list[Mark]:
    marks: list[Mark] = []
    for k, colour in K_COLOURS.items():
        for method in METHODS:
            dash = "solid" if method == "plain" else "dotted"
            curve, label = curves.curve(scenario, k, method), f"K = {k}, {method}"
            x, y = curve.percentage, 100 * getattr(curve, column)
            marks.append(Line(x, y, color=colour, dash=dash, width=1.5, label=label))
            if (method, column) == ("plain", "error"):
                bars = 100 * np.nan_to_num(curve.error_sd)
                marks.append(Points(x, y, y_error=bars, size=3, color=colour))
    return marks


def _curve_plot(name: str, curves: Curves, scenario: str) -> Plot:
    curve = curves.curve(scenario, curves.ks[0])
    baseline = Line(
        curve.percentage, 100 * curve.baseline, color=colours.DATA, dash="dashed", label="Baseline"
    )
    errors = [curves.curve(scenario, k, method).error for k in curves.ks for method in METHODS]
    limits = (60 * np.min(errors), 130 * np.max([*errors, curve.baseline]))
    ticks = {at: f"{at:g}" for at in (0.5, 1, 2, 3, 5, 10, 20, 30, 50, 100)}
    return Plot(
        [*_series(curves, scenario, "error"), baseline],
        Axis("Missing from the test pixels (%)", (0, 100)),
        Axis("rms error (% of the level)", limits, log=True, ticks=ticks),
        f"{SCENARIO_LABELS[scenario]}: {name}",
    )


def _coverage_plot(curves: Curves, scenario: str) -> Plot:
    return Plot(
        [Slope(0, 95), *_series(curves, scenario, "coverage")],
        Axis("Missing from the test pixels (%)", (0, 100)),
        Axis("Inside the 95% band (%)", (40, 100)),
        SCENARIO_LABELS[scenario],
    )
