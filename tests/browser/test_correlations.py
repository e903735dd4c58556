import re

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.stats import spearmanr

import starmix
from starmix.measuring.two_population import fit_populations
from tests.browser.driving import choose, click_point, drag, run_fit, source_data, visit


def wait_for_bars(page, count):
    page.wait_for_function(
        """(count) => [...Bokeh.documents[0].all_models].some(
            (model) => model.name === "spearman" && model.get_length?.() === count)""",
        arg=count,
    )
    return source_data(page, "spearman")


def test_the_plots_show_the_engines_numbers_and_select_galaxies(app):
    tab = visit(app, "Correlations")
    bars = wait_for_bars(app, 7 * 4)
    fit = starmix.fit(starmix.example("early-types"))
    ages = fit_populations(fit.sample).columns()["age_light"]
    r = spearmanr(fit.fractions[:, 0], ages).statistic
    expect(tab.get_by_text(f"Spearman's R = {r:.2f}")).to_be_visible()
    row = list(zip(bars["quantity"], bars["model"], strict=True)).index(("mean age", "VB-RFA"))
    assert bars["low"][row] < bars["r"][row] == pytest.approx(r)

    points = source_data(app, "correlation")
    np.testing.assert_allclose(points["x"], np.log10(ages))
    fill = dict(zip(points["name"], points["fill"], strict=True))
    assert (fill["NGC 3773"], fill["NGC 3379"]) == (0, 1)

    at = points["name"].index("NGC 4385")
    click_point(app, "correlation", points["x"][at], points["y"][at])
    expect(app).to_have_url(re.compile("NGC.{1,3}4385"))

    left, right = min(points["x"]) - 0.03, max(points["x"]) + 0.03
    drag(app, "correlation", [(left, 0.57), (right, 0.57), (right, 1.04), (left, 1.04)])
    galaxies = visit(app, "Galaxies")
    expect(galaxies.get_by_role("row", name="NGC 3773")).to_be_visible()
    expect(galaxies.get_by_role("row", name="IC 4051")).to_have_count(0)


def test_any_weight_against_true_values(app):
    choose(app, sample="synthetic", k=3)
    run_fit(app)
    tab = visit(app, "Correlations")
    wait_for_bars(app, 7 * 4)
    tab.get_by_label("Weight").select_option(label="a3")
    tab.get_by_label("Against").select_option(
        label="Light fraction of the younger population, true"
    )
    wait_for_bars(app, 8 * 4)
    fit = starmix.fit(starmix.example("synthetic"), k=3)
    points = source_data(app, "correlation")
    np.testing.assert_allclose(points["x"], fit.sample.properties["true_light_young"])
    np.testing.assert_allclose(points["y"], fit.fractions[:, 2], atol=1e-6)
    assert points["fill"].count(0) == 20
