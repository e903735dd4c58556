"""What the report's figures have in common."""

from typing import Any

from starmix.arrays import Array
from starmix.plots.description import PALETTE, Axis, Line, Rule, broken
from starmix.spectra.indices import LINE_MARKERS
from starmix.spectra.sample import Sample

BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = PALETTE
GREY = "#777777"
MODEL_COLOURS = {"pca": SKY, "fa": ORANGE, "pfa": PURPLE, "rfa": GREEN}
MODEL_MARKERS = {"pca": "s", "fa": "^", "pfa": "D", "rfa": "o"}
WAVELENGTH, FLUX = Axis("Rest wavelength (Å)"), Axis("Normalised flux")
TWO_ACROSS, THREE_ACROSS = {"columns": 2, "size": (4.8, 2.9)}, {"columns": 3, "size": (3.2, 2.8)}


def by_sample(count: int) -> dict[str, Any]:
    """The layout of a figure with a column for each sample."""
    return {"columns": count, "size": (3.2, 2.8)}


def spectrum(sample: Sample, flux: Array, *, width: float = 0.9, **style: Any) -> Line:
    x, y = broken(sample.wavelength, sample.widths, flux)
    return Line(x, y, width=width, **style)


def line_markers(sample: Sample) -> list[Rule]:
    return [
        Rule(line.wavelength, dash="dotted" if line.population == "young" else "dashed", alpha=0.6)
        for line in LINE_MARKERS
        if sample.wavelength[0] < line.wavelength < sample.wavelength[-1]
    ]
