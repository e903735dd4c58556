from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix.libraries.library import SOLAR_Z, Library, popstar
from starmix.plots.axis_ranges import bulk, log_ticks, span
from starmix.plots.climb import climb_plot, height
from starmix.plots.components import Overlay, component_plot, nearest_ssp
from starmix.plots.description import Line, Points
from starmix.plots.figures import components_figure, galaxy_figure
from starmix.plots.galaxy import galaxy_plot, residual_plot, two_fits_plot
from starmix.plots.line_strip import line_strip
from starmix.plots.spectra import Bins, band, spectrum
from starmix.results.matching import match_fit
from tests.drawn import draw


@cache
def early_types():
    return starmix.fit(starmix.example("early-types"))


def mark(plot, kind, label):
    return next(each for each in plot.marks if isinstance(each, kind) and each.label == label)


def on_bins(line):
    return np.asarray(line.y)[np.isfinite(line.x)]


def texts(figure):
    svg = ElementTree.fromstring(figure.content("svg"))
    return {"".join(text.itertext()) for text in svg.findall(".//{*}text")}


def test_a_band_is_split_at_gaps_and_at_holes_in_the_grid():
    low = np.array([1, 1, np.nan, 1, 1, 1])
    x = band(Bins(np.array([10.0, 20, 30, 40, 70, 80]), np.full(6, 10.0)), low, low + 1).x
    pieces = np.split(x, np.flatnonzero(np.isnan(x)) + 1)[:-1]
    assert [(np.nanmin(p), np.nanmax(p)) for p in pieces] == [(5, 25), (35, 45), (65, 85)]


@given(st.lists(st.floats(-1e6, 1e6), max_size=60))
def test_bulk_drops_at_most_one_value_at_each_end_and_span_holds_the_rest(values):
    kept = bulk([*values, np.nan])
    assert len(kept) >= len(values) - 2
    low, high = span(kept)
    assert low < high or np.allclose(kept, 0)
    assert ((low <= kept) & (kept <= high)).all()


@given(st.floats(1e-4, 1e4), st.floats(1.05, 1e9))
def test_a_logarithmic_axis_always_has_ticks_that_say_where_they_are(low, ratio):
    inside = {
        at: text for at, text in log_ticks((low, low * ratio)).items() if 1 <= at / low <= ratio
    }
    assert 2 <= len(inside) <= 10
    assert [float(text.replace(",", "")) for text in inside.values()] == pytest.approx([*inside])


@pytest.mark.parametrize("unit", [1.0, 1e-17])
def test_a_galaxy_is_drawn_with_the_engines_numbers(unit):
    sample = draw(12, 60).sample
    flux = sample.flux.copy()
    flux[3, 40:50] = np.nan
    flux[3, 20] += 5
    fit = starmix.fit(replace(sample, flux=flux * unit, error=sample.error * unit), robust=True)
    prediction, scale = fit.predict(), fit.levels[3] / unit
    plot = galaxy_plot(fit, 3, prediction=prediction)
    model = fit.weights[3] @ fit.components / unit
    np.testing.assert_allclose(scale * on_bins(mark(plot, Line, "Data")), flux[3])
    np.testing.assert_allclose(scale * on_bins(mark(plot, Line, "Reconstruction")), model)
    np.testing.assert_allclose(scale * on_bins(residual_plot(fit, 3).marks[1]), flux[3] - model)
    imputed = np.where(np.isnan(flux[3]), prediction.mean[3] / unit, np.nan)
    np.testing.assert_allclose(scale * mark(plot, Points, "Imputed, 95%").y, imputed)
    assert scale * mark(plot, Points, "Down-weighted").y[20] == pytest.approx(flux[3, 20])


def test_one_extreme_galaxy_does_not_flatten_a_component():
    fit = early_types()
    spiked = fit.posterior.f.copy()
    spiked[0, -20:-17] *= 200  # as one galaxy's emission line would, outside the window
    fit = replace(fit, posterior=replace(fit.posterior, f=spiked))
    assert component_plot(fit, 0).y.limits == pytest.approx(
        component_plot(early_types(), 0).y.limits, abs=0.05
    )
    assert fit.components[0].max() > 100


