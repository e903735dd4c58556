import re

import numpy as np
from playwright.sync_api import expect

import starmix
from starmix.libraries.bundled import miuscat
from starmix.libraries.library import SOLAR_Z
from starmix.storage.downloads import take_from
from starmix.storage.files import data_folder
from starmix.vetting.runs import pair_components
from tests.browser.driving import choose, run_fit, source_data, visit, wait_for_fit


def drawn(page, name):
    """A line's values, bin by bin."""
    line = source_data(page, name)
    return np.array(line["ys"][0])[np.isfinite(line["xs"][0])]


def wait_for_words(page, words):
    """Wait until a plot has this caption or axis label."""
    page.wait_for_function(
        """(words) => [...Bokeh.documents[0].all_models].some(
            (model) => model.text === words || model.axis_label === words)""",
        arg=words,
    )


def wait_for_title(page, title):
    expect(page.get_by_role("tabpanel").locator(".plot-heading p").first).to_have_text(title)


def on_grid(library, age, z, sample):
    return library.binned(age, z * SOLAR_Z, sample.wavelength, sample.widths, window=sample.window)


def test_components_lie_over_the_chosen_ssps(app):
    panel, sample = visit(app, "Components"), starmix.example("early-types")
    expect(panel).to_contain_text("Component 1 is young: closest to PopStar")
    expect(panel).to_contain_text("Component 2 is old")
    expect(panel.get_by_role("button", name="Fetch the Jimenez models")).to_be_visible()
    wait_for_title(app, "VB-RFA, K = 2, over PopStar SSPs")
    wait_for_words(app, "Component 1: young")
    expected = on_grid(starmix.find_library("popstar"), 0.7, 2.5, sample)
    np.testing.assert_allclose(drawn(app, "components: Line 0.7 Gyr, 2.5 Z☉"), expected, 1e-5)

    panel.get_by_label("Old SSP (Gyr)").fill("5")
    panel.get_by_label("Metallicities").fill("0.4, 90")
    app.keyboard.press("Enter")
    expect(panel).to_contain_text("PopStar has no SSP of 90 Z☉, so 2.5 Z☉ is drawn.")
    assert source_data(app, "components 2: Line 5 Gyr, 0.4 Z☉")
    panel.get_by_label("Metallicities").fill("<b>solar")
    app.keyboard.press("Enter")
    expect(app.locator("#notices")).to_contain_text("“<b>solar” is not a list")

    choose(app, k=1)
    run_fit(app)
    expect(panel).not_to_contain_text("Component 2 is")


def test_the_usual_ssps_move_inside_another_library_and_two_are_shown_together(app):
    panel, sample = visit(app, "Components"), starmix.example("early-types")
    panel.get_by_label("SSPs", exact=True).select_option(label="MIUSCAT")
    expect(panel).to_contain_text("Component 2 is old: closest to MIUSCAT")
    richest = miuscat().metallicities[-1] / SOLAR_Z
    expect(panel.get_by_label("Metallicities")).to_have_value(f"0.2, 1, {richest:.4g}")
    expect(panel).not_to_contain_text("has no SSP")

    panel.get_by_label("Compare with").select_option(label="PopStar")
    for name in ("MIUSCAT", "PopStar"):
        expected = on_grid(starmix.find_library(name), 10, 1, sample)
        np.testing.assert_allclose(
            drawn(app, f"components 2: Line {name} 10 Gyr, 1 Z☉"), expected, 1e-5
        )
    panel.get_by_label("SSPs", exact=True).select_option(label="PopStar")
    expect(panel.get_by_label("Metallicities")).to_have_value("0.2, 1, 2.5")


def test_the_overlay_opens_on_the_jimenez_models_once_they_are_there(
    shared_files, start_server, open_page
):
    take_from("jimenez", [shared_files / "jimenez"])
    page = open_page(server=start_server(data_folder=data_folder()))
    wait_for_fit(page)
    panel = visit(page, "Components")
    wait_for_title(page, "VB-RFA, K = 2, over Jimenez et al. 2004 SSPs")
    expect(panel.get_by_role("button", name="Fetch")).to_be_hidden()
    library, sample = starmix.find_library("jimenez"), starmix.example("early-types")
    for figure, age in (("components", 0.7), ("components 2", 10)):
        for z in (0.2, 1, 2.5):
            line = drawn(page, f"{figure}: Line {age:g} Gyr, {z:g} Z☉")
            np.testing.assert_allclose(line, on_grid(library, age, z, sample), 1e-5)


def test_the_other_models_components_are_matched_by_shape(open_page):
    app = open_page("k=3&search=quick")
    wait_for_fit(app)
    visit(app, "Components").get_by_label("All four models").check()
    wait_for_title(app, "The models at K = 3, over PopStar SSPs")
    sample = starmix.example("early-types")
    fit = starmix.fit(sample, k=3)
    other = starmix.fit(sample, "pca", k=3)
    for own, theirs, r in pair_components(fit, other):
        figure = "components" + f" {own + 1}" * (own > 0)
        label = f"VB-PCA ({f'its no. {theirs + 1}, ' * (own != theirs)}r = {r:.2f})"
        line = drawn(app, f"{figure}: Line {label}")
        np.testing.assert_allclose(line, other.components[theirs], atol=1e-4)


def test_the_bootstrap_gives_a_band_and_a_stability(app):
    panel = visit(app, "Components")
    panel.get_by_label("Bootstrap band").check()
    expect(panel).to_contain_text(re.compile(r"Stability over \d+ resamples"))
    sample = starmix.example("early-types")
    found = starmix.bootstrap(starmix.fit(sample, search="thorough"))
    expect(panel).to_contain_text(found.summary())
    wait_for_words(app, f"Component 2: old, stability {found.stability[1]:.0%}")
    outline = source_data(app, "components: Band Bootstrap, 95%")["y"]
    np.testing.assert_allclose(np.nanmax(outline), np.nanmax(found.high[0]), 1e-5)
    panel.get_by_label("Bootstrap band").uncheck()
    expect(panel).not_to_contain_text("Stability over")


def test_a_sample_of_old_galaxies_has_no_young_component(start_server, open_page, tmp_path):
    sample = starmix.example("early-types")
    oldest = np.argsort(starmix.fit(sample).table()["p_young"])[:14]
    starmix.fit(sample.select(oldest)).save(tmp_path / "old.fits")
    page = open_page(server=start_server(tmp_path / "old.fits"))
    expect(page.get_by_role("tabpanel")).to_contain_text(
        "None of the 14 galaxies shows young stars"
    )
    panel = visit(page, "Components")
    expect(panel).to_contain_text("a1 measures no young light")
    expect(panel).not_to_contain_text("is young")


def test_line_panels_show_a_component_against_an_ssp_or_their_difference(app):
    panel = visit(app, "Components")
    expect(panel).to_contain_text("Component 2 is old")
    panel.get_by_label("Component", exact=True).select_option(label="Component 2")
    panel.get_by_label("Against").select_option(label="10 Gyr, 1 Z☉")
    ssp = drawn(app, "line panels: Line 10 Gyr, 1 Z☉")
    component = drawn(app, "line panels: Line Component 2")
    panel.get_by_label("Residuals").check()
    wait_for_words(app, "Component − SSP")
    residual = drawn(app, "line panels: Line Component 2")
    np.testing.assert_allclose(residual, component - ssp, atol=1e-6)
