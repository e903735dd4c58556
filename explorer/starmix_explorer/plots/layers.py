"""The marks of a plot description as Bokeh glyphs. Marks that look alike share one layer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.plotting import figure as Figure

from starmix.arrays import Array
from starmix.plots.description import Band, Image, Line, Mark, Points, Rule, Segments, Stripe, Text
from starmix_explorer.plots.bokeh_style import FONT, add_hover, plain

PIXELS = 4 / 3  # to a point
Columns = dict[str, Any]


class Layer:
    """One renderer. It takes other marks and another style without a new Bokeh model."""

    level = "glyph"

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.label = ""
        self.source = models.ColumnDataSource(self.columns([]))
        self.renderer = models.GlyphRenderer(
            glyph=self.glyph(), data_source=self.source, level=self.level
        )
        self._style: Columns = {}
        self._columns = self.columns([])

    def glyph(self) -> models.Glyph:
        raise NotImplementedError

    @staticmethod
    def style(mark: Any) -> Columns:
        """The glyph's properties."""
        raise NotImplementedError

    def columns(self, marks: Sequence[Any]) -> Columns:
        raise NotImplementedError

    def show(self, marks: Sequence[Mark]) -> None:
        """With no marks, the layer stands empty until it is needed again."""
        if marks and marks[0].label != self.label:
            self.label, self.renderer.visible = marks[0].label, True
        if marks:
            self.source.name = f"{self.figure.name}: {type(marks[0]).__name__} {self.label}".strip()
        if marks and (style := self.style(marks[0])) != self._style:
            self._style = style
            self.renderer.glyph.update(**style)
        before, self._columns = self._columns, self.columns(marks)
        changed = {key: new for key, new in self._columns.items() if not _same(new, before[key])}
        if changed:  # other rows change every column, so the lengths stay equal
            self.source.data.update(changed)


class Lines(Layer):
    _hover = False

    def glyph(self) -> models.Glyph:
        return models.MultiLine(xs="xs", ys="ys", line_join="round")

    @staticmethod
    def style(mark: Line) -> Columns:
        return _stroke(mark) | {"line_cap": "round" if mark.dash == "solid" else "butt"}

    def columns(self, marks: Sequence[Line]) -> Columns:
        xs, ys = [], []
        for mark in marks:
            x, y = _numbers(mark.x, mark.y)
            # A value between two gaps is doubled: a line of no length, whose caps make a dot.
            known = np.r_[False, np.isfinite(y), False]
            counts = 1 + (known[1:-1] & ~known[:-2] & ~known[2:])
            xs.append(x.repeat(counts))
            ys.append(y.repeat(counts))
        tips = [mark.tip for mark in marks]
        if any(tips) and not self._hover:
            self._hover = True
            add_hover(self.figure, self.renderer, "@tip", line_policy="interp", limit=1)
        return {"xs": xs, "ys": ys, "tip": tips}


class Bands(Layer):
    def glyph(self) -> models.Glyph:
        return models.Patch(x="x", y="y", line_color=None)

    @staticmethod
    def style(mark: Band) -> Columns:
        return {"fill_color": mark.color, "fill_alpha": mark.alpha}

    def columns(self, marks: Sequence[Band]) -> Columns:
        xs, ys, gap = [], [], [np.nan]
        for mark in marks:
            x, low, high = _numbers(mark.x, mark.low, mark.high)
            edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(x + low + high), False]))
            for start, stop in edges.reshape(-1, 2):
                xs += [x[start:stop], x[start:stop][::-1], gap]
                ys += [low[start:stop], high[start:stop][::-1], gap]
        return {"x": _joined(xs), "y": _joined(ys)}


class Dots(Layer):
    def glyph(self) -> models.Glyph:
        return models.Scatter(x="x", y="y")

    @staticmethod
    def style(mark: Points) -> Columns:
        return {
            "marker": mark.marker,
            "size": PIXELS * float(np.asarray(mark.size)),
            "fill_color": mark.color if mark.filled else None,
            "fill_alpha": mark.alpha,
            "line_color": mark.color,
            "line_alpha": mark.alpha,
            "line_width": 2 if mark.marker == "x" else 1,
        }

    def columns(self, marks: Sequence[Points]) -> Columns:
        x, y = _fields(marks, "x", "y").values()
        known = np.isfinite(x + y)
        return {"x": x[known], "y": y[known]}


