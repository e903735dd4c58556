import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from tests.browser.driving import choose, sidebar, source_data, visit, wait_for_fit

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


def test_the_bound_grows_while_the_page_answers_and_stop_keeps_the_result(start_server, open_page):
    page = open_page(server=start_server(prelude=ENDLESS))
    wait_for_fit(page)
    page.evaluate("""() => {
        window.bounds = []
        const trace = Bokeh.documents[0].get_model_by_name("bound trace")
        trace.properties.data.change.connect(() => bounds.push(trace.data.bound.at(-1)))
    }""")
    choose(page, k=3)
    sidebar(page).get_by_role("button", name="Fit", exact=True).click()
    expect(sidebar(page)).to_contain_text("Fitting: sweep 12")
    bounds = page.evaluate("window.bounds")
    assert len(set(bounds)) > 1
    assert bounds == sorted(bounds)
    assert len(source_data(page, "component shapes")["ys"]) == 3

    expect(visit(page, "Components")).to_contain_text("Component 2 is old")
    expect(page.locator("#banner")).to_contain_text("A new fit is under way")
    sidebar(page).get_by_role("button", name="Stop").click()
    expect(sidebar(page)).to_contain_text("Stopped after 12 sweeps: not converged")
    expect(page.get_by_role("tabpanel")).to_contain_text("Component 3 is")


def test_a_fit_can_be_scrubbed_and_replayed(app):
    first = next(starmix.iter_fit(starmix.example("early-types")))
    last = source_data(app, "component shapes")["ys"][0]
    panel = app.get_by_role("tabpanel")
    panel.get_by_role("slider").press("Home")
    expect(panel).to_contain_text("Sweep 1 of")
    assert source_data(app, "bound mark")["bound"] == [pytest.approx(first.bound)]
    drawn = np.array(source_data(app, "component shapes")["ys"][0])
    np.testing.assert_allclose(drawn[np.isfinite(drawn)], first.components[0])

    panel.get_by_role("button", name="Replay").click()
    expect(panel.get_by_role("button", name="Pause")).to_be_visible()
    sweeps = len(source_data(app, "bound trace")["bound"])
    expect(panel).to_contain_text(f"Sweep {sweeps} of {sweeps}")
    np.testing.assert_array_equal(source_data(app, "component shapes")["ys"][0], last)


def test_a_refused_fit_says_why(open_page):
    page = open_page()
    wait_for_fit(page)
    choose(page, k=20)
    galaxies = visit(page, "Galaxies")
    galaxies.get_by_placeholder("Filter").fill("NGC")
    galaxies.get_by_role("button", name="Leave these out and refit").click()
    expect(sidebar(page).get_by_role("alert")).to_contain_text("K = 20 is too large")
    expect(page.locator("#banner")).to_contain_text("Outdated")
