import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from starmix_explorer.views.galaxy_list import COLUMN_SETS, TITLES
from tests.browser.driving import (
    axis_range,
    drag,
    sidebar,
    source_data,
    visit,
    wait_for_column,
    wait_for_fit,
)


@pytest.fixture(scope="module")
def table():
    rows = starmix.fit(starmix.example("early-types"), search="thorough").table()
    return rows[np.argsort(-rows["a1"])]


@pytest.fixture
def panel(app):
    galaxies = visit(app, "Galaxies")
    expect(galaxies).to_contain_text("with p_young")
    return galaxies


def test_keys_follow_the_tables_order_and_the_zoom_stays(app, panel, table):
    heading = panel.get_by_role("heading")
    expect(heading).to_contain_text(table["name"][0])
    expect(panel).to_contain_text(table["reason"][0].split("Caution")[0])
    first = source_data(app, "galaxy 2: Line Data")["ys"]
    panel.get_by_label("2 SSPs").check()
    expect(panel).to_contain_text("Light-weighted age")
    assert np.isfinite(source_data(app, "galaxy 2: Line Two PopStar SSPs")["ys"]).any()

    drag(app, "galaxy", [(4000, 0.4), (5000, 1.0)])
    zoom = axis_range(app, "galaxy")
    assert zoom == pytest.approx([4000, 5000], abs=30)
    for key in ("j", "ArrowDown", "j", "k"):
        app.keyboard.press(key)
    expect(heading).to_contain_text(f"{table['name'][2]} · 3 of 30")
    expect(panel).to_contain_text(table["reason"][2].split("Caution")[0])
    assert not np.allclose(source_data(app, "galaxy 2: Line Data")["ys"], first, equal_nan=True)
    assert axis_range(app, "galaxy") == axis_range(app, "galaxy 2") == zoom

    panel.get_by_label("Columns").select_option("Quality")
    panel.get_by_role("columnheader", name="outlier").click()
    by_score = table["name"][np.argsort(table["outlier_score"])]
    panel.get_by_role("cell", name=by_score[0], exact=True).click()
    expect(heading).to_contain_text("1 of 30")
    for _ in range(20):
        app.keyboard.press("j")
    expect(panel.get_by_role("row", selected=True)).to_contain_text(by_score[20])


def test_the_filter_and_the_reference_line(app, panel, table):
    app.keyboard.press("/")
    app.keyboard.type("ngc a1 > 0.6")
    app.keyboard.press("Enter")
    kept = table[(table["a1"] > 0.6) & np.char.startswith(table["name"], "NGC")]
    expect(panel).to_contain_text(f"{len(kept)} of 30 galaxies")
    expect(panel.get_by_role("row")).to_have_count(len(kept) + 1)
    panel.get_by_role("button", name="Show all").click()

    panel.get_by_label("Diagram").select_option("p_young against a1")
    panel.get_by_label("a1 line").fill("0.25")
    app.keyboard.press("Enter")
    expect(panel).to_contain_text(f"30 galaxies: {(table['a1'] > 0.25).sum()} with a1 > 0.25")
    assert source_data(app, "diagram: Cuts")["x"] == [0.25, 0.25]


def test_lassoed_galaxies_are_left_out_and_put_back(app, panel, table):
    panel.get_by_label("Diagram").select_option("p_young against a1")
    wait_for_column(app, "diagram: Labels", "text", "a1 > 0.5")
    edge, right = table["a1"][2:4].mean(), axis_range(app, "diagram")[1] - 0.01
    assert table["a1"][2] - table["a1"][3] > 0.02
    drag(app, "diagram", [(edge, 1.08), (right, 1.08), (right, 0), (edge, 0), (edge, 1.08)])
    expect(panel).to_contain_text("3 of 30 galaxies")

    panel.get_by_role("button", name="Leave these out").click()
    expect(panel).to_contain_text("27 galaxies:")
    expect(sidebar(app)).to_contain_text("3 left out")
    assert set(source_data(app, "diagram: Galaxies")["name"]) <= set(table["name"][3:])
    panel.get_by_role("button", name="Undo").click()
    expect(panel).to_contain_text("30 galaxies:")
    wait_for_fit(app)


def test_no_column_is_cut_off_at_1440_by_900(open_page):
    page = open_page("tab=galaxies", size=(1440, 900))
    panel = page.get_by_role("tabpanel")
    expect(panel).to_contain_text("with p_young")
    for name, keys in COLUMN_SETS.items():
        panel.get_by_label("Columns").select_option(name)
        last = "a2" if name == "Weights" else TITLES.get(keys[-1], keys[-1])
        expect(panel.get_by_role("columnheader", name=last, exact=True)).to_be_visible()
        assert not panel.locator(".rows, .rows td div").evaluate_all(
            "(boxes) => boxes.filter((box) => box.scrollWidth > box.clientWidth).length"
        )


SLOW_CLASSES = """
import pathlib, threading, time, starmix
table = starmix.Fit.table
def held(*arguments, **options):
    on_page = threading.current_thread().name.startswith("starmix: Classifying")
    while on_page and not pathlib.Path({signal!r}).exists():
        time.sleep(0.05)
    return table(*arguments, **options)
starmix.Fit.table = held
"""


def test_a_filter_waits_for_the_classes(start_server, open_page, tmp_path):
    server = start_server(prelude=SLOW_CLASSES.format(signal=str(tmp_path / "go")))
    panel = open_page("tab=galaxies", server=server).get_by_role("tabpanel")
    panel.get_by_placeholder("Filter").fill("old")
    expect(panel).to_contain_text("The classes are still being worked out")
    expect(panel).not_to_contain_text("No galaxy passes")
    (tmp_path / "go").touch()
    expect(panel.get_by_role("row", selected=True)).to_contain_text("old")


MANY = """
import starmix_explorer.state.sample_source as source
from starmix.preparing.synthetic import simulate_galaxies
example = source.example
source.example = lambda name, **_: simulate_galaxies(2000) if name == "atlas" else example(name)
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
