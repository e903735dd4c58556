"""One galaxy as observed, with its starlight and gas, and the lines that decide its class."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from starmix.arrays import Array
from starmix.libraries.library import Library
from starmix.measuring.measure import measurement_of
from starmix.plots import colours
from starmix.plots.axis_ranges import span
from starmix.plots.description import Axis, Band, Line, Mark, Plot, Rule, Stack, Stripe, Text
from starmix.plots.spectra import FLUX, REST_WAVELENGTH
from starmix.spectra.indices import pixel_scatter
from starmix.spectra.masks import SKY_LINES, Interval
from starmix.spectra.rebin import bin_widths, pixel_edges, rebin
from starmix.spectra.sample import Sample

MARKERS = ("Emission", "Ca H&K", "Sky", "Telluric")
USUAL_MARKERS = MARKERS[:2]

# Rest-frame air Å. A line whose name would cover its neighbour's has none.
EMISSION = {
    1215.7: "Lyα", 1549.1: "CIV", 1908.7: "CIII]", 2799.0: "MgII", 3727.4: "[OII]", 4340.5: "Hγ",
    4861.3: "Hβ", 4958.9: "", 5006.8: "[OIII]", 6300.3: "[OI]", 6548.1: "", 6562.8: "Hα",
    6583.5: "", 6716.4: "", 6730.8: "[SII]",
}  # fmt: skip
ABSORPTION = {3933.7: "K, H", 3968.5: "", 4101.7: "Hδ", 5175.0: "Mgb", 5893.0: "NaD"}
# Observed Å: the masks of the preparation, with mercury from street lamps and two bands of water.
SKY = [(4355.0, 4362.0), (5457.0, 5464.0), *(v for k, v in SKY_LINES.items() if "tell" not in k)]
TELLURIC = [(7165.0, 7320.0), (8130.0, 8330.0), *(v for k, v in SKY_LINES.items() if "tell" in k)]


class CutOut(NamedTuple):
    range: Interval
    place: Interval  # across the strip, from 0 to 1
    names: dict[float, str]
    tallest: float = np.inf  # over the median; emission must not flatten lines in absorption

    def across(self, wavelength: Any) -> Any:
        return np.interp(wavelength, self.range, self.place)


CUT_OUTS = (
    CutOut((3677.0, 3777.0), (0.0, 0.135), {3727.4: "[OII]"}),
    CutOut((3895.0, 4160.0), (0.15, 0.455), {3933.7: "K", 3968.5: "H", 4101.7: "Hδ"}, 1.8),
    CutOut((4815.0, 5045.0), (0.47, 0.725), {4861.3: "Hβ", 5006.8: "[OIII]"}),
    CutOut((6510.0, 6635.0), (0.74, 1.0), {6548.1: "", 6562.8: "Hα", 6583.5: "  [NII]"}),
)

_LABELS = {FLUX: "Binned flux", "Residual": "Resid."}  # that suit the short panels of a stack
_CLEAR_SNR = 25.0  # that automatic smoothing aims at
_WIDEST_SMOOTHING = (20.0, 7.0)  # Å, when automatic: of the whole spectrum, and of a cut-out
_MOST_PIXELS = 8000
_CROWDED = 3000  # pixels, several to each of a screen's, so that smoothing hides nothing
_TOPS = (1.5, 2, 3, 4, 6, 9)  # of the flux axis; few, so that it seldom changes
_LEAST_SPAN = (0.7, 1.25)  # of a cut-out over its median, so that ripples do not pass for lines


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rest-frame air pixels over their median. What is not known is NaN."""

    name: str
    wavelength: Array
    flux: Array
    error: Array
    starlight: Array
    gas: Array
    redshift: float | None  # of the pixels; None if they came at rest, from an unknown one
    guess: float | None = None  # the redshift that fits best, secure or not
    remark: str = ""

    @classmethod
    def of(cls, sample: Sample, row: int, library: Library | None = None) -> Self:
        measured, spectrum = measurement_of(sample, row, library), sample.spectra[row]
        (wavelength, flux, error), fit, remark = measured.pixels, measured.fit, ""
        if spectrum is None and sample.preparation is not None:
            # Prepared bins have lost their emission, and must not pass for what was observed.
            fit, remark = None, "bins only: emission may have been taken out"
        blank = np.full(len(flux), np.nan)
        models = (blank, blank) if fit is None else (fit.starlight, fit.gas)
        series = np.array([flux, blank if error is None else error, *models])
        if len(flux) > _MOST_PIXELS:
            wavelength, series = _coarser(wavelength, series)
        inside = (wavelength > sample.window[0]) & (wavelength < sample.window[1])
        known = np.isfinite(series[0])
        used = series[0, known & inside if (known & inside).sum() > 10 else known]
        flux, error, starlight, gas = series / ((np.median(np.abs(used)) if len(used) else 0) or 1)
        redshift = measured.redshift
        if redshift is None and spectrum is not None and spectrum.frame_unknown:
            redshift = 0.0  # the pixels are as observed
        guess = measured.guess
        return cls(
            sample.names[row], wavelength, flux, error, starlight, gas, redshift, guess, remark
        )

    @classmethod
    def absent(cls, name: str, remark: str) -> Self:
        blank = np.full(2, np.nan)
        return cls(name, np.array([4000.0, 6000.0]), blank, blank, blank, blank, None, None, remark)

    def at(self, redshift: float) -> Self:
        """The same pixels at another redshift, where the fit no longer holds."""
        blank = np.full(len(self.flux), np.nan)
        wavelength = self.wavelength * (1 + (self.redshift or 0.0)) / (1 + redshift)
        return replace(self, wavelength=wavelength, starlight=blank, gas=blank, redshift=redshift)

    def automatic_smoothing(self, widest: float) -> int:
        """The odd number of pixels, within `widest` Å, that brings the noise down enough."""
        errors = self.error[np.isfinite(self.error)]
        noise = np.median(errors) if len(errors) else np.nan_to_num(pixel_scatter(self.flux))
        most = widest / np.median(np.diff(self.wavelength))
        return int(min((_CLEAR_SNR * noise) ** 2, most) / 2) * 2 + 1


