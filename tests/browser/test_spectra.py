import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from tests.browser.driving import (
    click_point,
    drop,
    run_fit,
    sidebar,
    source_data,
    visit,
    wait_for_fit,
)
from tests.explorer.observed import OLD, write_galaxy, write_quasar, write_sample
from tests.formats.writers import ERROR, FLUX, LINEAR, WAVE, image, primary, rows, sdss, text, write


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
    row(tab, "spec").click()
    expect(tab).to_contain_text("4000.0–4598.0 Å")
    expect(tab.get_by_text("spec (2): No redshift is known")).to_be_visible()

    row(tab, "spec (2)").click()
    expect(tab.get_by_role("heading", name="spec (2)")).to_be_visible()
    tab.get_by_label("Redshift", exact=True).fill("0.1")
    app.keyboard.press("Enter")
    expect(tab.get_by_text("0.1 (user)")).to_be_visible()
    expect(app.get_by_text("No redshift is known")).to_have_count(0)
    assert source_data(app, "as read: Line")["xs"][0][0] == pytest.approx(4000 / 1.1)

    tab.get_by_role("button", name="Leave out", exact=True).click()
    expect(row(tab, "spec (2)")).to_contain_text("left out")
    tab.get_by_role("button", name="Put back", exact=True).click()
    expect(row(tab, "spec (2)")).to_contain_text("ok")
    run_fit(app)
    expect(sidebar(app)).to_contain_text("Converged in")
    expect(row(visit(app, "Galaxies"), "spec (2)")).to_be_visible()


def test_a_dropped_file_gets_its_columns_and_a_catalogue(app, tmp_path):
    tab = visit(app, "Spectra")
    content = "p,q\n" + rows(FLUX, WAVE / 10, delimiter=",")
    drop(tab.get_by_text("Drop spectra"), text(tmp_path / "odd.csv", content))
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


def test_a_file_of_200_mb_is_read(app, tmp_path):
    ballast = image(np.zeros(25_000_000), "SKY")
    path = write(tmp_path / "large.fits", primary(), ballast, image(FLUX, "FLUX", Z=0.03, **LINEAR))
    assert path.stat().st_size > 200e6
    tab = visit(app, "Spectra")
    tab.get_by_label("Drop spectra").set_input_files(path)
    expect(row(tab, "large")).to_contain_text("0.0300")
    path.unlink()


def test_doubtful_spectra_are_left_out_in_one_step_and_taken_back(app, tmp_path):
    noisy = [write_galaxy(tmp_path, name, snr=2, file=f"faint {name}") for name in OLD[:2]]
    quasars = [write_quasar(tmp_path, f"q{seed}", seed) for seed in range(3)]
    tab = visit(app, "Spectra")
    tab.get_by_label("Drop spectra").set_input_files([*write_sample(tmp_path), *noisy, *quasars])
    sidebar(app).get_by_role("button", name="Leave out 3 quasars and fit").click()
    expect(sidebar(app)).to_contain_text("3 left out")
    wait_for_fit(app)

    tab.get_by_label("Show only").select_option(label="S/N below 3 (2)")
    expect(tab.get_by_role("row")).to_have_count(3)
    tab.get_by_role("button", name="Leave out 2").click()
    expect(sidebar(app)).to_contain_text("7 galaxies")
    tab.get_by_role("button", name="Undo").click()
    expect(sidebar(app)).to_contain_text("9 galaxies")
    tab.get_by_role("button", name="Show all").click()
    tab.get_by_placeholder("Filter").fill("quasar")
    tab.get_by_role("button", name="Put back 3").click()
    expect(sidebar(app)).to_contain_text("12 galaxies")


def test_a_catalogue_and_a_fit_are_recognised_among_spectra(app, tmp_path):
    catalog = text(tmp_path / "c.csv", "name,z,z_other\n1237648720693755918,0.02,0.03\n")
    spectrum = text(tmp_path / "1237648720693755918.txt", rows(WAVE, FLUX))
    tab = visit(app, "Spectra")
    tab.get_by_label("Drop spectra").set_input_files([catalog, spectrum])
    expect(row(tab, "1237648720693755918")).to_contain_text("0.0200")
    tab.get_by_role("button", name="Columns…").click()
    app.get_by_role("dialog").get_by_label("Redshift column").select_option("z_other")
    app.get_by_role("dialog").get_by_role("button", name="Apply").click()
    expect(row(tab, "1237648720693755918")).to_contain_text("0.0300")
    tab.get_by_role("button", name="Remove all files").click()
    expect(tab.get_by_role("button", name="Remove catalogue")).to_be_hidden()

    starmix.fit(starmix.example("synthetic"), k=3).save(tmp_path / "fit.fits")
    tab.get_by_label("Drop a catalogue").set_input_files(tmp_path / "fit.fits")
    expect(sidebar(app)).to_contain_text("K = 3")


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