class Strokes(Layer):
    def glyph(self) -> models.Glyph:
        return models.Segment(x0="x0", y0="y0", x1="x1", y1="y1")

    @staticmethod
    def style(mark: Segments) -> Columns:
        return _stroke(mark)

    def columns(self, marks: Sequence[Segments]) -> Columns:
        return _fields(marks, "x0", "y0", "x1", "y1")


class Rules(Layer):
    level = "underlay"

    def glyph(self) -> models.Glyph:
        return models.VSpan(x="position")

    @staticmethod
    def style(mark: Rule) -> Columns:
        return _stroke(mark)

    def columns(self, marks: Sequence[Rule]) -> Columns:
        return _fields(marks, "position")


class LevelRules(Rules):
    def glyph(self) -> models.Glyph:
        return models.HSpan(y="position")


class Stripes(Layer):
    level = "underlay"

    def glyph(self) -> models.Glyph:
        return models.VStrip(x0="low", x1="high", line_color=None)

    @staticmethod
    def style(mark: Stripe) -> Columns:
        return {"fill_color": mark.color, "fill_alpha": mark.alpha}

    def columns(self, marks: Sequence[Stripe]) -> Columns:
        return _fields(marks, "low", "high")


class Texts(Layer):
    def glyph(self) -> models.Glyph:
        font = {"text_font": {"value": FONT}, "text_font_size": "11px"}
        return models.Text(x="x", y="y", text="text", angle_units="deg", **font)

    @staticmethod
    def style(mark: Text) -> Columns:
        return {
            "text_color": mark.color,
            "text_align": mark.align,
            "text_baseline": "middle" if mark.baseline == "center" else mark.baseline,
            "x_offset": PIXELS * mark.offset[0],
            "y_offset": -PIXELS * mark.offset[1],
            "angle": mark.angle,
        }

    def columns(self, marks: Sequence[Text]) -> Columns:
        return _fields(marks, "x", "y") | {"text": [plain(mark.text) for mark in marks]}


class Images(Layer):
    level = "image"

    def glyph(self) -> models.Glyph:
        mapper = models.LinearColorMapper(palette=["white"])
        return models.Image(image="image", x="x", y="y", dw="dw", dh="dh", color_mapper=mapper)

    @staticmethod
    def style(mark: Image) -> Columns:
        return {"global_alpha": mark.alpha}

    def columns(self, marks: Sequence[Image]) -> Columns:
        for mark in marks[:1]:
            low, high = mark.limits or (None, None)
            self.renderer.glyph.color_mapper.update(palette=list(mark.palette), low=low, high=high)
        left, right, bottom, top = np.reshape([mark.extent for mark in marks], (-1, 4)).T
        images = [np.asarray(mark.values, np.float32) for mark in marks]
        return {"image": images, "x": left, "y": bottom, "dw": right - left, "dh": top - bottom}


_LAYERS: dict[type[Mark], type[Layer]] = {
    Line: Lines,
    Band: Bands,
    Points: Dots,
    Segments: Strokes,
    Rule: Rules,
    Stripe: Stripes,
    Text: Texts,
    Image: Images,
}


def layer_for(mark: Mark) -> type[Layer]:
    return LevelRules if isinstance(mark, Rule) and not mark.vertical else _LAYERS[type(mark)]


def _stroke(mark: Line | Segments | Rule) -> Columns:
    dash = mark.dash if isinstance(mark.dash, str) else [round(PIXELS * d) for d in mark.dash]
    width = max(PIXELS * mark.width, 1.0)
    return {
        "line_color": mark.color,
        "line_alpha": mark.alpha,
        "line_width": width,
        "line_dash": dash,
    }


def _numbers(*values: Any) -> list[Array]:
    """Equally long, and in single precision, which halves what is sent."""
    return list(np.broadcast_arrays(*(np.array(v, np.float32, ndmin=1) for v in values)))


def _joined(pieces: Sequence[Any]) -> Array:
    return np.concatenate([*pieces, []], dtype=np.float32)


def _fields(marks: Sequence[Mark], *names: str) -> dict[str, Array]:
    values = [_numbers(*(getattr(mark, name) for name in names)) for mark in marks]
    return {name: _joined([each[i] for each in values]) for i, name in enumerate(names)}


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list):
        return len(a) == len(b) and all(map(_same, a, b))
    return a == b if isinstance(a, str) else np.array_equal(a, b, equal_nan=True)