def evidence_stack(
    evidence: Evidence,
    *between: Plot,
    smoothing: int | None = None,
    markers: Collection[str] = USUAL_MARKERS,
) -> Stack:
    """The spectrum, any other plots against its wavelength axis, and the cut-outs.

    `smoothing` is a number of pixels; None chooses it from the noise. `markers` are of MARKERS.
    """
    x = between[0].x if between else None
    observed = observed_plot(evidence, x, smoothing=smoothing, markers=markers)
    named = any(isinstance(mark, Rule) for mark in observed.marks)

    def under(plot: Plot) -> Plot:
        """Its lines go without names if those of the plot above it have them."""
        marks = [
            replace(mark, text="") if isinstance(mark, Rule) and named else mark
            for mark in plot.marks
        ]
        label = _LABELS.get(plot.y.label, plot.y.label)
        return replace(plot, marks=marks, y=replace(plot.y, label=label), title="")

    return [
        observed,
        *map(under, between),
        [cut_out_plot(evidence, smoothing=smoothing, markers=markers)],
    ]


def observed_plot(
    evidence: Evidence,
    x: Axis | None = None,
    *,
    smoothing: int | None = None,
    markers: Collection[str] = USUAL_MARKERS,
) -> Plot:
    crowded = len(evidence.flux) > _CROWDED
    pixels = smoothing or max(evidence.automatic_smoothing(_WIDEST_SMOOTHING[0]), 5 * crowded)
    wavelength, flux, noise, stars, total = _curves(evidence, pixels)
    if x is None:
        x = Axis(REST_WAVELENGTH, span(evidence.wavelength, pad=(0.01, 0.01)))
    low, high = x.limits or (0, np.inf)
    shown = flux[np.isfinite(flux) & (wavelength > low) & (wavelength < high)]
    # Emission lines run off the top, and the cut-outs show them whole.
    reach = 1.15 * np.percentile(shown, 97) if len(shown) else 0
    top = next((top for top in _TOPS if top >= reach), _TOPS[-1])
    marks = [
        *_markers(evidence, markers),
        *_lines(wavelength, flux, stars, total, 0.75),
        Line(wavelength[::4], noise[::4], color=colours.MUTED, width=0.6, label="Noise"),
    ]
    caption = [evidence.remark, f"smoothed over {pixels} pixels" * (pixels > 1)]
    up = Axis("Relative flux", (-0.12 * top, top))
    return Plot(marks, x, up, evidence.name, height=1.5, caption="; ".join(filter(None, caption)))


def cut_out_plot(
    evidence: Evidence, *, smoothing: int | None = None, markers: Collection[str] = USUAL_MARKERS
) -> Plot:
    """The four stretches side by side, each on a flux scale of its own."""
    pixels = smoothing or evidence.automatic_smoothing(_WIDEST_SMOOTHING[1])
    wavelength, *series = _curves(evidence, pixels)
    pieces, notes = [], []
    for cut in CUT_OUTS:
        near = (wavelength >= cut.range[0]) & (wavelength <= cut.range[1])
        flux, noise, stars, total = (values[near] for values in series)
        covered = np.isfinite(flux).sum() > 1
        words = "" if covered or evidence.remark else "no data"
        notes.append(Text(sum(cut.place) / 2, 0.5, words, align="center", baseline="center"))
        if covered:
            level = np.nanmedian(flux)
            top = cut.tallest * level + 3 * np.nanmax([0, *noise]) if level > 0 else np.inf
            shown = np.minimum([flux, stars, total], top)
            low, high = span(shown, level * np.array(_LEAST_SPAN), pad=(0.06, 0.08))
            heights = [(values - low) / (high - low) for values in (flux, stars, total)]
            pieces.append(np.array([cut.across(wavelength[near]), noise / (high - low), *heights]))
        pieces.append(np.full((5, 1), np.nan))
    x, reach, flux, stars, total = np.hstack(pieces)
    marks: list[Mark] = [
        *(moved for mark in _markers(evidence, markers) for moved in _in_cut_outs(mark)),
        *(Rule(cut.place[0] - 0.0075, dash="solid") for cut in CUT_OUTS[1:]),
        Band(x, flux - reach, flux + reach, color=colours.DATA, alpha=0.2),
        *(replace(line, label="") for line in _lines(x, flux, stars, total, 1.3)),
        *notes,
    ]
    ticks = {round(cut.across(at), 4): name for cut in CUT_OUTS for at, name in cut.names.items()}
    return Plot(marks, Axis("", (0, 1), ticks=ticks), Axis("Lines", (0, 1), ticks={}), height=1.15)


