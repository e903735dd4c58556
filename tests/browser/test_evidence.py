"""Deciding by eye: the spectrum as observed, its markers and its redshift."""

import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from starmix.vetting.work import open_work
from tests.browser.driving import (
    FIND_PLOT,
    click_point,
    close_dialog,
    download,
    menu,
    run_fit,
    screen_points,
    sidebar,
    source_data,
    upload,
    visit,
    wait_for_fit,
)
from tests.explorer.observed import REDSHIFT, write_galaxy, write_sample

WRONG = 0.12


def until(page, look):
    """What `look` returns, once that is true."""
    for _ in range(450):
        if found := look():
            return found
        page.wait_for_timeout(200)
    pytest.fail("the plot never showed it")


def highest(page, name="galaxy"):
    """The wavelength of the drawn spectrum's peak, which is Hα in these galaxies."""
    line = source_data(page, f"{name}: Line As observed")
    x, y = np.array([line["xs"][0], line["ys"][0]], float)
    return x[np.nanargmax(y)] if np.isfinite(y).any() else np.nan


def peaks_at(page, wavelength, name="galaxy"):
    until(page, lambda: abs(highest(page, name) - wavelength) < 6)


def a_band(page, name="galaxy"):
    return max(
        low for low in source_data(page, f"{name}: Stripe Telluric")["low"] if low < 7600 / 1.04
    )


@pytest.fixture
def files(tmp_path):
    return [*write_sample(tmp_path / "in"), write_galaxy(tmp_path / "in", "NGC 4385", stated=WRONG)]


def galaxies_of(page, files):
    visit(page, "Spectra").get_by_label("Drop spectra").set_input_files(files)
    expect(sidebar(page)).to_contain_text(f"{len(files)} galaxies")
    run_fit(page)
    panel = visit(page, "Galaxies")
    expect(panel).to_contain_text("with p_young")
    return panel


def test_the_evidence_is_drawn_smoothed_and_marked(app, files):
    (row,) = starmix.measure(starmix.read(files[4]))
    panel = galaxies_of(app, files)
    panel.get_by_role("cell", name=row["name"]).click()
    expect(panel).to_contain_text("Ionisationstar formation")
    expect(panel).to_contain_text(f"Age{row['stellar_age']:#.2g} (")
    expect(panel).to_contain_text(f"Redshift{row['z_status']}")
    expect(panel.get_by_label("z", exact=True)).to_have_value(f"{row['z_used']:.5f}")
    peaks_at(app, 6563)
    for series in ("galaxy: Line Starlight", "galaxy: Line Gas", "galaxy 4: Line"):
        assert np.isfinite(np.array(source_data(app, series)["ys"][0], float)).sum() > 20

    def peak():
        return np.nanmax(np.array(source_data(app, "galaxy: Line As observed")["ys"][0], float))

    before = peak()
    panel.get_by_label("Smooth").select_option("31 px")
    until(app, lambda: peak() < 0.7 * before)
    panel.get_by_label("Sky").check()
    sky = source_data(app, "galaxy: Stripe Sky")
    assert np.isclose(np.array(sky["low"]) * (1 + row["z_used"]), 5567).any()

    panel.get_by_label("Diagram").select_option(label="BPT: [OIII]/Hβ against [NII]/Hα")
    expect(panel).to_contain_text("without all four lines")
    points = source_data(app, "diagram: Galaxies")
    place = points["name"].index("NGC 3265")
    click_point(app, "diagram", points["x"][place], points["y"][place])
    expect(panel.get_by_role("heading")).to_contain_text("NGC 3265")


