"""Work that is saved as it goes: a reload, a killed server, and two browsers."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from starmix.preparing.examples import example_spectra
from tests.browser.driving import (
    choose,
    close_dialog,
    menu,
    run_fit,
    sidebar,
    source_data,
    visit,
    wait_for_fit,
)

# A fit with K = 4 never gets past its first sweep.
ENDLESS_FIT = """
import threading, starmix
real = starmix.iter_fit
def iter_fit(sample, *arguments, **settings):
    for progress in real(sample, *arguments, **settings):
        yield progress
        if settings.get("k") == 4:
            threading.Event().wait()
starmix.iter_fit = iter_fit
"""


@pytest.fixture
def files(tmp_path):
    """Eight galaxies at z = 0.01, which only the catalogue says."""
    paths, rows = [], ["name,z"]
    for spectrum in example_spectra("early-types")[:8]:
        paths.append(tmp_path / f"my {spectrum.name}.txt")
        pixels = np.c_[spectrum.wavelength * 1.01, spectrum.flux]
        np.savetxt(paths[-1], pixels, header="wavelength flux")
        rows.append(f"{paths[-1].stem},0.01")
    (tmp_path / "redshifts.csv").write_text("\n".join(rows))
    return [*paths, tmp_path / "redshifts.csv"]


def load(page, files):
    wait_for_fit(page)
    visit(page, "Spectra").locator("input[type=file]").first.set_input_files(files)
    expect(sidebar(page)).to_contain_text("8 galaxies")


def wait_until_saved(page):
    expect(page.locator("body")).to_have_attribute("data-saved", "saved")


def restore(page):
    page.locator("#offer").get_by_role("button", name="Restore").click()
    expect(page.get_by_text(re.compile("Your work from .* is back"))).to_be_visible()


def earlier_work(page):
    """The menu of it, once the server has listed it."""
    dialog = menu(page, "Save and open")
    expect(dialog).to_contain_text("offered back to this browser only")
    return dialog.get_by_label("Earlier work")


def do_some_work(page, files):
    load(page, files)
    sidebar(page).get_by_role("button", name="Preparation").click()
    sidebar(page).get_by_label("Bin (Å)").fill("40")
    run_fit(page)
    survey = visit(page, "Survey")
    survey.locator("input[type=file]").first.set_input_files(files[:3])
    expect(survey).to_contain_text("3 of 3 rows have a result")
    galaxies = visit(page, "Galaxies")
    galaxies.get_by_role("button", name="Leave out", exact=True).click()
    expect(galaxies).to_contain_text("1 of 7")
    page.keyboard.type("jjanworth a look\n")
    expect(galaxies).to_contain_text("1 of 7 vetted")
    expect(galaxies.get_by_role("heading").first).to_contain_text("3 of 7")
    return galaxies.get_by_role("heading").first.inner_text().split(" · ")[0]


def check_the_work(page, galaxy):
    expect(sidebar(page)).to_contain_text(re.compile(r"7 galaxies, [5-8]\d bins.*1 left out"))
    galaxies = page.get_by_role("tabpanel", name="Galaxies")
    expect(galaxies.get_by_role("heading").first).to_contain_text(galaxy)
    expect(galaxies.get_by_label("Note")).to_have_value("worth a look")
    expect(visit(page, "Survey")).to_contain_text("3 of 3 rows have a result")

    # The uploads are back too: a file can be read again in another way.
    spectra = visit(page, "Spectra")
    expect(spectra).to_contain_text("redshifts.csv")
    spectra.get_by_role("button", name="Correct").click()
    page.get_by_role("dialog").get_by_label("Medium").select_option("vacuum")
    page.get_by_role("dialog").get_by_role("button", name="Apply", exact=True).click()
    expect(spectra).to_contain_text("Å in vacuum")


def test_a_reload_offers_everything_back(open_page, start_server, files):
    page = open_page(server=start_server())
    galaxy = do_some_work(page, files)
    drawn = source_data(page, "galaxy 2: Line Reconstruction")
    page.reload()  # without waiting for the save
    expect(page.locator("#offer")).to_contain_text("Your files: 8 galaxies, 1 left out")
    restore(page)
    expect(page.locator("#offer")).to_be_hidden()
    wait_for_fit(page)
    expect(page.get_by_role("tabpanel")).to_contain_text("of 7")
    np.testing.assert_equal(source_data(page, "galaxy 2: Line Reconstruction"), drawn)
    check_the_work(page, galaxy)


def test_a_server_killed_in_the_middle_of_a_fit_loses_nothing(open_page, start_server, files):
    server = start_server(prelude=ENDLESS_FIT)
    page = open_page(server=server)
    galaxy = do_some_work(page, files)
    choose(page, k=4)
    sidebar(page).get_by_role("button", name="Fit", exact=True).click()
    expect(sidebar(page)).to_contain_text("Fitting: sweep 1")
    wait_until_saved(page)
    server.kill()
    for file in files:
        file.unlink()

    # On another port, as when the usual one is taken.
    page = open_page(server=start_server(data_folder=server.data_folder), beside=page)
    restore(page)
    expect(sidebar(page)).to_contain_text("VB-RFA, K = 4")
    check_the_work(page, galaxy)


def test_two_browsers_never_see_each_others_work(open_page, start_server, files):
    server = start_server()
    mine, theirs = open_page(server=server), open_page(server=server)
    load(mine, files)
    wait_until_saved(mine)
    theirs.reload()
    expect(earlier_work(theirs)).to_have_text("There is none.")
    expect(theirs.locator("#offer")).to_be_hidden()
    close_dialog(theirs)
    choose(theirs, sample="synthetic")
    wait_until_saved(theirs)

    for page, words in (mine, "Your files: 8 galaxies"), (theirs, "synthetic: 50 galaxies"):
        page.reload()
        expect(page.locator("#offer")).to_contain_text(words)
        expect(earlier_work(page).get_by_role("option")).to_have_count(1)

    # Clearing deletes this browser's work and uploads, and nobody else's.
    assert list(server.data_folder.rglob("my NGC*"))
    dialog = mine.get_by_role("dialog")
    dialog.get_by_role("button", name="Clear saved work").click()
    dialog.get_by_role("button", name="Delete").click()
    expect(dialog).to_contain_text("They take 0.0 MB")
    expect(mine.locator("#offer")).to_be_hidden()
    assert not list(server.data_folder.rglob("my NGC*"))
    theirs.get_by_role("dialog").get_by_role("button", name="Restore").click()
    expect(sidebar(theirs)).to_contain_text("50 galaxies")
