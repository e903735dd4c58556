import pytest
from playwright.sync_api import expect

import starmix
from tests.browser.driving import choose, click_point, sidebar, source_data, visit


def test_a_comparison_gives_a_verdict_and_opens_its_fits(app):
    panel = visit(app, "Compare")
    expect(panel).to_contain_text(" of 24 ")  # it has started by itself, and is filling in
    panel.get_by_label("Up to K").fill("2")
    panel.get_by_role("button", name="Compare models").click()
    comparison = starmix.compare(starmix.example("early-types"), ks=(1, 2), cross_validate=True)
    expect(panel).to_contain_text(comparison.verdict)

    bounds, errors = source_data(app, "bound against K"), source_data(app, "error against K")
    keys = sorted(comparison.fits)
    assert bounds["y"] == pytest.approx([comparison.fits[key].bound for key in keys])
    assert errors["y"] == pytest.approx([100 * comparison.errors[key] for key in keys])
    row = keys.index(("pca", 1))
    click_point(app, "bound against K", bounds["x"][row], bounds["y"][row])
    expect(sidebar(app)).to_contain_text("VB-PCA, K = 1")
    expect(sidebar(app).get_by_label("Components K")).to_have_value("1")
    panel.get_by_role("row", name="VB-FA 2").click()
    expect(sidebar(app)).to_contain_text("VB-FA, K = 2")
    expect(visit(app, "Fit")).to_contain_text(f"{comparison.fits['fa', 2].bound:,.1f} nats")

    choose(app, sample="synthetic")
    expect(visit(app, "Compare")).to_contain_text("Outdated: the sample")
