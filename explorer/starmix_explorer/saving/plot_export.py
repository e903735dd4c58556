"""The dialog behind each plot's export tool."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from starmix.plots.description import FIGURE_FORMATS
from starmix_explorer.plots.bokeh_style import EXPORTED
from starmix_explorer.saving.download import Download, file_name
from starmix_explorer.state import State
from starmix_explorer.widgets import JobBar, Text, button, controls, tip

MM_PER_INCH = 25.4
MARGIN_MM = 22  # what the legend and the axis's label take from the height
_TIPS = {
    "pdf": "Vector, with fonts embedded",
    "svg": "Vector, with editable text",
    "png": "300 dpi",
}


def plot_export(state: State, panels: Sequence[Any], name: str) -> pn.Column:
    """`panels` starts with the Bokeh figure whose tool was pressed."""
    shown = EXPORTED[panels[0].id]
    frame_width, frame_height = shown.size()
    across = 180 if frame_width > 420 else 110
    down = round(0.9 * across * frame_height / frame_width) + MARGIN_MM
    width = pn.widgets.IntInput(label="Width (mm)", value=across, start=60, end=600, width=100)
    height = pn.widgets.IntInput(
        label="Height (mm)", value=min(max(down, 55), 600), start=40, end=600, width=100
    )
    download = Download(state)

    def save(format: str) -> None:
        size = ((width.value or across) / MM_PER_INCH, (height.value or down) / MM_PER_INCH)
        figure = shown.draw(size)  # here, since HoloViews must stay on one thread

        def write(path: Path) -> None:
            path.write_bytes(figure.content(format))

        download.start(file_name(name, suffix=format), write)

    return pn.Column(
        Text("The figure has the zoom and the series that are on screen, on white.", "muted"),
        controls(
            tip(width, "A journal's column is about 85 mm wide, and its page 180 mm"),
            tip(height, "Of the whole figure"),
            *(button(f.upper(), partial(save, f), _TIPS[f], primary=True) for f in FIGURE_FORMATS),
        ),
        JobBar(download.job, stoppable=False),
        download,
    )
