import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.driving import click_point, run_fit, sidebar, source_data, visit, wait_for_fit
from tests.formats.writers import ERROR, FLUX, LINEAR, WAVE, image, primary, rows, sdss, text, write

DROP = """(zone, [name, content]) => {
    const dataTransfer = new DataTransfer()
    dataTransfer.items.add(new File([content], name))
    zone.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}))
}"""


def row(tab, name):
    return tab.get_by_role("row").filter(
        has=tab.page.get_by_role("cell", name=name, exact=True).or_(
            tab.page.get_by_role("gridcell", name=name, exact=True)
        )
    )


def test_a_mixed_batch_is_uploaded_corrected_and_fitted(app, tmp_path):
    european = "wavelength (µm);flux;error\n" + rows(WAVE / 1e4, FLUX, ERROR, delimiter=";")
    broken = tmp_path / "broken.fits"
    broken.write_bytes(sdss(tmp_path / "survey.fits").read_bytes()[:7000])
    batch = [
        tmp_path / "survey.fits",
        broken,
        text(tmp_path / "one/spec.csv", "# z = 0\n" + european.replace(".", ","), "cp1252"),
        text(tmp_path / "two/spec.csv", european, "utf-16"),
        write(tmp_path / "image.fits", primary(FLUX[::-1], REDSHIFT=0.01, **LINEAR)),
    ]
    tab = visit(app, "Spectra")
    tab.get_by_label("Drop spectra").set_input_files(batch)
    expect(tab.get_by_text("4 spectra from 5 files.")).to_be_visible()
    expect(tab.get_by_text("broken.fits: It is cut short")).to_be_visible()
    expect(row(tab, "spec")).to_contain_text(re.compile("ok.*4000.*4598"))
    expect(tab.get_by_text("spec (2): No redshift is known")).to_be_visible()

    row(tab, "spec (2)").click()
    expect(tab.get_by_role("heading", name="spec (2)")).to_be_visible()
    tab.get_by_label("Redshift", exact=True).fill("0.1")
    app.keyboard.press("Enter")
    expect(tab.get_by_text("0.1 (user)")).to_be_visible()
    expect(app.get_by_text("No redshift is known")).to_have_count(0)
    assert source_data(app, "as read: Line")["xs"][0][0] == pytest.approx(4000 / 1.1)

    tab.get_by_role("button", name="Leave out").click()
    expect(row(tab, "spec (2)")).to_contain_text("left out")
    tab.get_by_role("button", name="Put back").click()
    expect(row(tab, "spec (2)")).to_contain_text("ok")
    run_fit(app)
    expect(sidebar(app)).to_contain_text("Converged in")
    expect(row(visit(app, "Galaxies"), "spec (2)")).to_be_visible()


def test_a_dropped_file_gets_its_columns_and_a_catalogue(app, tmp_path):
    tab = visit(app, "Spectra")
    content = "p,q\n" + rows(FLUX, WAVE / 10, delimiter=",")
    tab.get_by_text("Drop spectra").evaluate(DROP, ["odd.csv", content])
    expect(row(tab, "odd.csv")).to_contain_text("not read")
    tab.get_by_role("button", name="Correct").click()
    dialog = app.get_by_role("dialog")
    for label, value in {
        "Wavelength column": "q",
        "Flux column": "p",
        "Wavelength unit": "nm",
    }.items():
        dialog.get_by_label(label).fill(value)
    dialog.get_by_role("button", name="Apply", exact=True).click()
    expect(row(tab, "odd")).to_contain_text("no redshift")

    catalog = text(tmp_path / "c.csv", "file,name,z\nodd.csv,<i>x</i>,0.02\nelse.csv,M87,0.004\n")
    tab.get_by_label("Drop a catalogue").set_input_files(catalog)
    expect(row(tab, "<i>x</i>")).to_contain_text("0.0200")
    tab.get_by_role("button", name="Unmatched rows").click()
    expect(dialog).to_contain_text("M87")


def test_a_file_of_200_mb_is_read_and_goes_when_the_page_closes(open_page, start_server, tmp_path):
    app = open_page(
        server=start_server(prelude=f"import tempfile; tempfile.tempdir = {str(tmp_path)!r}")
    )
    ballast = image(np.zeros(25_000_000), "SKY")
    path = write(tmp_path / "large.fits", primary(), ballast, image(FLUX, "FLUX", Z=0.03, **LINEAR))
    assert path.stat().st_size > 200e6
    tab = visit(app, "Spectra")
    tab.get_by_label("Drop spectra").set_input_files(path)
    expect(row(tab, "large")).to_contain_text("0.0300")
    path.unlink()
    (upload,) = tmp_path.glob("starmix-upload-*/large.fits")
    app.close()
    deadline = time.monotonic() + 120
    while upload.exists() and time.monotonic() < deadline:
        time.sleep(0.5)
    assert not upload.exists()


def test_a_folder_named_at_launch_is_fitted_and_prepared_again(open_page, start_server, tmp_path):
    for name, redshift in (("a", 0.0), ("b", 0.01), ("c", 0.02)):
        sdss(tmp_path / f"{name}.fits", redshift)
    page = open_page(server=start_server(tmp_path))
    wait_for_fit(page)
    tab = visit(page, "Spectra")
    assert sorted(source_data(page, "stack: Text")["text"]) == ["a", "b", "c"]
    click_point(page, "coverage", 4100, 3)
    expect(tab.get_by_role("heading", name="c", exact=True)).to_be_visible()
    sidebar(page).get_by_role("button", name="Preparation").click()
    sidebar(page).get_by_label("Range (Å)").fill("4000-4100")
    sidebar(page).get_by_role("button", name="Apply").click()
    expect(sidebar(page)).to_contain_text("3 galaxies, 5 bins")
