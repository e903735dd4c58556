"""What a reviewer decides by: one galaxy's numbers, its spectrum and its redshift."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import panel as pn
import param

from starmix.errors import InputError
from starmix.plots.description import Plot
from starmix.plots.evidence import MARKERS, USUAL_MARKERS, Evidence, evidence_stack
from starmix_explorer.intake.correction import typed_redshift
from starmix_explorer.plots.view import PlotView
from starmix_explorer.views.evidence_facts import facts_of, reason_of
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Checkbox, Text, button, controls, tip

SCROLLS = {"overflow-y": "auto"}  # texts keep one height, so that the plot never moves
# The list takes what the evidence can spare, within limits.
LIST_WIDTH = {"flex": "0 0 clamp(360px, 100% - 620px, 40%)", "min-width": "0"}
_ONE_LINE = """.words.heading.heading {
    overflow: hidden; font-size: 14px; text-overflow: ellipsis; white-space: nowrap;
}"""
_COMPACT = ".words { font-size: 12px; } .words.warn.warn { padding-block: 2px; }"
STEPS = {"j": 1, "ArrowDown": 1, "ArrowRight": 1, "k": -1, "ArrowUp": -1, "ArrowLeft": -1}
SMOOTHING = {"auto": 0, "none": 1} | {f"{pixels} px": pixels for pixels in (3, 5, 9, 15, 31)}

_MARKER_TIPS = (
    "Emission lines",
    "Ca H and K, Hδ, Mgb and NaD",
    "Bright lines of the night sky. They need a redshift.",
    "Absorption by the Earth's air. It needs a redshift.",
)


class EvidencePanel(param.Parameterized):
    """`correct` is called with a typed redshift, or with None when the field is emptied."""

    smoothing = param.Selector(default=0, objects=SMOOTHING)
    markers = param.Parameter(USUAL_MARKERS)

    def __init__(self, tab: Tab, name: str, correct: Callable[[float | None], None]) -> None:
        super().__init__()
        self._tab, self._correct = tab, correct
        self._evidence, self._binned = Evidence.absent("", ""), list[Plot]()
        self._shown_redshift = ""
        self.heading = Text(kind="heading", min_width=120, stylesheets=[_ONE_LINE])
        self._facts = Text(
            height=54,
            styles=SCROLLS,
            margin=(0, 6),
            css_classes=["running"],
            stylesheets=[_COMPACT],
        )
        self._reason = Text(height=38, styles=SCROLLS, margin=(2, 6), stylesheets=[_COMPACT])
        self.plot = PlotView(name, titles=False, min_height=350, margin=(0, 6))
        self._redshift = pn.widgets.TextInput(
            label="z", placeholder="at rest", width=92, css_classes=["inline", "key-z"]
        )
        self._use_guess = button("", self._take_guess, "The redshift that fits best", visible=False)
        self._redshift.param.watch(self._typed, "value")
        self._boxes = [Checkbox(label=each, value=each in self.markers) for each in MARKERS]
        pn.bind(self._tick, *self._boxes, watch=True)
        options = self.param.smoothing, self.param.markers
        tab.follow(self._draw, *options)
        tab.state.keeping.register(f"evidence: {name}", self._describe, self._resume, *options)

    def layout(self, heading: Sequence[Any], verdict_bar: Any, *below: Any) -> pn.Column:
        smoothing = pn.widgets.Select.from_param(
            self.param.smoothing, label="Smooth", width=128, css_classes=["inline"]
        )
        return pn.Column(
            controls(self.heading, *heading, align="center", styles={"flex-wrap": "nowrap"}),
            self._facts,
            self._reason,
            verdict_bar,
            self.plot,
            controls(
                tip(self._redshift, "Key: z. Type a redshift and press Enter. Empty it to undo."),
                tip(smoothing, "A running mean, of the fit too. Auto suits the noise."),
                *map(tip, self._boxes, _MARKER_TIPS),
                self._use_guess,
                align="center",
            ),
            *below,
            sizing_mode="stretch_both",
        )

    def show_row(self, row: Mapping[str, Any]) -> None:
        self._facts.show_facts(facts_of(row))
        doubts, reason = reason_of(row)
        self._reason.show(f"{doubts} {reason}".strip(), "warn" if doubts else "plain")

    def show_words(self, words: str, kind: str = "plain") -> None:
        """In place of a row."""
        self._facts.show("")
        self._reason.show(words, kind)

    def show(self, evidence: Evidence, binned: Sequence[Plot], *, doubted: bool = False) -> None:
        """`doubted` offers the redshift that fits best, in place of the one in use."""
        before = self._binned if len(self._binned) == len(binned) else binned
        self._evidence, self._binned = evidence, list(map(_on_steady_scale, before, binned))
        known = evidence.redshift is not None
        self._shown_redshift = f"{evidence.redshift:z.5f}" if known else ""
        self._redshift.value = self._shown_redshift
        self._use_guess.visible = doubted and evidence.guess is not None
        if self._use_guess.visible:
            self._use_guess.label = f"Try z = {evidence.guess:.4f}"
        self._tab.refresh_later(self._draw)

    def _draw(self) -> None:
        self.plot.layout.visible = self._redshift.visible = bool(self._binned)
        if self._binned:
            options = {"smoothing": self.smoothing or None, "markers": self.markers}
            self.plot.show(evidence_stack(self._evidence, *self._binned, **options))

    def _tick(self, *ticked: bool) -> None:
        self.markers = tuple(each for each, on in zip(MARKERS, ticked, strict=True) if on)

    def _take_guess(self) -> None:
        self._redshift.value = f"{self._evidence.guess:.5f}"

    def _typed(self, event: Any) -> None:
        if event.new == self._shown_redshift:
            return
        before = self._evidence
        try:
            redshift = typed_redshift(event.new)
            self._correct(redshift)
        except InputError as error:
            self._redshift.value = self._shown_redshift
            return self._tab.state.page.show_error(error)
        self._shown_redshift = event.new
        if redshift is not None and self._evidence is before:
            # Measuring again takes a moment, and the eye can judge the redshift at once.
            self.show(before.at(redshift), self._binned)

    def _describe(self) -> dict[str, Any]:
        return {"smoothing": self.smoothing, "markers": self.markers}

    def _resume(self, saved: Mapping[str, Any]) -> None:
        self.smoothing = saved["smoothing"]
        for box in self._boxes:
            box.value = box.label in saved["markers"]


def _on_steady_scale(before: Plot, plot: Plot) -> Plot:
    """The last galaxy's scale stays while it suits, which helps the eye and spares the browser."""
    if before.y.limits is None or plot.y.limits is None:
        return plot
    (low, high), (start, end) = before.y.limits, plot.y.limits
    room = 0.05 * (end - start)  # of the padding, which the data do not reach
    slack = 2.6 if plot.y.ticks else 1.3  # a round scale goes in steps of up to 2.5
    suits = low <= start + room and high >= end - room and high - low <= slack * (end - start)
    return replace(plot, y=before.y) if suits else plot
