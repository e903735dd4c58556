import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.stats import spearmanr

import starmix
from starmix.measuring.two_population import fit_populations
from tests.browser.driving import (
    axis_range,
    click_point,
    download,
    drag,
    source_data,
    visit,
    wait_for_column,
    wait_for_fit,
)


def test_the_tab_opens_on_the_measured_age_and_its_points_select_galaxies(app):
    tab, table = (
        visit(app, "Correlations"),
        starmix.fit(starmix.example("early-types"), search="thorough").table(),
    )
    r = spearmanr(table["a1"], table["stellar_age"]).statistic
    expect(tab.get_by_text(f"Spearman's R = {r:.2f}")).to_be_visible()
    source_data(app, "Spearman bars: Rectangles VB-PCA")  # the last result to arrive
    bars = source_data(app, "Spearman bars: Rectangles VB-RFA")
    assert bars["r"][bars["quantity"].index("stellar age")] == pytest.approx(r, abs=0.01)
    points, rows = (
        source_data(app, "correlation: Scatter star-forming"),
        table["class"] == "star-forming",
    )
    np.testing.assert_allclose(points["x"], table["stellar_age"][rows])
    intervals = source_data(app, "correlation: Segments")
    np.testing.assert_allclose(intervals["x0"][: len(table)], table["stellar_age_lo"])
    np.testing.assert_allclose(intervals["x1"][: len(table)], table["stellar_age_hi"])

    at = points["name"].index("NGC 855")
    click_point(app, "correlation", points["x"][at], points["y"][at])
    expect(app).to_have_url(re.compile("NGC.{1,3}855"))
    wait_for_column(app, "correlation ring", "x", points["x"][at])

    left, right = np.multiply(axis_range(app, "correlation"), (1.05, 0.95))
    drag(app, "correlation", [(left, 0.57), (right, 0.57), (right, 1.04), (left, 1.04)])
    galaxies = visit(app, "Galaxies")
    expect(galaxies.get_by_role("row", name="NGC 3773")).to_be_visible()
    expect(galaxies.get_by_role("row", name="IC 4051")).to_have_count(0)


def test_the_two_ssp_fit_keeps_its_own_name_and_the_chart_is_exported(app, tmp_path):
    tab, sample = visit(app, "Correlations"), starmix.example("early-types")
    tab.get_by_label("Against").select_option(label="Light-weighted age (two SSPs)")
    young = source_data(app, "correlation: Scatter has stars under 1 Gyr")
    ages = dict(zip(sample.names, fit_populations(sample).columns()["age_light"], strict=True))
    assert young["x"] == pytest.approx([ages[name] for name in young["name"]])
    assert "NGC 3773" in young["name"]
    assert "NGC 3379" in source_data(app, "correlation: Scatter older")["name"]
    wait_for_column(app, "Spearman bars: Rectangles VB-RFA", "quantity", "dominant mass")

    plot = tab.locator(".bk-Pane", has_text="has stars under 1 Gyr")
    plot.get_by_title("Export as PDF, SVG or PNG").click()
    svg = download(app, app.get_by_role("dialog").get_by_role("button", name="SVG"), tmp_path)
    texts = {"".join(text.itertext()) for text in ElementTree.parse(svg).findall(".//{*}text")}
    assert {"Light-weighted age (Gyr)", "a1", "older"} <= texts


def test_any_weight_against_true_values(open_page):
    app = open_page("example=synthetic&k=3&search=quick")
    wait_for_fit(app)
    tab, sample = visit(app, "Correlations"), starmix.example("synthetic")
    tab.get_by_label("Weight").select_option(label="a3")
    tab.get_by_label("Against").select_option(
        label="Light fraction of the younger population, true"
    )
    wait_for_column(app, "Spearman bars: Rectangles VB-RFA", "quantity", "younger light")
    young = source_data(app, "correlation: Scatter has stars under 1 Gyr")
    rows = [sample.names.index(name) for name in young["name"]]
    assert len(rows) == 20
    np.testing.assert_allclose(young["x"], sample.properties["true_light_young"][rows])
    fit = starmix.fit(sample, k=3)
    np.testing.assert_allclose(young["y"], fit.fractions[rows, 2], atol=1e-6)


def test_one_extreme_galaxy_does_not_flatten_the_plot(start_server, open_page, tmp_path):
    sample = starmix.example("early-types")
    masses = np.r_[1e6, np.linspace(1, 2, len(sample) - 1)]
    starmix.fit(replace(sample, properties={"mass": masses})).save(tmp_path / "fit.fits")
    page = open_page(server=start_server(tmp_path / "fit.fits"))
    tab = visit(page, "Correlations")
    tab.get_by_label("Against").select_option(label="mass (catalogue)")
    expect(tab).to_contain_text("drawn at their edge: 1.")
    assert axis_range(page, "correlation")[1] < 2.2
    assert source_data(page, "correlation: Scatter Beyond the axes")["value"] == [1e6]
