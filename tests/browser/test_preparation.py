from playwright.sync_api import expect

from tests.browser.driving import run_fit, sidebar


def opened(page):
    side = sidebar(page)
    side.get_by_role("button", name="Preparation").click()
    return side


def test_fit_uses_what_the_fields_show(app):
    side, body = opened(app), app.locator("body")
    side.get_by_label("Range (Å)").fill("4000-6000")
    side.get_by_label("Bin (Å)").fill("50")
    expect(body).to_have_attribute("data-fit", "outdated")
    run_fit(app)
    expect(side).to_contain_text("30 galaxies, 40 bins")

    side.get_by_label("Bin (Å)").fill("25")
    expect(body).to_have_attribute("data-fit", "outdated")
    side.get_by_label("Bin (Å)").fill("50")
    expect(body).to_have_attribute("data-fit", "ready")


def test_a_bad_field_stops_the_fit_and_says_why(app):
    side, fits = opened(app), app.locator("body").get_attribute("data-fits")
    side.get_by_label("Rest-frame masks (Å)").fill("5000 to")
    side.get_by_role("button", name="Fit", exact=True).click()
    expect(app.get_by_text("'5000 to' is not like").first).to_be_visible()
    expect(app.locator("body")).to_have_attribute("data-fits", fits)
    side.get_by_role("button", name="Defaults").click()
    expect(side.get_by_label("Rest-frame masks (Å)")).to_have_value("")
    expect(app.locator("body")).to_have_attribute("data-fit", "ready")


def test_emission_is_subtracted_unless_it_is_masked_or_not_measured(app):
    side, apply = opened(app), sidebar(app).get_by_role("button", name="Apply")
    side.get_by_label("Range (Å)").fill("4800-5100")
    apply.click()
    expect(side).to_contain_text("30 galaxies, 15 bins")
    side.get_by_label("Emission lines").select_option(label="Mask")
    apply.click()
    expect(side).to_contain_text("30 galaxies, 10 bins")
    side.get_by_label("Emission lines").select_option(label="Keep")
    side.get_by_label("Measure each galaxy").uncheck()
    expect(side.get_by_label("Check stated redshifts")).to_be_disabled()
    apply.click()
    expect(side).to_contain_text("30 galaxies, 15 bins")
