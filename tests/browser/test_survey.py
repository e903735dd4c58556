"""The Survey tab, as an astronomer uses it."""

import re

import numpy as np
import pytest
from astropy.table import Table
from playwright.sync_api import expect

import starmix
from starmix.cli import main
from starmix.storage.tables import read_table
from starmix.survey.finished_scan import open_catalogue
from starmix.vetting.verdicts import VerdictStore, galaxy_subject
from tests.browser.driving import source_data, visit, wait_for_fit
from tests.survey.files import write_survey

# Chunks of two files. The third waits, so that Stop finds the scan midway.
SLOW_SCAN = """
import time
from starmix.survey import listing, scanning, workers
listing._MOST_FILES = 2
class Held(workers.Workers):
    def results(self, chunks):
        for result in super().results(chunks):
            yield result
            while result and result[0].sources[0].filename == "g0002.csv":
                time.sleep(0.05)
                yield None
scanning._workers = lambda scanner, *_: Held(scanner)
"""


def drop(tab, paths):
    tab.locator("input[type=file]").set_input_files(list(map(str, paths)))


def download(page, tab, folder):
    with page.expect_download() as waiting:
        tab.get_by_role("button", name="Download").click()
    waiting.value.save_as(folder / waiting.value.suggested_filename)
    return folder / waiting.value.suggested_filename


def choose_list(tab, label):
    tab.get_by_label("List").select_option(label=label)


def test_scan_uploads_vet_a_candidate_and_download(app, server, tmp_path):
    folder = write_survey(tmp_path / "spectra", 12, seed=41)
    (folder / "g0001.csv").rename(folder / "<i>x.csv")
    (folder / "broken.fits").touch()
    tab = visit(app, "Survey")
    drop(tab, sorted(folder.iterdir()))
    expect(tab.get_by_text("12 of 13 rows have a result")).to_be_visible()

    path = download(app, tab, tmp_path)
    assert set(Table.read(path)["source"]) == {file.name for file in folder.iterdir()}
    catalogue = open_catalogue(path)
    rows = [catalogue.row(index) for index in catalogue.ranked()]
    bars = source_data(app, "distribution of a1: Rectangles old")
    assert np.sum(bars["top"]) - np.sum(bars["bottom"]) == catalogue.tally.classes["old"] > 0
    expect(tab.get_by_role("row", name="<i>x")).to_be_visible()

    tab.get_by_role("row", name=rows[1]["name"]).click()
    expect(tab.get_by_text(rows[1]["reason"].split(" Caution")[0])).to_be_visible()
    app.keyboard.type("n=deep Hδ\nA")
    expect(tab.get_by_role("row", name=re.compile(f"{rows[1]['name']}.*accept"))).to_be_visible()
    expect(tab.get_by_text(f"1 of {len(rows)} vetted")).to_be_visible()
    store = VerdictStore(server.data_folder / "verdicts.sqlite")
    (verdict,) = store.verdicts([galaxy_subject(row["identity"]) for row in rows])
    assert (verdict.name, verdict.verdict) == (rows[1]["name"], "accept")
    said = {row["name"]: row for row in read_table(download(app, tab, tmp_path))}
    assert tuple(said[verdict.name]["verdict", "note"]) == ("accept", "=deep Hδ")
    assert [row["verdict"] for row in said.values()].count("") == 12

    # Shift went on to the third, whose own spectrum and reconstruction are then drawn.
    fit = starmix.fit(starmix.example("early-types"), search="thorough")
    third = catalogue.revisit(catalogue.ranked()[2], fit, locate=folder.joinpath)
    expected = (third.fractions @ third.components)[0, 20]
    for _ in range(300):
        if np.isclose(source_data(app, "candidate 2: Line Reconstruction")["ys"], expected).any():
            break
        app.wait_for_timeout(200)
    else:
        pytest.fail("the third candidate was never drawn")

    choose_list(tab, "No result (1)")
    expect(tab.get_by_role("row", name=re.compile("broken.*empty"))).to_be_visible()


def test_scan_a_folder_stop_and_resume(start_server, open_page, tmp_path):
    (tmp_path / "open").mkdir()
    write_survey(tmp_path / "open" / "spectra", 8)
    write_survey(tmp_path / "closed", 1)
    page = open_page(server=start_server(tmp_path / "open", prelude=SLOW_SCAN))
    wait_for_fit(page)
    tab = visit(page, "Survey")
    path, scan = tab.get_by_label("Folder, archive"), tab.get_by_role("button", name="Scan")
    path.fill("../closed")
    scan.click()
    expect(page.get_by_text("may read only under")).to_be_visible()

    path.fill("spectra")
    scan.click()
    expect(tab.get_by_text("4 of 8 files")).to_be_visible()
    tab.get_by_role("button", name="Stop").click()
    expect(tab.get_by_text("The scan was stopped after 4 of 8 files.")).to_be_visible()
    scan.click()  # which would be held again, if it did not resume
    expect(tab.get_by_text("8 of 8 rows have a result")).to_be_visible()
    expect(tab.get_by_text("The scan was stopped")).to_be_hidden()
    assert list(Table.read(download(page, tab, tmp_path))["name"]) == [f"g{i:04}" for i in range(8)]


def test_open_a_catalogue_of_the_command(app, tmp_path):
    folder, fit, output = write_survey(tmp_path / "a", 4), tmp_path / "uv.fits", tmp_path / "c.fits"
    starmix.fit(starmix.example("early-types-uv")).save(fit)
    main(["scan", str(fit), str(folder), "-o", str(output)], standalone_mode=False)
    visit(app, "Spectra").get_by_label("Drop spectra").set_input_files(output)
    tab = app.get_by_role("tabpanel", name="Survey")  # where it belongs
    expect(tab.get_by_text("4 of 4 rows have a result")).to_be_visible()
    expect(tab.get_by_text("The fit that made this catalogue is not here")).to_be_visible()
    expect(tab.get_by_text("is not among the files that this page may read")).to_be_visible()

    drop(tab, [output, fit, *folder.iterdir()])
    assert source_data(app, "candidate 2: Line Reconstruction")["xs"][0][0] < 2600
    expect(tab.get_by_text("is not here")).to_be_hidden()
    expect(tab.get_by_text("As drawn")).to_be_hidden()


def test_the_empty_tab_offers_a_trial_on_the_atlas(app):
    tab = visit(app, "Survey")
    tab.get_by_role("button", name="Try it on the bundled atlas").click()
    expect(tab).to_contain_text("The bundled atlas: 129 of 129 rows have a result")
    expect(tab).to_contain_text("Classpost-starburst")
    assert np.isfinite(source_data(app, "candidate 2: Line Reconstruction")["ys"]).any()
