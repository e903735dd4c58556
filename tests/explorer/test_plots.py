"""The two views, without a browser, and the pure functions that they show."""

from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import pytest
from bokeh import models
from bokeh.io import curdoc

import starmix
from starmix.libraries.quantities import Quantity
from starmix.plots.climb import height
from starmix.plots.description import Axis, Band, Image, Line, Plot, Points, Rule, Stripe, Text
from starmix.results.variables import Variable
from starmix_explorer.plots import bokeh_style
from starmix_explorer.plots.chart import ChartView, chart
from starmix_explorer.plots.compare import bounds_chart
from starmix_explorer.plots.correlations import Kind, place, weight_chart
from starmix_explorer.plots.view import PlotView
from tests.drawn import draw

X = np.arange(1.0, 6)
AWKWARD = "$a^$ {b} $$"


def data_of(figure, name):
    return figure.select_one({"type": models.ColumnDataSource, "name": name}).data


def exported_texts(view):
    svg = ElementTree.fromstring(view.draw((6, 4)).content("svg"))
    return {"".join(text.itertext()) for text in svg.findall(".//{*}text")}


def test_a_zoom_survives_new_data_unless_it_would_show_nothing():
    axis = models.Range1d(0, 1)
    bokeh_style.set_home(axis, 0, 10)
    bokeh_style.set_home(axis, 0, 20)
    assert (axis.start, axis.end) == (0, 20)
    axis.update(start=2, end=3)
    bokeh_style.set_home(axis, 0, 30)
    assert (axis.start, axis.end, axis.reset_end) == (2, 3, 30)
    bokeh_style.set_home(axis, 100, 130)
    assert (axis.start, axis.end) == (100, 130)


def described(level, rules=1):
    marks = [
        Image(np.eye(2), (1, 2, 1, 2)),
        Stripe(1, 2),
        *(Rule(at, text="Hδ") for at in X[:rules]),
        Band(X, X, X + level, color="red", label="Data"),
        Line(X, X * level, color="red", label="Data"),
        Points(X, X, color="blue", label="Model"),
        Text(3, 3, AWKWARD),
    ]
    return Plot(marks, Axis("λ", (0, 6)), Axis("flux"), AWKWARD, caption="corner")


def test_a_view_takes_new_numbers_without_new_models_and_keeps_the_zoom():
    view = PlotView("test")
    view.show([described(1), replace(described(1), height=0.3)])
    top, bottom = view.figures
    before = top.references()
    bottom.x_range.update(start=2, end=4)
    view.show([described(3, rules=4), replace(described(1), height=0.3)])
    assert view.figures[0].references() == before
    np.testing.assert_array_equal(data_of(top, "test: Line Data")["ys"], [3 * X])
    assert (top.x_range.start, top.x_range.end) == (2, 4)
    assert top.y_range.end > 15
    view.clear()
    assert not any(len(column) for r in top.renderers for column in r.data_source.data.values())


def test_a_value_between_two_gaps_is_still_drawn():
    view = PlotView("test")
    view.show(Plot([Line(X, [1, 1, np.nan, 7, np.nan])]))
    drawn = data_of(view.figures[0], "test: Line")["ys"][0]
    np.testing.assert_array_equal(drawn, [1, 1, np.nan, 7, 7, np.nan])


def test_a_view_exports_its_title_its_zoom_and_the_series_on_screen():
    view = PlotView("test", titles=False)
    view.show(described(1))
    (figure,), (heading,) = view.figures, view.headings
    assert heading.title == ""
    figure.x_range.update(start=2.5, end=3.5)
    heading.entries["Model"][0].visible = False
    view.show(described(2))
    texts = exported_texts(view)
    assert {AWKWARD, "Data", "corner", "2.6"} <= texts
    assert "Model" not in texts


def galaxies(x, label="x", log=True):
    names = [f"g{number}" for number in range(len(x))]
    elements = [
        hv.VLines([2]).opts(color="grey"),
        hv.Scatter((x[:2], x[:2], names[:2]), "x", ["y", "name"], label="first").opts(color="red"),
        hv.Scatter((x[2:], x[2:], names[2:]), "x", ["y", "name"], label="rest").opts(color="blue"),
    ]
    return chart(elements, Axis(label, (0.5, 100), log), Axis("y", (0, 10)), AWKWARD)


