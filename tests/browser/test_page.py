"""The page as a whole: a newcomer's path, the address, the theme and separate pages."""

import re
from pathlib import Path
from urllib.parse import parse_qs, urlparse

import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from starmix.preparing.examples import example_spectra
from starmix.storage.tables import read_table
from tests.browser.driving import (
    choose,
    click_point,
    drop,
    menu,
    run_fit,
    sidebar,
    source_data,
    upload,
    visit,
    wait_for_fit,
)
from tests.vetting.cases import own_fit

FROZEN = Path(__file__).parents[1] / "frozen"
TABS = "Fit Spectra Components Galaxies Correlations Compare Prediction Survey"
MARKUP = "<img src=x onerror=alert(1)><i>x"


@pytest.fixture
def spectra_files(tmp_path):
    paths = []
    for spectrum in example_spectra("early-types")[:8]:
        paths.append(tmp_path / f"my {spectrum.name}.txt")
        np.savetxt(paths[-1], np.c_[spectrum.wavelength, spectrum.flux], header="wavelength flux")
    return paths


def test_a_newcomer_fits_uploads_and_visits_every_tab(app, spectra_files):
    page = app
    fit = starmix.fit(starmix.example("early-types"), search="thorough")
    expect(sidebar(page)).to_contain_text(f"Converged in {fit.sweeps} sweeps")
    expect(sidebar(page)).to_contain_text(
        f"{fit.starts_agreeing} of {len(fit.start_bounds)} starts"
    )
    expect(page.get_by_role("tabpanel")).to_contain_text(f"{fit.bound:,.1f} nats")

    choose(page, model="VB-PFA", k=3)
    expect(page.locator("#banner")).to_contain_text("you changed the model and K")
    run_fit(page)
    expect(sidebar(page)).to_contain_text("VB-PFA, K = 3")
    expect(page.locator("#banner")).to_be_hidden()

    visit(page, "Spectra").locator("input[type=file]").first.set_input_files(spectra_files)
    expect(sidebar(page)).to_contain_text("8 galaxies")
    choose(page, model="VB-RFA", k=2)
    run_fit(page)
    assert page.get_by_role("tab").all_inner_texts() == TABS.split()
    for title in TABS.split():
        expect(visit(page, title)).to_be_visible()

    galaxies = visit(page, "Galaxies")
    expect(galaxies).to_contain_text("with p_young")
    points = source_data(page, "diagram: Galaxies")
    row = int(np.argmin(points["y"]))
    click_point(page, "diagram", points["x"][row], points["y"][row])
    expect(galaxies.get_by_role("heading")).to_contain_text(points["name"][row])
    assert points["name"][row].startswith("my ")


def test_the_address_keeps_the_view(open_page):
    page = open_page("example=synthetic&model=fa&k=3&tab=galaxies&seed=oops")
    expect(page.locator("#notices")).to_contain_text("seed=oops")
    wait_for_fit(page)
    expect(sidebar(page)).to_contain_text("50 galaxies")
    expect(sidebar(page)).to_contain_text("VB-FA, K = 3")
    heading = page.get_by_role("tabpanel", name="Galaxies").get_by_role("heading")
    expect(heading).to_contain_text("1 of 50")
    page.keyboard.press("j")
    expect(heading).to_contain_text("2 of 50")
    shown = heading.inner_text()
    assert shown.startswith(parse_qs(urlparse(page.url).query)["galaxy"][0])
    page.reload()
    expect(heading).to_have_text(shown)


