"""A galaxy's class, from its probability of a young population and its lines."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from starmix.measuring.ionisation import BROAD_LINES, LINER, SEYFERT

CLASSES = ("old", "young", "post-starburst", "star-forming", "unclassified")
OLD, YOUNG, POST_STARBURST, STAR_FORMING, UNCLASSIFIED = CLASSES

HDELTA_CUT = 4.0  # Å; with HALPHA_CUT, the usual E+A selection
HALPHA_CUT = 3.0
_STELLAR_HALPHA = 2.0  # Å of absorption, which a width over the fitted starlight includes
_OLD_BREAK, _YOUNG_BREAK = 1.7, 1.4
_STARBURST = 3.0  # times a strong line: more than LINERs have
_LINER_OII = 6.7  # times the width of Hβ (Yan et al. 2006)


class LineWidth(NamedTuple):
    """An equivalent width in Å."""

    label: str
    value: float
    error: float
    weak: float = math.nan  # below this, there is little or no emission
    strong: float = math.nan  # old stars cannot ionise this much gas

    @property
    def measured(self) -> bool:
        return not math.isnan(self.value)

    def least(self, sigmas: float) -> float:
        return self.value - sigmas * self.error

    def __str__(self) -> str:
        return f"{self.label} {self.value:.1f} ± {max(self.error, 0.1):.1f} Å"


class Lines(NamedTuple):
    """What a galaxy's lines say, once those that the atmosphere spoiled are set aside."""

    emission: LineWidth
    balmer: LineWidth
    dn4000: LineWidth
    ionisation: str
    broad: float  # Å of a broad line
    hidden_gas: bool  # the fit finds Hα that the index's narrow band misses

    @classmethod
    def of(cls, row: Mapping[str, Any], spoiled: Collection[str] = ()) -> "Lines":
        """From the indices and, where `row` has them, the columns of the fit of stars and gas."""

        def line(label: str, key: str, *cuts: float) -> LineWidth:
            value = math.nan if label.removesuffix("A") in spoiled else row.get(key, math.nan)
            return LineWidth(label, value, row.get(f"{key}_err", math.nan), *cuts)

        def first(*lines: LineWidth) -> LineWidth:
            return next((each for each in lines if each.measured), lines[-1])

        halpha = line("Hα", "halpha_ew", HALPHA_CUT, 2 * HALPHA_CUT)
        fitted = line("Hα", "halpha_gas_ew", *(cut + _STELLAR_HALPHA for cut in halpha[3:]))
        oii = first(*(line("[OII]", key, 3.0, 15.0) for key in ("oii_ew", "oii_gas_ew")))
        hbeta = line("Hβ", "hbeta_gas_ew", 1.5, 3.0)
        ionisation = "" if "Hα" in spoiled else row.get("ionisation", "")
        # Dust can hide [OII] and a weak nucleus can make it, so it only stands in for Hα.
        emission = first(halpha, fitted, *[hbeta] * (hbeta.least(3) > hbeta.weak), oii, hbeta)
        if emission is oii and hbeta.least(-2) < min(oii.value / _LINER_OII, hbeta.strong):
            ionisation = LINER
        balmer = first(line("HδA", "hdelta_a_stars"), line("HδA", "hdelta_a"))
        broad = row.get("broad_ew", math.nan)
        hidden_gas = fitted.least(2) > fitted.weak + 1
        return cls(emission, balmer, line("Dn4000", "dn4000"), ionisation, broad, hidden_gas)

    @property
    def quiet(self) -> bool:
        return self.emission.least(-1) < self.emission.weak and not self.hidden_gas

    @property
    def strong(self) -> bool:
        return self.emission.least(2) > self.emission.strong

    @property
    def starburst(self) -> bool:
        """Whether its narrow emission is very strong, and outweighs any broad line."""
        very_strong = self.emission.least(2) > _STARBURST * self.emission.strong
        return very_strong and not self.broad > self.emission.value


