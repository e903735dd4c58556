"""One meaning per colour, on every tab.

The hues are Okabe and Ito's colour-blind safe set, at lightnesses that read on both themes.
"""

from bokeh.palettes import Viridis256

BLUE = "#2b87d1"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
ORANGE = "#e69f00"
SKY = "#56b4e9"

DATA = "#7b8492"
MUTED = "#98a1ad"
RECONSTRUCTION = GREEN
IMPUTED = ORANGE
POPULATION = PURPLE
BEST_MATCH = "#8a6fdf"
SELECTED = "#e6308a"
YOUNG = BLUE
OLD = VERMILION

MODEL = {"pca": SKY, "fa": ORANGE, "pfa": PURPLE, "rfa": GREEN}
CLASS = {
    "old": OLD,
    "young": YOUNG,
    "post-starburst": GREEN,
    "star-forming": SKY,
    "unclassified": MUTED,
}
SEQUENTIAL = Viridis256[60:236]  # without the ends, which vanish on dark and on white

_BETWEEN = ("#a89a2c", SKY, "#a6761d", "#44aa99", "#b85c7a")


def component(index: int, k: int) -> str:
    """Components run from young to old: blue first, vermilion last."""
    if index == k - 1:
        return OLD
    return YOUNG if index == 0 else _BETWEEN[(index - 1) % len(_BETWEEN)]
