"""Saved work and exports, as a person does them."""

import io
import runpy
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

import starmix
from starmix.storage.tables import read_table
from starmix.vetting.runs import Run, compare_runs
from starmix.vetting.verdict_file import read_verdicts
from starmix.vetting.work import Work, open_work, save_work
from tests.browser.driving import (
    axis_range,
    choose,
    download,
    drag,
    menu,
    run_fit,
    screen_points,
    sidebar,
    source_data,
    upload,
    visit,
)
from tests.browser.reviewing import select, sign_in, vetting
from tests.vetting.cases import AWKWARD, own_fit, spectra

RECONSTRUCTION = "galaxy 2: Line Reconstruction"


def open_own_work(page, folder):
    fit = own_fit()
    runs = [Run(starmix.fit(fit.sample.select(range(2, 12))), "fewer")]
    work = Work(fit.sample, fit=fit, runs=runs, spectra=spectra(), settings={"bin_width": 40.0})
    save_work(work, folder / "own.starmix")
    upload(menu(page, "Save and open"), folder / "own.starmix")
    expect(page.get_by_text("Opened own.starmix")).to_be_visible()
    return fit


def test_saved_work_reopens_elsewhere_with_the_same_numbers(app, start_server, open_page, tmp_path):
    first = open_own_work(app, tmp_path)
    sign_in(app, vetting(app), "saver")
    select(app, "=1+1")
    app.keyboard.press("u")
    choose(app, k=3)
    sidebar(app).get_by_label("Search").select_option("Thorough")
    run_fit(app)
    compare = visit(app, "Compare")
    compare.get_by_role("button", name="Run history").click()
    compare.get_by_label("Name of the highlighted run").fill("три <i>")
    compare.get_by_label("Pinned").check()
    expect(compare.get_by_role("row", name="три <i>")).to_contain_text("pinned")
    expected = compare_runs(first, starmix.fit(first.sample, k=3, search="thorough"))
    expect(compare).to_contain_text(expected.summary)
    same = expected.galaxies[~expected.galaxies["changed"]]
    drawn = source_data(app, "a1 against a1: Scatter Same class")
    np.testing.assert_allclose(drawn["y"], same["a1_b"], atol=1e-6)
    compare.get_by_label("Run A").select_option(index=0)
    expect(compare).to_contain_text("not compared, since the samples differ")
    vetting(app)
    before = source_data(app, RECONSTRUCTION)["ys"]
    save = menu(app, "Save and open").get_by_role("button", name="Save work")
    saved = download(app, save, tmp_path)
    assert [(run.name, run.pinned) for run in open_work(saved).runs][-1] == ("три <i>", True)

    page = open_page(server=start_server(saved))  # with a data folder of its own
    expect(vetting(page)).to_contain_text("saver: unsure")
    expect(page.get_by_role("heading", name="=1+1")).to_be_visible()
    np.testing.assert_array_equal(source_data(page, RECONSTRUCTION)["ys"], before)

    (tmp_path / "cut.starmix").write_bytes(saved.read_bytes()[:-200])
    dialog = menu(page, "Save and open")
    upload(dialog, tmp_path / "cut.starmix")
    expect(page.locator("#notices")).to_contain_text("cut.starmix: is damaged")
    np.testing.assert_array_equal(source_data(page, RECONSTRUCTION)["ys"], before)


@pytest.mark.filterwarnings("ignore::starmix.InputWarning")
def test_every_export_reads_back_and_names_stay_text(app, browser, tmp_path, monkeypatch):
    fit = open_own_work(app, tmp_path)
    sign_in(app, vetting(app), "exporter")
    select(app, "<i>x</i>")
    app.keyboard.type("an=2+2\n")
    expect(app.get_by_role("row", name="<i>x</i>")).to_contain_text("accept")
    dialog = menu(app, "Export")

    def exported(product, format):
        row = dialog.locator(f".export-{product}")
        return download(app, row.get_by_role("button", name=format, exact=True), tmp_path)

    for format in "ECSV", "FITS", "CSV":
        galaxies = read_table(path := exported("galaxies", format))
        assert list(galaxies["name"][:4]) == AWKWARD
        np.testing.assert_array_equal(galaxies["a1"], fit.fractions[:, 0])
        components = read_table(exported("components", format))
        np.testing.assert_array_equal(components["component1"], fit.components[0])
        pixels = read_table(exported("spectra", format))
        np.testing.assert_array_equal(pixels["imputed"], np.isnan(fit.sample.flux).ravel())
        assert "accept, =2+2" in [v.words for v in read_verdicts(exported("verdicts", format))]
    assert "\n'=1+1," in path.read_text(encoding="utf-8")
    assert starmix.load(exported("fit", "FITS")).identity == fit.identity
    assert starmix.find_library(str(exported("library", "FITS"))).name == "PopStar"

    monkeypatch.chdir(tmp_path)
    runpy.run_path(exported("script", "PY"), run_name="__main__")
    again = read_table("galaxies.ecsv")
    assert list(again["name"]) == list(fit.sample.names)
    np.testing.assert_allclose(again["a1"], fit.fractions[:, 0])

    report = browser.new_page(offline=True)
    report.goto(exported("report", "HTML").as_uri())
    for name in AWKWARD:
        expect(report.get_by_role("cell", name=name, exact=True).first).to_be_visible()
    assert set(report.evaluate("[...document.images].map((i) => i.naturalWidth > 0)")) == {True}
    report.close()

    dialog.get_by_label("Galaxies").select_option("Accepted")
    assert list(read_table(exported("galaxies", "ECSV"))["name"]) == ["<i>x</i>"]


def test_a_plot_is_exported_as_it_is_on_screen(open_page, tmp_path):
    app = open_page(size=(1920, 1080))
    vetting(app)
    drag(app, "galaxy", [(4420, 0.3), (4700, 0.6), (4980, 1.1)])
    app.get_by_text("Reconstruction", exact=True).click()
    assert axis_range(app, "galaxy")[1] < 5100
    screen_points(app, "galaxy", [(4500, 1)])
    plot = app.locator(".bk-Pane", has_text="As observed")
    plot.get_by_title("Export as PDF, SVG or PNG").click()
    dialog = app.get_by_role("dialog")
    pdf, svg, png = (
        download(app, dialog.get_by_role("button", name=format), tmp_path).read_bytes()
        for format in ("PDF", "SVG", "PNG")
    )
    assert pdf.startswith(b"%PDF")
    assert imread(io.BytesIO(png)).shape[1] == int(180 / 25.4 * 300)
    texts = {
        "".join(part.strip() for part in t.itertext())
        for t in ElementTree.fromstring(svg).findall(".//{*}text")
    }
    assert {"Data", "Rest wavelength (Å)", "4500", "Hβ"} <= texts
    assert not {"Reconstruction", "6000", "NaD"} & texts