def class_of(p_young: float | None, lines: Lines) -> tuple[str, str]:
    """The class and its reason. `p_young` is None where the continuum cannot tell."""
    if p_young is None:
        return _by_lines_alone(lines)
    if p_young > 0.5:
        return _with_young_stars(f"A young population ({_quote_probability(p_young)})", lines)
    stars, emission = f"No young population ({_quote_probability(p_young)})", lines.emission
    if not emission.measured:
        return OLD, f"{stars}."
    if not lines.strong:
        return OLD, f"{stars}, and no clearly strong emission ({emission})."
    if lines.ionisation in (LINER, SEYFERT, BROAD_LINES):
        return OLD, f"{stars}. Its emission ({emission}) is {_of_nucleus(lines)}."
    return STAR_FORMING, f"{stars}, but strong {emission} shows star formation or an AGN."


def evident_starburst(lines: Lines, age: float) -> str:
    """Why it is star-forming, though no model follows its continuum; empty if it need not be."""
    if not lines.starburst:
        return ""
    if lines.dn4000.least(-1) < _YOUNG_BREAK:
        return f"Strong {lines.emission} over a young continuum (Dn4000 {lines.dn4000.value:.2f})."
    if age < 1:
        return f"Strong {lines.emission} over a young continuum ({age:.2g} Gyr)."
    return ""


def _with_young_stars(stars: str, lines: Lines) -> tuple[str, str]:
    emission, balmer = lines.emission, lines.balmer
    if lines.ionisation == BROAD_LINES and not lines.starburst:
        return UNCLASSIFIED, "It has a broad-line nucleus, whose light can pass for young stars."
    if not emission.measured:
        return YOUNG, f"{stars}; neither Hα nor [OII] could be measured."
    if lines.quiet:
        gas = f"little or no emission ({emission})"
    elif lines.ionisation == LINER and not lines.starburst:
        gas = f"emission ({emission}) that is {_of_nucleus(lines)}"
    elif emission.least(1) > emission.weak and emission.least(3) > 0:
        nucleus = " An AGN may add to it." * (lines.ionisation in (SEYFERT, BROAD_LINES))
        return STAR_FORMING, f"{stars}, with emission ({emission}).{nucleus}"
    else:
        return YOUNG, f"{stars}; its emission is not decisive ({emission})."
    if balmer.least(1) > HDELTA_CUT:
        return POST_STARBURST, f"{stars}, strong {balmer} and {gas}."
    if not balmer.measured:
        return YOUNG, f"{stars} and {gas}, but HδA could not be measured."
    return YOUNG, f"{stars} and {gas}, but {balmer} is not clearly over {HDELTA_CUT:g} Å."


def _by_lines_alone(lines: Lines) -> tuple[str, str]:
    stars = "Its continuum cannot tell young from old"
    emission, balmer = lines.emission, lines.balmer
    if lines.strong and lines.ionisation not in (LINER, BROAD_LINES):
        return STAR_FORMING, f"{stars}, but strong {emission} shows star formation or an AGN."
    if balmer.least(3) > HDELTA_CUT:
        if lines.quiet:
            return POST_STARBURST, f"{stars}, but {balmer} is strong and {emission} is not."
        return YOUNG, f"{stars}, but strong {balmer} shows A stars."
    if lines.dn4000.least(2) > _OLD_BREAK:
        return OLD, f"{stars}, but Dn4000 = {lines.dn4000.value:.2f} is that of old stars."
    return UNCLASSIFIED, f"{stars}, nor can its lines."


def _of_nucleus(lines: Lines) -> str:
    kind = {LINER: "LINER-like", SEYFERT: "a Seyfert's"}.get(lines.ionisation, "a broad-line AGN's")
    return f"{kind}, and no sign of star formation"


def _quote_probability(p_young: float) -> str:
    if 0.01 <= p_young <= 0.99:
        return f"p_young {p_young:.2f}"
    return "p_young under 0.01" if p_young < 0.01 else "p_young over 0.99"