def test_line_panels_compare_shapes_whatever_the_scale():
    fit = early_types()
    ssp = spectrum(fit.sample, 7 * fit.components[1], color="blue", label="SSP")
    plot = line_strip(fit, 1, ssp, residual=True)
    assert np.nanmax(np.abs(mark(plot, Line, "Component 2").y)) < 1e-12
    assert list(plot.x.ticks.values())[:2] == ["Hε 3970", "Hδ 4102"]


def test_an_overlay_has_the_papers_ssps_under_the_right_components():
    fit, library = early_types(), popstar()
    overlay, sample = Overlay(library, match_fit(fit)), fit.sample
    for index, age in enumerate((0.7, 10)):
        lines = overlay.chosen(sample, index)
        assert [line.label for line in lines] == [
            f"PopStar {age:g} Gyr, {z:g} Z☉" for z in (0.2, 1, 2.5)
        ]
        solar = library.binned(age, SOLAR_Z, sample.wavelength, sample.widths, window=sample.window)
        np.testing.assert_allclose(on_bins(lines[1]), solar)
    assert overlay.notes() == []


def test_an_ssp_outside_the_library_gives_way_to_the_nearest_and_says_so_in_solar_units():
    wide = popstar()
    rows, columns = wide.metallicities <= SOLAR_Z, wide.ages < 5
    flux = wide.flux[rows][:, columns]
    narrow = Library("Narrow", wide.ages[columns], wide.metallicities[rows], wide.wavelength, flux)
    overlay = Overlay(narrow, match_fit(early_types(), narrow))
    oldest = f"{narrow.ages[-1]:.3g} Gyr"
    labels = [line.label for line in overlay.chosen(early_types().sample, 1)]
    assert labels == [f"Narrow {oldest}, 0.2 Z☉", f"Narrow {oldest}, 1 Z☉"]
    assert overlay.notes() == [
        "Narrow has no SSP of 2.5 Z☉, so 1 Z☉ is drawn.",
        f"Narrow has no SSP of 10 Gyr, so {oldest} is drawn.",
    ]


@given(st.floats(0, 100), st.floats(1e-6, 1))
def test_the_nearest_ssp_can_always_be_drawn(age, z):
    flux = np.ones((3, 4, 2))
    flux[0, 2:] = flux[1, :2] = flux[2, 0] = np.nan
    ragged = Library("Ragged", [0.1, 1, 5, 10], [0.004, 0.02, 0.05], [4000, 5000], flux)
    assert ragged.spectrum(*nearest_ssp(ragged, age, z)) == pytest.approx(1)


def test_starts_that_end_a_few_nats_apart_are_drawn_apart_however_far_they_climbed():
    best, rival = np.array([-70_000.0, -100, 0]), np.array([-60_000.0, -5])
    plot = climb_plot("rfa", best + 1e5, [best, rival])
    ends, (low, high) = mark(plot, Points, "Each start"), plot.y.limits
    assert list(ends.x) == [3, 2]
    assert (ends.y[0] - ends.y[1]) / (high - low) > 0.2
    assert plot.y.ticks[float(height(100))] == "−100"
    np.testing.assert_allclose(mark(plot, Line, "The fit").y, height(-best))


def test_two_fits_on_other_grids_lie_over_one_galaxy():
    a, b = early_types(), starmix.fit(starmix.example("early-types", bin_width=50), k=1)
    top, _ = two_fits_plot(a, 4, b, 4)
    drawn = on_bins(mark(top, Line, f"Run B: a1 = {b.fractions[4, 0]:.2f}"))
    np.testing.assert_allclose(drawn * b.levels[4], b.weights[4] @ b.components)
    assert mark(top, Line, "Data in run B")
    assert "Data in run B" not in {each.label for each in two_fits_plot(a, 4, a, 4)[0].marks}


def test_figures_carry_names_as_text():
    sample = draw(6, 40).sample
    fit = starmix.fit(replace(sample, names=["$a^$ b", *sample.names[1:]]))
    figure = galaxy_figure(fit, "$a^$ b", fit.predict())
    assert {"$a^$ b", "Residual", "Rest wavelength (Å)"} <= texts(figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert len(components_figure(fit, match_fit(fit)).axes) == 2
    with pytest.raises(starmix.InputError, match=r"no galaxy named '\$a b'.*'\$a\^\$ b'"):
        galaxy_figure(fit, "$a b", fit.predict())