def test_the_continuum_order_and_the_search_are_fitted_and_kept_in_the_address(app):
    expect(sidebar(app).get_by_label("Search")).to_have_value("Auto")
    sidebar(app).get_by_role("button", name="Preparation").click()
    expect(sidebar(app).get_by_label("Emission lines")).to_have_value("Subtract")
    sidebar(app).get_by_label("Continuum order").select_option("3")
    sidebar(app).get_by_label("Search").select_option("Quick")
    expect(app.locator("#banner")).to_contain_text("the continuum order and the search")
    expect(app).to_have_url(re.compile("continuum_order=3&search=quick"))
    app.reload()
    wait_for_fit(app)
    fit = starmix.fit(starmix.example("early-types"), continuum_order=3)
    expect(sidebar(app)).to_contain_text("VB-RFA, K = 2, continuum order 3")
    expect(app.get_by_role("tabpanel")).to_contain_text(f"{fit.bound:,.1f} nats")
    sidebar(app).get_by_text("Robust to outliers").click()
    expect(sidebar(app).get_by_label("Robust to outliers")).to_be_checked()
    expect(app.locator("#banner")).to_contain_text("robust fitting")


def test_the_arrow_keys_move_between_tabs(app):
    app.get_by_role("tab", name="Fit", exact=True).focus()
    steps = {"ArrowLeft": "Survey", "ArrowRight": "Fit", "End": "Survey", "Home": "Fit"}
    for key, title in steps.items():
        app.keyboard.press(key)
        expect(app.get_by_role("tab", selected=True)).to_have_text(title)
        expect(app.get_by_role("tab", selected=True)).to_be_focused()
        expect(app).to_have_url(re.compile(f"tab={title.lower()}"))
    # On a tab's button they leave Galaxies, and do not also step through its table.
    heading = visit(app, "Galaxies").get_by_role("heading")
    app.keyboard.press("ArrowRight")
    expect(app).to_have_url(re.compile("tab=correlations"))
    app.keyboard.press("ArrowLeft")
    app.keyboard.press("ArrowDown")
    expect(heading).to_contain_text("2 of 30")


def test_a_file_dropped_anywhere_goes_where_it_belongs(app, spectra_files, tmp_path):
    drop(sidebar(app), *spectra_files)
    expect(sidebar(app)).to_contain_text("8 galaxies")
    expect(app.get_by_role("tab", selected=True)).to_have_text("Spectra")
    (tmp_path / "z.csv").write_text(f"name,z\n{spectra_files[0].stem},0.0123\n")
    upload(menu(app, "Save and open"), tmp_path / "z.csv")
    expect(app.get_by_role("row", name=spectra_files[0].stem)).to_contain_text("0.0123")

    own_fit(3).save(tmp_path / "three.fits")
    drop(app.get_by_role("banner"), tmp_path / "three.fits")
    expect(sidebar(app)).to_contain_text("VB-RFA, K = 3")
    expect(sidebar(app)).to_contain_text("12 galaxies")
    drop(app.get_by_role("tabpanel"), FROZEN / "work-v1.starmix")
    expect(sidebar(app)).to_contain_text("3 galaxies")
    wait_for_fit(app)
    expect(visit(app, "Galaxies").get_by_role("heading")).to_contain_text("of 3")


def test_a_fit_named_at_launch_is_opened_and_not_fitted_again(start_server, open_page, tmp_path):
    own_fit(3).save(tmp_path / "three.fits")
    page = open_page(server=start_server(tmp_path / "three.fits"))
    wait_for_fit(page)
    expect(page.get_by_role("tabpanel")).to_contain_text(f"{own_fit(3).bound:,.1f} nats")
    expect(page.locator("body")).to_have_attribute("data-fits", "1")
    expect(page.locator("body")).to_have_attribute("data-saved", "idle")


def test_two_pages_share_nothing(app, open_page):
    other = open_page("example=synthetic&k=3")
    wait_for_fit(other)
    visit(other, "Galaxies").get_by_role("button", name="Leave out", exact=True).click()
    expect(sidebar(other)).to_contain_text("49 galaxies")
    run_fit(app)
    expect(sidebar(app)).to_contain_text("30 galaxies")
    expect(sidebar(app)).to_contain_text("VB-RFA, K = 2")
    expect(app).to_have_url(re.compile("tab=fit"))


