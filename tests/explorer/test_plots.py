from dataclasses import replace

import numpy as np
import pytest
from bokeh import models
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix_explorer.plots import colours, figures
from starmix_explorer.plots.components import ComponentsPlot, Panel, Trace
from starmix_explorer.plots.diagrams import DIAGRAMS, DiagramPlot
from starmix_explorer.plots.galaxy import GalaxyPlot
from starmix_explorer.plots.line_strip import LineStrip
from starmix_explorer.plots.spectra import Band
from starmix_explorer.shell.tuning import tune_libraries


def data_of(figure, name):
    return figure.select_one({"type": models.ColumnDataSource, "name": name}).data


def test_a_band_is_split_at_gaps_and_at_holes_in_the_grid():
    band = Band(figures.new_figure("test", "", ""), colours.DATA)
    low = np.array([1, 1, np.nan, 1, 1, 1])
    band.show(np.array([10.0, 20, 30, 40, 70, 80]), np.full(6, 10.0), low, low + 1)
    assert [(x.min(), x.max()) for x in band.source.data["xs"]] == [(5, 25), (35, 45), (65, 85)]


def test_a_zoom_survives_new_data_unless_it_would_show_nothing():
    axis = models.Range1d(0, 1)
    figures.fit_range(axis, [0, 10])
    figures.fit_range(axis, [0, np.nan, 20])
    assert (axis.start, axis.end) == (0, 20)
    axis.update(start=2, end=3)
    figures.fit_range(axis, [0, 30])
    assert (axis.start, axis.end, axis.reset_end) == (2, 3, 30)
    figures.fit_range(axis, [100, 130])
    assert (axis.start, axis.end) == (100, 130)


@given(st.floats(-1e4, 1e4), st.floats(1e-2, 1e4))
def test_round_ticks_are_few_and_inside(low, span):
    ticks = figures.round_ticks(low, low + span)
    assert 1 <= len(ticks) <= 6
    assert all(low - span / 100 <= tick <= low + 1.01 * span for tick in ticks)


def test_each_panels_ticks_give_its_components_values():
    sample = starmix.example("early-types")
    ramps = [np.linspace(*ends, len(sample.wavelength)) for ends in ((0.2, 1.4), (-30, 50))]
    plot = ComponentsPlot()
    plot.show(sample, [Panel("", Trace("c", ramp, "red"), 0 * ramp, []) for ramp in ramps], "")
    labels = plot.figure.yaxis[0].major_label_overrides
    for floor, ramp, drawn in zip(
        (1, 0), ramps, data_of(plot.figure, "components")["ys"], strict=True
    ):
        ticks = {at: float(text) for at, text in labels.items() if floor < at < floor + 1}
        read_off = np.polyval(np.polyfit(list(ticks), list(ticks.values()), 1), drawn)
        np.testing.assert_allclose(read_off[np.isfinite(drawn)], ramp, atol=1e-3)


def test_line_panels_compare_shapes_whatever_the_scale():
    sample = starmix.example("synthetic")
    flux = np.abs(sample.flux[0]) + 1
    strip = LineStrip()
    strip.show(
        sample, Trace("c", flux, "red"), 0 * flux, Trace("s", 7 * flux, "blue"), residual=True
    )
    assert np.nanmax(np.abs(data_of(strip.figure, "line panels")["ys"][1])) < 1e-12
    assert len(strip.figure.xaxis[0].major_label_overrides) == 9


@pytest.mark.parametrize("unit", [1.0, 1e-17])
def test_a_galaxy_is_drawn_with_the_engines_numbers(unit):
    sample = starmix.example("early-types")
    flux = sample.flux.copy()
    flux[3, 40:50] = np.nan
    flux[3, 60] += 5
    fit = starmix.fit(replace(sample, flux=flux * unit), robust=True)
    plot, prediction = GalaxyPlot(), fit.predict()
    plot.show(fit, 3, prediction=prediction)
    data = data_of(plot.figure, "galaxy")
    bins = np.isin(data["x"], sample.wavelength)
    drawn = {key: column[bins] * fit.levels[3] / unit for key, column in data.items()}
    np.testing.assert_allclose(drawn["flux"], flux[3])
    np.testing.assert_allclose(drawn["reconstruction"], fit.weights[3] @ fit.components / unit)
    np.testing.assert_allclose(drawn["imputed"][40:50], prediction.mean[3, 40:50] / unit)
    np.testing.assert_array_equal(np.isfinite(drawn["imputed"]), np.isnan(flux[3]))
    assert drawn["outlier"][60] == pytest.approx(flux[3, 60])
    assert np.isnan(data["reconstruction"][~bins]).all()
    assert (~bins).any()


def test_a_diagram_counts_the_galaxies_that_it_cannot_place():
    columns = {
        "name": np.array(["a", "b", "c"]),
        "halpha_ew": np.array([3.0, np.nan, 30.0]),
        "hdelta_a": np.array([5.0, 1.0, 2.0]),
        "p_young": np.array([0.9, 0.1, np.nan]),
    }
    plot = DiagramPlot()
    assert plot.show(columns, DIAGRAMS["E+A: HδA against Hα"], 0.5, "PopStar") == 1
    assert plot.source.data["name"] == ["a", "c"]
    labels = plot.figure.xaxis[0].major_label_overrides
    assert [labels[round(x, 6)] for x in plot.source.data["x"]] == ["3", "30"]


def test_remembered_defaults_are_not_shared_or_stuck():
    tune_libraries()
    first, second = models.Title(), models.Title()
    assert (first.text_font_style, models.Label().text_font_style) == ("bold", "normal")
    first.tags.append("mine")
    first.align = "right"
    assert (second.tags, second.align) == ([], "left")
    second.apply_theme({"align": "center"})
    assert second.align == "center"
