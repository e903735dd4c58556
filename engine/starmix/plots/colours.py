"""One meaning per colour, on every tab and in every figure.

The hues are Okabe and Ito's colour-blind safe set, at lightnesses that read on white and on dark.
"""

from starmix.inference.models import MODELS

BLUE = "#2b87d1"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
ORANGE = "#e69f00"
SKY = "#56b4e9"
OLIVE = "#a89a2c"
BROWN = "#a6761d"
TEAL = "#44aa99"
WINE = "#b85c7a"
VIOLET = "#8a6fdf"

DATA = "#7b8492"
MUTED = "#98a1ad"
RECONSTRUCTION = GREEN
IMPUTED = ORANGE
BASELINE = SKY
POPULATION = PURPLE
BEST_MATCH = VIOLET
SELECTED = "#e6308a"
YOUNG = BLUE
OLD = VERMILION
STARLIGHT = VERMILION
GAS = BLUE
SKY_LINE = OLIVE
TELLURIC = BROWN
BOOTSTRAP = ORANGE
# For two libraries that are shown together: the chosen SSPs, and the best-matching one.
LIBRARIES = (DATA, TEAL)
BEST_MATCHES = (BEST_MATCH, OLIVE)
RUNS = (GREEN, VIOLET)

PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, DATA)  # for series with no set meaning
CLASS = {
    "old": OLD,
    "young": YOUNG,
    "post-starburst": GREEN,
    "star-forming": SKY,
    "unclassified": MUTED,
}
IONISATION = {
    "none": OLD,
    "star formation": SKY,
    "composite": GREEN,
    "LINER": ORANGE,
    "Seyfert": PURPLE,
    "broad lines": VIOLET,
    "unknown": MUTED,
}
# Viridis without its ends, which vanish on dark and on white.
SEQUENTIAL = (
    "#3d4d8a", "#375b8d", "#31688e", "#2c738e", "#277f8e", "#228b8d", "#1f978b", "#1fa287",
    "#28ae80", "#38b977", "#4ec36b", "#69cd5b", "#86d549", "#a8db34", "#cae11f",
)  # fmt: skip

MARKERS = ("square", "triangle", "diamond", "circle", "inverted_triangle", "hex")
CLASS_MARKERS = dict(
    zip(CLASS, ("circle", "square", "diamond", "triangle", "inverted_triangle"), strict=True)
)

_MODELS = (SKY, ORANGE, PURPLE, GREEN, BROWN, WINE)
_BETWEEN = (OLIVE, SKY, BROWN, TEAL, WINE)


def model(name: str) -> str:
    """By the model's row in the table of models, so that a new row has a colour too."""
    return _MODELS[list(MODELS).index(name) % len(_MODELS)]


def model_marker(name: str) -> str:
    return MARKERS[list(MODELS).index(name) % len(MARKERS)]


def component(index: int, k: int) -> str:
    """Components run from young to old: blue first, vermilion last."""
    if index == k - 1:
        return OLD
    return YOUNG if index == 0 else _BETWEEN[(index - 1) % len(_BETWEEN)]
