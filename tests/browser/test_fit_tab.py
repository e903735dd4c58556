import re

import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from starmix.plots.climb import height
from tests.browser.driving import (
    FIND_PLOT,
    choose,
    run_fit,
    sidebar,
    source_data,
    visit,
    wait_for_fit,
)

# However quick the solver becomes, this fit goes on until it is stopped.
ENDLESS = """
import time, starmix
iter_fit = starmix.iter_fit
def slowly(sample, **settings):
    for progress in iter_fit(sample, **settings):
        yield progress
        while settings["k"] == 3 and progress.sweep == 12:
            time.sleep(0.1)
            yield progress
        time.sleep(0.15 * (settings["k"] == 3))
starmix.iter_fit = slowly
"""
FIFTH_MODEL = """
from dataclasses import replace
from starmix.inference.models import MODELS
MODELS["ppca"] = replace(MODELS["pfa"], label="VB-PPCA", shared_noise=True)
"""
WIDTH = f"(name) => ({FIND_PLOT})(name).frame.bbox.width"


def test_the_bound_grows_while_the_page_answers_and_stop_keeps_the_result(start_server, open_page):
    page = open_page(server=start_server(prelude=ENDLESS))
    wait_for_fit(page)
    page.evaluate("""() => {
        window.lengths = new Set()
        const starts = Bokeh.documents[0].get_model_by_name("climb: Line Each start")
        starts.properties.data.change.connect(() => lengths.add(starts.data.xs[0]?.length))
    }""")
    choose(page, k=3)
    sidebar(page).get_by_role("button", name="Fit", exact=True).click()
    expect(sidebar(page)).to_contain_text("Fitting: sweep 12")
    assert page.evaluate("window.lengths.size") > 2
    assert len(source_data(page, "climb: Line Each start")["ys"]) > 2
    assert source_data(page, "component shapes: Line Component 3")
    expect(page.get_by_role("tabpanel").get_by_role("link")).to_have_count(0)

    expect(visit(page, "Components")).to_contain_text("Component 2 is old")
    expect(page.locator("#banner")).to_contain_text("A new fit is under way")
    sidebar(page).get_by_role("button", name="Stop").click()
    expect(sidebar(page)).to_contain_text("Stopped after 12 sweeps: not converged")
    expect(page.get_by_role("tabpanel")).to_contain_text("Component 3 is")


def test_a_fit_can_be_scrubbed_and_replayed(app):
    def first_component():
        drawn = np.array(source_data(app, "component shapes: Line Component 1")["ys"][0])
        return drawn[np.isfinite(drawn)]

    steps = list(starmix.iter_fit(starmix.example("early-types"), search="thorough"))
    panel = app.get_by_role("tabpanel")
    panel.get_by_role("slider").press("Home")
    expect(panel).to_contain_text("Sweep 1 of")
    below = steps[-1].bound - steps[0].bound
    assert source_data(app, "climb: Points")["y"] == [pytest.approx(height(below))]
    np.testing.assert_allclose(first_component(), steps[0].components[0], rtol=1e-5)

    panel.get_by_role("button", name="Replay").click()
    expect(panel.get_by_role("button", name="Pause")).to_be_visible()
    expect(panel).to_contain_text(f"Sweep {len(steps)} of {len(steps)}")
    np.testing.assert_allclose(first_component(), steps[-1].components[0], rtol=1e-5)


def test_the_tab_shows_where_each_start_ended_and_links_the_young_galaxies(app):
    fit, panel = (
        starmix.fit(starmix.example("early-types"), search="thorough"),
        app.get_by_role("tabpanel"),
    )
    table = fit.table()
    young = table["name"][~np.isin(table["class"], ["old", "unclassified"])]
    expect(panel).to_contain_text(re.compile("Component 1 is young .* and component 2 is old"))
    expect(panel).to_contain_text(f"{fit.starts_agreeing} of {len(fit.start_bounds)}")
    assert set(panel.get_by_role("link").all_inner_texts()) == set(young)
    ends = source_data(app, "climb: Points Each start")["y"]
    np.testing.assert_allclose(sorted(ends), sorted(height(fit.optima.deficits)), atol=1e-4)
    wide, narrow = (app.evaluate(WIDTH, name) for name in ("component shapes", "climb"))
    assert wide > 1.5 * narrow

    panel.get_by_role("link", name="NGC 855").click()
    galaxies = app.get_by_role("tabpanel", name="Galaxies")
    expect(galaxies.get_by_role("heading")).to_contain_text("NGC 855")


def test_a_fifth_model_is_fitted_drawn_and_compared(start_server, open_page):
    page = open_page(server=start_server(prelude=FIFTH_MODEL))
    wait_for_fit(page)
    choose(page, model="VB-PPCA")
    run_fit(page)
    expect(page.get_by_role("tabpanel")).to_contain_text("VB-PPCA")
    assert source_data(page, "climb: Line The fit")["ys"][0][-1] == 0
    visit(page, "Components").get_by_label("All five models").check()
    assert source_data(page, "components: Line VB-PPCA")
    visit(page, "Correlations")
    assert source_data(page, "Spearman bars: Rectangles VB-PPCA")
    visit(page, "Compare")
    assert source_data(page, "bound against K: Scatter VB-PPCA")["name"][0] == "VB-PPCA, K = 1"


def test_a_refused_fit_says_why(open_page):
    page = open_page()
    wait_for_fit(page)
    choose(page, k=20)
    galaxies = visit(page, "Galaxies")
    galaxies.get_by_placeholder("Filter").fill("NGC")
    galaxies.get_by_role("button", name="Leave these out").click()
    expect(sidebar(page).get_by_role("alert")).to_contain_text("K = 20 is too large")
    expect(page.locator("#banner")).to_contain_text("Outdated")
