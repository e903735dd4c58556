"""Small parts that every tab shares. All of them show users' text as text."""

from starmix_explorer.widgets.checkbox import Checkbox
from starmix_explorer.widgets.controls import Fold, button, controls, offer, tie, tip
from starmix_explorer.widgets.grid import Grid
from starmix_explorer.widgets.job_bar import JobBar
from starmix_explorer.widgets.text import Text

__all__ = [
    "Checkbox",
    "Fold",
    "Grid",
    "JobBar",
    "Text",
    "button",
    "controls",
    "offer",
    "tie",
    "tip",
]