def test_a_corrected_redshift_moves_the_spectrum_and_is_saved(app, open_page, files, tmp_path):
    panel = galaxies_of(app, files)
    panel.get_by_label("Show only").select_option(label="Redshift: conflict (1)")
    expect(panel.get_by_role("heading")).to_contain_text("NGC 4385 · 1 of 1")
    expect(panel.get_by_role("button", name="Try z = 0.0")).to_be_visible()
    panel.get_by_role("button", name="Show all").click()
    panel.get_by_label("Telluric").check()
    peaks_at(app, 6563 * (1 + REDSHIFT) / (1 + WRONG))

    field = panel.get_by_label("z", exact=True)
    field.fill("far")
    field.press("Enter")
    expect(app.get_by_text("Give a number, such as 0.05")).to_be_visible()
    expect(field).to_have_value(f"{WRONG:.5f}")
    field.fill(str(REDSHIFT))
    field.press("Enter")
    peaks_at(app, 6563)
    expect(panel).to_contain_text("Classstar-forming")
    assert a_band(app) == pytest.approx(7586 / (1 + REDSHIFT), abs=6)
    wait_for_fit(app)

    saved = download(
        app, menu(app, "Save and open").get_by_role("button", name="Save work"), tmp_path
    )
    close_dialog(app)
    assert open_work(saved).spectra[-1].redshift == REDSHIFT
    other = open_page()
    wait_for_fit(other)
    upload(visit(other, "Survey"), saved)  # saved work opens wherever it is dropped
    expect(other.get_by_text(f"Opened {saved.name}")).to_be_visible()
    panel = visit(other, "Galaxies")
    expect(panel.get_by_role("heading")).to_contain_text("NGC 4385")
    peaks_at(other, 6563)
    panel.get_by_label("z", exact=True).fill(str(WRONG))  # without its file, too
    other.keyboard.press("Enter")
    expect(panel).to_contain_text("Redshiftconflict")


def test_a_candidate_has_the_same_evidence_and_its_correction_comes_back(app, files):
    tab = visit(app, "Survey")
    upload(tab, files)
    expect(tab).to_contain_text("8 of 8 rows have a result")
    tab.get_by_label("List").select_option(label="Unclassified (1)")
    peaks_at(app, 6563 * (1 + REDSHIFT) / (1 + WRONG), "candidate")
    tab.get_by_role("button", name="Try z = 0.0").click()
    expect(tab).to_contain_text("Classstar-forming")
    expect(tab.get_by_role("row", selected=True)).to_contain_text("NGC 4385")

    expect(app.locator("body")).to_have_attribute("data-saved", "saved")
    app.reload()
    app.locator("#offer").get_by_role("button", name="Restore").click()
    tab = visit(app, "Survey")
    expect(tab.get_by_role("heading")).to_contain_text("NGC 4385")
    expect(tab).to_contain_text("Classstar-forming")
    peaks_at(app, 6563, "candidate")


def test_a_legend_hides_a_series_for_every_galaxy_until_it_is_clicked_again(app):
    tab = visit(app, "Galaxies")
    entry = tab.get_by_role("button", name="Starlight", exact=True)
    drawn = """(wanted) => [...Bokeh.documents[0].all_models].some(
        (m) => m.data_source?.name === "galaxy: Line Starlight" && m.visible === wanted)"""
    entry.click()
    app.wait_for_function(drawn, arg=False)
    app.keyboard.press("j")
    expect(tab.get_by_role("heading")).to_contain_text("2 of 30")
    expect(entry).to_have_attribute("aria-pressed", "false")
    entry.click()
    app.wait_for_function(drawn, arg=True)
    expect(entry).to_have_attribute("aria-pressed", "true")


def test_stacked_plots_put_a_wavelength_at_one_place_however_wide_an_axis_is(app):
    visit(app, "Galaxies")

    def places():
        names = ("galaxy", "galaxy 2", "galaxy 3")
        found = [screen_points(app, name, [(4000, 0), (6500, 0)]) for name in names]
        return np.array(found)[:, :, 0]

    before = places()
    assert np.ptp(before, axis=0).max() < 1
    widen = f"""(name) => {{
        ({FIND_PLOT})(name).model.left[0].major_label_text_font_size = "30px" }}"""
    app.evaluate(widen, "galaxy 3")
    until(app, lambda: places()[0, 0] > before[0, 0] + 10)
    assert np.ptp(places(), axis=0).max() < 1
