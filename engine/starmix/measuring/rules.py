"""A galaxy's class, from its probability of a young population and its lines."""

import math
from collections.abc import Mapping

CLASSES = ("old", "young", "post-starburst", "star-forming", "unclassified")
OLD, YOUNG, POST_STARBURST, STAR_FORMING, UNCLASSIFIED = CLASSES

HDELTA_CUT = 4.0  # Å; with HALPHA_CUT, the usual E+A selection
HALPHA_CUT = 3.0
_OII_CUT = 3.0
# Old stars and weak nuclei can ionise this much gas, so less cannot overrule an old continuum.
_STRONG = {"halpha_ew": 6.0, "oii_ew": 15.0}
_OLD_BREAK = 1.7


def class_of(p_young: float | None, lines: Mapping[str, float]) -> tuple[str, str]:
    """The class and its reason. `p_young` is None where the weights cannot tell."""

    def least(key: str, sigmas: float) -> float:
        return lines[key] - sigmas * lines[f"{key}_err"]

    def quote(key: str, label: str) -> str:
        return f"{label} {lines[key]:.1f} ± {lines[f'{key}_err']:.1f} Å"

    # Dust can hide [OII] and a weak nucleus can make it, so it only stands in for Hα.
    use_oii = math.isnan(lines["halpha_ew"])
    gas, label, cut = ("oii_ew", "[OII]", _OII_CUT) if use_oii else ("halpha_ew", "Hα", HALPHA_CUT)
    emission, balmer = quote(gas, label), quote("hdelta_a", "HδA")
    quiet = least(gas, -1) < cut
    young = p_young is not None and p_young > 0.5
    if p_young is None:
        stars = "The components cannot tell young from old at this coverage and noise"
    else:
        stars = f"{'A' if young else 'No'} young population ({_quote_probability(p_young)})"

    if young:
        if least(gas, 1) > cut and least(gas, 3) > 0:
            return STAR_FORMING, f"{stars}, with emission ({emission})."
        if math.isnan(lines[gas]):
            return YOUNG, f"{stars}; neither Hα nor [OII] could be measured."
        if not quiet:
            return YOUNG, f"{stars}; its emission is not decisive ({emission})."
        if least("hdelta_a", 1) > HDELTA_CUT:
            return (
                POST_STARBURST,
                f"{stars}, strong {balmer} and little or no emission ({emission}).",
            )
        weak = (
            "HδA could not be measured"
            if math.isnan(lines["hdelta_a"])
            else f"{balmer} is not clearly over {HDELTA_CUT:g} Å"
        )
        return YOUNG, f"{stars} and little or no emission ({emission}), but {weak}."

    if least(gas, 2) > _STRONG[gas]:
        return STAR_FORMING, f"{stars}, but strong {emission} shows star formation or an AGN."
    if least("hdelta_a", 3) > HDELTA_CUT:
        if quiet:
            return POST_STARBURST, f"{stars}, but {balmer} is strong and {emission} is not."
        return YOUNG, f"{stars}, but strong {balmer} shows A stars."
    if p_young is None:
        if least("dn4000", 2) > _OLD_BREAK:
            return OLD, f"{stars}, but Dn4000 = {lines['dn4000']:.2f} is that of old stars."
        return UNCLASSIFIED, f"{stars}, nor can its lines."
    if math.isnan(lines[gas]):
        return OLD, f"{stars}."
    return OLD, f"{stars}, and no clearly strong emission ({emission})."


def _quote_probability(p_young: float) -> str:
    if 0.01 <= p_young <= 0.99:
        return f"p_young {p_young:.2f}"
    return "p_young under 0.01" if p_young < 0.01 else "p_young over 0.99"
