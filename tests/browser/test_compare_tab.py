import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from starmix.plots.climb import height
from tests.browser.driving import choose, click_point, sidebar, source_data, visit


def compare_up_to_two(panel):
    panel.get_by_label("Up to K").fill("2")
    panel.get_by_role("button", name="Compare models").click()


def test_a_comparison_shows_differences_and_opens_its_fits(app):
    panel = visit(app, "Compare")
    expect(panel).to_contain_text(" of 24 ")  # it has started by itself, and is filling in
    compare_up_to_two(panel)
    comparison = starmix.compare(starmix.example("early-types"), ks=(1, 2), cross_validate=True)
    expect(panel).to_contain_text(comparison.verdict)

    fits = comparison.fits
    best = {k: max(fit.bound for (_, size), fit in fits.items() if size == k) for k in (1, 2)}
    pca, errors = (source_data(app, f"{y} against K: Scatter VB-PCA") for y in ("bound", "error"))
    assert pca["y"] == pytest.approx([height(best[k] - fits["pca", k].bound) for k in (1, 2)])
    assert errors["y"] == pytest.approx([100 * comparison.errors["pca", k] for k in (1, 2)])
    worst = [height(best[k] - fit.start_bounds.min()) for (_, k), fit in fits.items()]
    assert source_data(app, "bound against K: Segments")["y0"] == pytest.approx(worst, abs=0.01)

    click_point(app, "bound against K", pca["x"][0], pca["y"][0])
    expect(sidebar(app)).to_contain_text("VB-PCA, K = 1")
    expect(sidebar(app).get_by_label("Components K")).to_have_value("1")
    expect(panel.get_by_role("row", selected=True)).to_contain_text("VB-PCA")
    panel.get_by_role("row", name="VB-FA 2").click()
    expect(sidebar(app)).to_contain_text("VB-FA, K = 2")
    expect(visit(app, "Fit")).to_contain_text(f"{fits['fa', 2].bound:,.1f} nats")

    choose(app, sample="synthetic")
    expect(visit(app, "Compare")).to_contain_text("Outdated: the sample")


def test_dust_and_the_search_can_be_chosen_and_two_runs_lie_over_one_galaxy(app):
    panel, sample = visit(app, "Compare"), starmix.example("early-types")
    expect(panel).to_contain_text(" of 24 ")
    sidebar(app).get_by_label("Continuum order").select_option(label="1")
    sidebar(app).get_by_label("Search").select_option(label="Quick")
    expect(panel).to_contain_text("dust and a continuum of order 1, a quick search")
    expect(panel).to_contain_text("Outdated")
    panel.get_by_label("Cross-validate").uncheck()
    compare_up_to_two(panel)
    comparison = starmix.compare(sample, ks=(1, 2), continuum_order=1, search="quick")
    expect(panel).to_contain_text(comparison.verdict)

    panel.get_by_role("row", name="VB-RFA 2").click()
    panel.get_by_role("button", name="Run history").click()
    expect(panel).to_contain_text("nats higher than A's")
    points, fit = source_data(app, "a1 against a1: Scatter Same class"), comparison.fits["rfa", 2]
    at, row = points["name"].index("NGC 855"), sample.names.index("NGC 855")
    click_point(app, "a1 against a1", points["x"][at], points["y"][at])
    drawn = np.array(source_data(app, f"two runs: Line Run B: a1 = {points['y'][at]:.2f}")["ys"][0])
    np.testing.assert_allclose(drawn[np.isfinite(drawn)], fit.fractions[row] @ fit.components, 1e-4)
    assert source_data(app, f"two runs: Line Run A: a1 = {points['x'][at]:.2f}")