def _in_cut_outs(mark: Mark) -> Iterator[Mark]:
    for cut in CUT_OUTS:
        start, stop = cut.range
        if isinstance(mark, Rule) and start < mark.position < stop:
            yield replace(mark, position=cut.across(mark.position), text="")
        elif isinstance(mark, Stripe) and mark.low < stop and mark.high > start:
            yield replace(mark, low=cut.across(mark.low), high=cut.across(mark.high), label="")


def smoothed(values: Array, pixels: int) -> Array:
    """The running mean over an odd number of pixels. Gaps stay gaps, and do not spread."""
    known = np.isfinite(values)
    with np.errstate(all="ignore"):
        mean = _running_sum(np.where(known, values, 0), pixels) / _running_sum(known, pixels)
    return np.where(known, mean, np.nan)


def _running_sum(values: Array, pixels: int) -> Array:
    return np.convolve(np.pad(values.astype(float), pixels // 2), np.ones(pixels | 1), "valid")


def _curves(evidence: Evidence, pixels: int) -> list[Array]:
    """The wavelength, the smoothed flux, its noise, the stars, and the stars with the gas."""
    low, high = pixel_edges(evidence.wavelength)
    holes = np.flatnonzero(low[1:] > high[:-1] + 1e-6) + 1
    # A hole becomes as many empty pixels as the smoothing is wide, so that nothing crosses it.
    at = np.repeat(holes, pixels)
    wavelength = np.insert(evidence.wavelength, at, high[at - 1])
    flux, error, stars, gas = (
        np.insert(values, at, np.nan)
        for values in (evidence.flux, evidence.error, evidence.starlight, evidence.gas)
    )
    noise = np.sqrt(smoothed(error**2, pixels) / np.maximum(_running_sum(flux == flux, pixels), 1))
    stars, gas = (smoothed(np.where(flux == flux, each, np.nan), pixels) for each in (stars, gas))
    total = np.where(np.abs(gas) > 0.004 * np.abs(stars), stars + gas, np.nan)
    curves = [wavelength, smoothed(flux, pixels), noise, stars, total]
    # Smoothed curves need fewer points, which the browser then draws sooner.
    kept = np.arange(len(flux)) % max(pixels // 2, 1) == 0
    kept[1:] |= np.diff(np.isnan(flux))
    return [curve[kept] for curve in curves]


def _lines(x: Array, flux: Array, stars: Array, total: Array, width: float) -> list[Line]:
    gas = np.isfinite(total)
    gas[1:] |= gas[:-1]  # with one gap after each line
    return [
        Line(x, flux, color=colours.DATA, width=width, label="As observed"),
        Line(x[gas], total[gas], color=colours.GAS, width=0.75, label="Gas"),
        Line(x, stars, color=colours.STARLIGHT, width=0.75, label="Starlight"),
    ]


def _markers(evidence: Evidence, wanted: Collection[str]) -> list[Mark]:
    marks: list[Mark] = []
    for name, lines, colour, dash in (
        ("Emission", EMISSION, colours.GAS, "dotted"),
        ("Ca H&K", ABSORPTION, colours.STARLIGHT, "dashed"),
    ):
        for at, text in lines.items() if name in wanted else ():
            marks.append(Rule(at, text=text, color=colour, dash=dash, alpha=0.5))
    for name, bands, colour, alpha in (
        ("Sky", SKY, colours.SKY_LINE, 0.5),
        ("Telluric", TELLURIC, colours.TELLURIC, 0.2),
    ):
        if name in wanted and evidence.redshift is not None:
            at_rest = np.array(bands) / (1 + evidence.redshift)
            marks += [Stripe(*ends, color=colour, alpha=alpha, label=name) for ends in at_rest]
    return marks


def _coarser(wavelength: Array, series: Array) -> tuple[Array, Array]:
    centres = wavelength[:: -(-len(wavelength) // _MOST_PIXELS)]
    widths = bin_widths(centres)
    coarse = rebin(wavelength, series, centres, widths)[0]
    coarse[1] = rebin(wavelength, series[0], centres, widths, series[1])[1]
    return centres, coarse
