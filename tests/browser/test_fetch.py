"""The paper's models and galaxies, fetched from a loopback mirror by the page's buttons."""

import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from tests.browser.driving import (
    download,
    menu,
    run_fit,
    sidebar,
    source_data,
    upload,
    visit,
    wait_for_fit,
)
from tests.storage.mirror import real_files, serving


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving({}) as server:
        monkeypatch.setenv("STARMIX_MIRROR", server.url)
        yield server


def fetch(page, place, label, credit, mirror):
    before = len(mirror.requests)
    place.get_by_role("button", name=label).click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(f"Please cite: {credit}")
    assert len(mirror.requests) == before
    dialog.get_by_role("button", name="Download").click()
    return dialog


def assert_shows_the_papers_figure(page, library):
    expect(visit(page, "Components")).to_contain_text("closest to Jimenez et al. 2004")
    for figure, age in (("components", 0.7), ("components 2", 10)):
        for z in (0.2, 1, 2.5):
            drawn = source_data(page, f"{figure}: Line {age:g} Gyr, {z:g} Z☉")
            x, y = (np.concatenate(drawn[axis]) for axis in ("xs", "ys"))
            x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
            ratio = y / library.binned(age, 0.02 * z, x, np.full(len(x), 20.0))
            np.testing.assert_allclose(ratio, ratio[0], rtol=1e-4)
            assert (x[0], x[-1]) == (2510, 7990)


def test_both_are_fetched_fitted_shown_and_saved_for_another_machine(
    shared_files, mirror, start_server, open_page, tmp_path
):
    mirror.files = real_files(shared_files)
    library = starmix.load_library(shared_files / "jimenez" / "SPEED_kroupa.yor")
    page = open_page(server=start_server())
    wait_for_fit(page)
    expect(fetch(page, sidebar(page), "Fetch the SBCK atlas", "the atlas", mirror)).to_be_hidden()
    expect(sidebar(page)).to_contain_text("20 galaxies")
    run_fit(page)
    components = visit(page, "Components")
    expect(fetch(page, components, "Fetch the Jimenez models", "Jimenez", mirror)).to_be_hidden()
    assert_shows_the_papers_figure(page, library)
    assert len(mirror.requests) == 99

    # Saved work carries the library in use, and not one that only the Components tab shows.
    sidebar(page).get_by_role("button", name="SSP library").click()
    sidebar(page).get_by_label("Library", exact=True).select_option(label=library.name)
    expect(sidebar(page)).to_contain_text("160 SSPs")
    save = menu(page, "Save and open").get_by_role("button", name="Save work")
    saved = download(page, save, tmp_path)
    classes = dict(starmix.open_work(saved).fit.table()["name", "class"].iterrows())
    assert classes["NGC 205"] == classes["NGC 5102"] == "post-starburst"
    assert classes["NGC 3115"] == "old"

    elsewhere = open_page(server=start_server())
    wait_for_fit(elsewhere)
    upload(menu(elsewhere, "Save and open"), saved)
    expect(sidebar(elsewhere)).to_contain_text("20 galaxies")
    assert_shows_the_papers_figure(elsewhere, library)
    expect(visit(elsewhere, "Galaxies")).to_contain_text("20 galaxies: 3 with a1 > 0.5")
    assert len(mirror.requests) == 99


def test_a_failed_download_says_what_to_get_by_hand(mirror, start_server, open_page):
    page = open_page(server=start_server())
    sidebar(page).get_by_role("button", name="SSP library").click()
    dialog = fetch(page, sidebar(page), "Fetch the Jimenez models", "Jimenez", mirror)
    expect(dialog).to_contain_text("404")
    expect(dialog).to_contain_text("Get SPEED_kroupa.yor by hand")
    expect(dialog.get_by_role("button", name="Download")).to_be_enabled()
