import numpy as np
from playwright.sync_api import expect

from tests.browser.driving import choose, run_fit, source_data, visit, wait_for_column


def test_components_lie_over_the_chosen_ssps(app):
    panel = visit(app, "Components")
    expect(panel).to_contain_text("Component 1 is young: closest to PopStar")
    expect(panel).to_contain_text("Component 2 is old")
    captions = ["Component 1, over 0.7 Gyr SSPs", "Component 2, over 10 Gyr SSPs"]
    assert source_data(app, "captions")["text"] == captions
    assert source_data(app, "components")["label"][:3] == ["0.2 Z☉", "1 Z☉", "2.5 Z☉"]
    titles = app.evaluate("[...Bokeh.documents[0].all_models].map((model) => model.text)")
    assert "VB-RFA, K = 2, over PopStar SSPs" in titles

    panel.get_by_label("Old SSP (Gyr)").fill("5")
    panel.get_by_label("Metallicities").fill("0.4, 90")
    app.keyboard.press("Enter")
    expect(panel).to_contain_text("outside its grid")
    assert source_data(app, "captions")["text"][1] == "Component 2, over 5 Gyr SSPs"
    assert source_data(app, "components")["label"][:2] == ["0.4 Z☉", "Best match"]
    panel.get_by_label("Metallicities").fill("<b>solar")
    app.keyboard.press("Enter")
    expect(app.locator("#notices")).to_contain_text("“<b>solar” is not a list")

    panel.get_by_label("All four models").check()
    for model in ("VB-PCA", "VB-FA", "VB-PFA", "VB-RFA"):
        wait_for_column(app, "components", "label", model)
    choose(app, k=1)
    run_fit(app)
    expect(panel).not_to_contain_text("Component 2 is")


def test_line_panels_show_a_component_against_an_ssp_or_their_difference(app):
    panel = visit(app, "Components")
    expect(panel).to_contain_text("Component 2 is old")
    panel.get_by_label("Component", exact=True).select_option(label="Component 2")
    panel.get_by_label("Against").select_option(label="1 Z☉")
    wait_for_column(app, "line panels", "label", "PopStar, 10 Gyr, 1 Z☉")
    ssp, component = np.array(source_data(app, "line panels")["ys"])
    panel.get_by_label("Residuals").check()
    app.wait_for_function(
        "[...Bokeh.documents[0].all_models].some((m) => m.axis_label === 'Component − SSP')"
    )
    np.testing.assert_allclose(source_data(app, "line panels")["ys"][1], component - ssp)
