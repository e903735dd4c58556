import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from tests.browser.driving import axis_range, drag, sidebar, source_data, visit, wait_for_fit


@pytest.fixture(scope="module")
def table():
    rows = starmix.fit(starmix.example("early-types")).table()
    return rows[np.argsort(-rows["a1"])]


@pytest.fixture
def panel(app):
    galaxies = visit(app, "Galaxies")
    expect(galaxies).to_contain_text("with p_young")
    return galaxies


def test_keys_follow_the_tables_order_and_the_zoom_stays(app, panel, table):
    heading = panel.get_by_role("heading")
    expect(heading).to_contain_text(table["name"][0])
    expect(panel).to_contain_text(table["reason"][0])
    expect(panel).to_contain_text("Light-weighted age")
    first = source_data(app, "galaxy")
    assert np.isfinite(first["population"]).any()

    drag(app, "galaxy", [(4000, 0.4), (5000, 1.0)])
    zoom = axis_range(app, "galaxy")
    assert zoom == pytest.approx([4000, 5000], abs=30)
    for key in ("j", "ArrowDown", "j", "k"):
        app.keyboard.press(key)
    expect(heading).to_contain_text(f"{table['name'][2]} · 3 of 30")
    expect(panel).to_contain_text(table["reason"][2])
    assert not np.allclose(source_data(app, "galaxy")["flux"], first["flux"], equal_nan=True)
    assert axis_range(app, "galaxy") == zoom

    panel.get_by_role("columnheader", name="outlier").click()
    by_score = table["name"][np.argsort(table["outlier_score"])]
    panel.get_by_role("cell", name=by_score[0], exact=True).click()
    expect(heading).to_contain_text("1 of 30")
    for _ in range(20):
        app.keyboard.press("j")
    expect(panel.get_by_role("row", selected=True)).to_contain_text(by_score[20])


def test_the_filter_and_the_reference_line(app, panel, table):
    app.keyboard.press("/")
    app.keyboard.type("ngc a1 > 0.3")
    app.keyboard.press("Enter")
    kept = table[(table["a1"] > 0.3) & np.char.startswith(table["name"], "NGC")]
    expect(panel).to_contain_text(f"{len(kept)} of 30 galaxies")
    expect(panel.get_by_role("row")).to_have_count(len(kept) + 1)
    panel.get_by_role("button", name="Show all").click()

    panel.get_by_label("Diagram").select_option("p_young against a1")
    panel.get_by_label("a1 reference").fill("0.25")
    app.keyboard.press("Enter")
    expect(panel).to_contain_text(f"30 galaxies: {(table['a1'] > 0.25).sum()} with a1 > 0.25")
    assert source_data(app, "cuts")["x0"] == [0.25]


def test_lassoed_galaxies_are_left_out_and_put_back(app, panel, table):
    panel.get_by_label("Diagram").select_option("p_young against a1")
    expect(panel.get_by_label("Diagram")).to_have_accessible_name("Diagram")
    edge, right = table["a1"][2:4].mean(), axis_range(app, "diagram")[1] - 0.01
    assert table["a1"][2] - table["a1"][3] > 0.02
    drag(app, "diagram", [(edge, 1.1), (right, 1.1), (right, 0), (edge, 0), (edge, 1.1)])
    expect(panel).to_contain_text("3 of 30 galaxies")

    panel.get_by_role("button", name="Leave these out and refit").click()
    expect(panel).to_contain_text("27 galaxies:")
    expect(sidebar(app)).to_contain_text("3 left out")
    assert set(source_data(app, "diagram")["name"]) <= set(table["name"][3:])
    panel.get_by_role("button", name="Undo").click()
    expect(panel).to_contain_text("30 galaxies:")
    wait_for_fit(app)


MANY = """
import starmix_explorer.state.sample_source as source
from starmix.preparing.synthetic import simulate_galaxies
example = source.example
source.example = lambda name: simulate_galaxies(2000) if name == "atlas" else example(name)
"""


def test_thousands_of_galaxies_stay_usable(start_server, open_page):
    page = open_page("example=atlas&tab=galaxies", server=start_server(prelude=MANY))
    panel = page.get_by_role("tabpanel")
    expect(panel.get_by_role("heading")).to_contain_text("1 of 2,000")
    expect(panel).to_contain_text("with p_young")
    assert panel.get_by_role("row").count() < 40
    first = panel.get_by_role("cell").first.inner_text()
    panel.locator(".rows").evaluate("(rows) => { rows.scrollTop = rows.scrollHeight }")
    expect(panel.get_by_role("cell").first).not_to_have_text(first)
    panel.get_by_role("row").last.get_by_role("cell").first.click()
    expect(panel.get_by_role("heading")).to_contain_text("2,000 of 2,000")
