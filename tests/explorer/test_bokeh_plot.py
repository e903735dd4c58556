import numpy as np
import pytest
from bokeh import models
from bokeh.plotting import figure
from bokeh.transform import dodge, linear_cmap

from starmix import InputError
from starmix.plots import description
from starmix.plots.render import render
from starmix_explorer.saving.bokeh_marks import READERS
from starmix_explorer.saving.bokeh_plot import describe


def test_zoom_labels_and_hidden_series_follow_the_screen():
    plot = figure(x_axis_label="λ (Å)", y_axis_type="log", title="NGC 1")
    plot.line([1, 2, 3], [4, np.nan, 6], legend_label="data", color="red")
    plot.line([1, 2], [1, 1], legend_label="model").visible = False
    plot.x_range.update(start=1.5, end=2.5)
    found = describe(plot)
    (line,) = found.marks
    np.testing.assert_array_equal(line.y, [4, np.nan, 6])
    assert (line.label, line.color, found.title) == ("data", "red", "NGC 1")
    assert found.x == description.Axis("λ (Å)", (1.5, 2.5))
    assert found.y == description.Axis(log=True)


def test_colour_maps_filters_and_legend_fields():
    data = {"x": [0, 1, 2, 3], "p": [0, 1, np.nan, 1], "kind": ["a", "b", "a", "b"]}
    shade = linear_cmap("p", ["#000010", "#000020"], 0, 1, nan_color="gray")
    view = models.CDSView(filter=models.IndexFilter([0, 1, 2]))
    plot = figure()
    plot.scatter("x", "x", color=shade, source=data, view=view, legend_field="kind")
    a, b = describe(plot).marks
    assert (a.label, list(a.x), a.color) == ("a", [0, 2], ["#000010", "gray"])
    assert (b.label, list(b.x), b.color) == ("b", [1], ["#000020"])


def test_bars_stand_at_their_factors():
    plot = figure(x_range=["age", "Z"])
    data = {"x": ["Z", "age"], "r": [0.5, -0.9]}
    plot.vbar(dodge("x", 0.2, range=plot.x_range), 0.2, "r", source=data)
    found = describe(plot)
    np.testing.assert_allclose(found.marks[0].left, [1.6, 0.6])
    assert found.x.ticks == {0.5: "age", 1.5: "Z"}


def test_light_ink_is_printed_dark():
    plot = figure()
    plot.line([0, 1], [0, 1], color="#e0e0e0")
    assert describe(plot).marks[0].color == "#1f1f1f"


def test_every_known_glyph_is_drawn():
    plot, x = figure(), [1.0, 2.0]
    source = models.ColumnDataSource({"x": x, "t": ["a", "b"]})
    for draw in plot.line, plot.step, plot.scatter, plot.patch:
        draw(x, x)
    for draw in plot.multi_line, plot.patches:
        draw([x], [x])
    for draw in plot.varea, plot.circle, plot.vbar, plot.hbar:
        draw(x, x, x)
    for draw in plot.segment, plot.quad, plot.rect:
        draw(x, x, x, x)
    plot.vspan(x), plot.hspan(x), plot.vstrip(x, x), plot.hstrip(x, x)
    plot.text(x, x, ["a", "b"])
    plot.image([np.eye(2)], x=0, y=0, dw=1, dh=1)
    plot.image_rgba([np.ones((2, 2), np.uint32)], x=0, y=0, dw=1, dh=1)
    annotations = [
        models.Band(base="x", lower="x", upper="x", source=source),
        models.Whisker(base="x", lower="x", upper="x", source=source),
        models.LabelSet(x="x", y="x", text="t", source=source),
        models.Label(x=1, y=20, y_units="screen", text="c"),
        models.Span(location=1, line_dash="dotted"),
        models.BoxAnnotation(left=1, right=2),
        models.Slope(gradient=1, y_intercept=0),
    ]
    plot.center.extend(annotations)
    assert {type(m) for m in [r.glyph for r in plot.renderers] + annotations} == set(READERS)
    assert render(describe(plot), "pdf").startswith(b"%PDF")


def test_an_unknown_glyph_is_never_dropped_in_silence():
    plot = figure()
    plot.wedge([0], [0], 1, 0, 1)
    with pytest.raises(InputError, match="Wedge"):
        describe(plot)