def test_names_stay_text(start_server, open_page, spectra_files):
    for path, name in zip(spectra_files, (MARKUP, "=1+1", "0042", "$$x$$ 星"), strict=False):
        path.rename(path.with_name(f"{name}.txt"))
    page = open_page(server=start_server(spectra_files[0].parent), size=(1280, 1000))
    wait_for_fit(page)
    expect(sidebar(page)).to_contain_text("8 galaxies")
    galaxies = visit(page, "Galaxies")
    for name in (MARKUP, "=1+1", "0042", "$$x$$ 星"):
        galaxies.get_by_role("cell", name=name, exact=True).click()
        expect(galaxies.get_by_role("heading")).to_contain_text(name)
        assert parse_qs(urlparse(page.url).query)["galaxy"] == [name]
    expect(page.locator("img, i")).to_have_count(0)


def test_tabs_are_built_ahead_and_follow_the_theme(open_page):
    page = open_page(prepare=True, dark=True)
    page.locator("body.prepared").wait_for()
    expect(page.get_by_role("tabpanel")).to_have_count(1)
    expect(page.locator("[aria-label=Galaxies]")).to_contain_text("1 of 30")
    expect(page.locator("[aria-label=Compare]")).to_contain_text("Press Compare models")

    ink = """() => [...Bokeh.index.all_views()].find((view) => view.model.axis_label === "Sweep")
        .visuals.axis_label_text.get_text_color()"""
    light_ink = page.evaluate(ink)
    page.get_by_label("Switch theme").click()
    assert int(page.evaluate(ink)[1:3], 16) < 100 < int(light_ink[1:3], 16)
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "light")


def test_tabs_of_a_larger_sample_are_built_ahead_without_starting_slow_work(open_page):
    page = open_page("example=atlas", prepare=True)
    page.locator("body.prepared").wait_for(timeout=300_000)
    expect(page.locator("[aria-label=Galaxies]")).to_contain_text("1 of 129")
    start = page.locator("[aria-label=Correlations]").get_by_text("Fit two SSPs and the other")
    assert (
        start.evaluate("(button) => getComputedStyle(button.getRootNode().host).display") != "none"
    )
    visit(page, "Correlations")
    expect(start).to_be_hidden()


def test_a_lost_server_is_announced(start_server, open_page):
    server = start_server()
    page = open_page(server=server)
    wait_for_fit(page)
    server.kill()
    expect(page.get_by_text("The connection to the server is lost")).to_be_visible()


def test_the_guide_leads_from_own_files_to_exported_candidates(
    start_server, open_page, spectra_files, tmp_path
):
    guide = (Path(__file__).parents[2] / "docs/guide.md").read_text(encoding="utf-8")
    page = open_page(re.search(r"`(\?example=.*?)`", guide)[1], server=start_server())
    expect(page.get_by_role("tabpanel").get_by_role("heading")).to_contain_text("NGC 3379")
    visit(page, "Spectra").locator("input[type=file]").first.set_input_files(spectra_files)
    expect(sidebar(page)).to_contain_text("8 galaxies")
    choose(page, k=2)
    run_fit(page)

    galaxies = visit(page, "Galaxies")
    expect(galaxies).to_contain_text(re.compile(r"8 galaxies: .* with p_young"))
    filters = re.findall(r"^\| `(.*?)`", guide.split("| Filter |")[1].split("\n\n")[0], re.M)
    assert len(filters) == 3
    for query in filters:
        galaxies.get_by_placeholder("Filter").fill(query)
        expect(galaxies).to_contain_text(" of 8 galaxies")
        galaxies.get_by_role("button", name="Show all").click()
        expect(galaxies).not_to_contain_text(" of 8 galaxies")
    galaxies.get_by_role("cell", name="my NGC 855").click()
    expect(galaxies.get_by_role("heading")).to_contain_text("my NGC 855")
    page.keyboard.press("a")
    expect(galaxies).to_contain_text("1 of 8 vetted")

    page.get_by_role("button", name="Export", exact=True).click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Galaxies").select_option(label="Accepted")
    with page.expect_download() as download:
        dialog.get_by_role("button", name="ECSV").first.click()
    download.value.save_as(tmp_path / "candidates.ecsv")
    assert list(read_table(tmp_path / "candidates.ecsv")["name"]) == ["my NGC 855"]