def test_a_chart_is_updated_in_place_until_its_structure_changes():
    view, theme = ChartView("test"), curdoc().theme
    view.show(galaxies(X))
    figure = view.figure
    before = figure.references()
    view.show(galaxies(3 * X))
    assert figure.references() <= before
    figure.x_range.update(start=2, end=4)
    view.show(galaxies(2 * X[:2]))
    assert (view.figure, figure.sizing_mode) == (figure, "stretch_both")
    assert list(data_of(figure, "test: Scatter first")["x"]) == [2, 4]
    assert list(view.heading.entries) == ["first"]
    assert (figure.x_range.start, figure.xaxis.axis_label) == (2, "x")
    view.show(galaxies(X, "another quantity"))
    assert figure.x_range.start == 0.5
    view.show(galaxies(X, log=False))
    assert isinstance(view.figure.x_scale, models.LinearScale)
    view.clear()
    assert not len(data_of(view.figure, "test: Scatter first")["x"])
    assert curdoc().theme is theme


def test_a_click_takes_the_nearest_point_and_a_lasso_those_inside():
    heard = []
    view = ChartView("test", on_click=heard.append, on_lasso=heard.append)
    view.show(galaxies(X))
    view._clicked(SimpleNamespace(x=3.1, y=3.1))
    view._clicked(SimpleNamespace(x=50, y=3))
    # A hook, around the second and fourth points but not the third.
    corners = {"x": [1.5, 6, 6, 3.5, 3.5, 1.5], "y": [1.5, 1.5, 4.5, 4.5, 2.5, 2.5]}
    view._lassoed(SimpleNamespace(final=True, geometry={"type": "poly", **corners}))
    assert heard == ["g2", {"g1", "g3"}]
    view.ring("g4")
    view.highlight({"g3"})
    view.show(galaxies(2 * X))
    assert isinstance(view.figure.toolbar.active_drag, models.LassoSelectTool)
    assert list(data_of(view.figure, "test ring")["x"]) == [10]
    assert view.figure.select_one({"name": "test: Scatter rest"}).selected.indices == [1]


def test_a_chart_exports_through_matplotlib_with_names_as_text():
    view = ChartView("test")
    view.show(galaxies(X, AWKWARD + " axis"))
    view.heading.entries["first"][0].visible = False
    texts = exported_texts(view)
    assert {AWKWARD, AWKWARD + " axis", "rest", "50"} <= texts
    assert "first" not in texts
    (points,) = view.draw((6, 4)).axes[0].collections
    np.testing.assert_array_equal(points.get_offsets()[:, 0], X[2:])
    assert hv.Store.current_backend == "bokeh"


def variable(values):
    values = np.array(values, float)
    return Variable(Quantity("q"), "index", values, values - 0.1, values + 0.1)


def test_one_extreme_galaxy_is_drawn_at_the_edge_and_a_high_weight_is_not_extreme():
    across = variable([*np.linspace(0, 5, 20), 4000, np.nan])
    up = variable([0.95, *np.linspace(0, 0.05, 21)])
    placed = place(across, up, log=False)
    assert placed.x.limits[1] < 6
    assert (np.flatnonzero(placed.beyond), np.flatnonzero(~placed.drawn)) == ([20], [21])
    kinds = [Kind("all", np.ones(22, bool), "red")]
    *_, inside, edge = weight_chart(list(map(str, range(22))), across, up, placed, kinds)
    assert (len(inside), list(edge["name"]), list(edge["value"])) == (20, ["20"], [4000])
    assert 5 < edge["x"][0] < placed.x.limits[1]


def test_compare_draws_differences_from_the_best_at_each_k_and_the_spread_of_starts():
    fits = starmix.compare(draw(12, 40).sample, ks=(1, 2)).fits
    overlay = bounds_chart(fits, 2)
    bars, *_ = overlay
    pca = next(element for element in overlay if element.label == "VB-PCA")
    for k in (1, 2):
        fit = fits["pca", k]
        best = max(other.bound for (_, size), other in fits.items() if size == k)
        assert pca["y"][k - 1] == pytest.approx(height(best - fit.bound))
        (row,) = np.flatnonzero(bars["x0"] == pca["x"][k - 1])
        assert bars["y0"][row] == pytest.approx(height(best - fit.start_bounds.min()))


def test_a_heading_keeps_names_as_text_and_draws_each_series_as_it_looks():
    view = PlotView("test")
    marks = [
        Line(X, X, color="#112233", dash="dashed", label=AWKWARD),
        Points(X, X, color="#445566", filled=False, marker="square", label="Open"),
    ]
    view.show(Plot(marks, title="<i>x</i> & y"))
    (heading,) = view.headings
    heading.entries["Open"][0].visible = False
    title, line, points = ElementTree.fromstring(heading.model.html)
    assert (title.text, "".join(line.itertext())) == ("<i>x</i> & y", AWKWARD)
    assert [entry.get("aria-pressed") for entry in (line, points)] == ["true", "false"]
    dashes, square = (entry.find("svg/path").attrib for entry in (line, points))
    assert (dashes["stroke"], dashes["fill"]) == ("#112233", "none")
    assert dashes["stroke-dasharray"]
    assert (square["stroke"], square["fill"]) == ("#445566", "none")
