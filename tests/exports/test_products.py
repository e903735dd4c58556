import ast
import base64
import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import starmix
from starmix.cli import main
from starmix.exports.analysis import Analysis
from starmix.exports.products import export
from starmix.exports.report import MAX_SPECTRA
from starmix.storage.tables import read_table
from starmix.vetting.runs import Run
from starmix.vetting.verdicts import VerdictStore, component_subject, galaxy_subject
from starmix.vetting.work import Work, save_work
from tests.vetting.cases import AWKWARD, own_fit, spectra


@pytest.fixture
def analysis():
    fit, store = own_fit(), VerdictStore()
    first, second = map(galaxy_subject, fit.sample.identities[:2])
    store.record(first, "A", AWKWARD[0], verdict="accept", note="<b>yes</b>")
    store.record(first, "B", AWKWARD[0], verdict="reject")
    store.record(second, "A", AWKWARD[1], verdict="accept", note="=2+2")
    store.record(component_subject(fit.identity, 0), "A", "1", verdict="unsure", label="burst")
    return Analysis(fit, verdicts=store.verdicts())


def exported(analysis, product, path):
    export(analysis, product, path)
    return read_table(path)


@pytest.mark.parametrize("format", ["ecsv", "fits", "csv"])
def test_galaxy_table_has_the_fits_numbers_and_the_verdicts(analysis, tmp_path, format):
    table = exported(analysis, "galaxies", tmp_path / f"g.{format}")
    assert list(table["name"][:4]) == AWKWARD
    np.testing.assert_array_equal(table["a1"], analysis.fit.fractions[:, 0])
    assert list(table["verdict"][:3]) == ["disputed", "accept", ""]
    assert list(table["note"][:2]) == ["A: <b>yes</b>", "=2+2"]
    assert table["catalog_note"][0] == "from a catalogue"
    assert (table.meta["bound"], table.meta["sample"]) == (analysis.fit.bound, "Мои")
    assert table["hdelta_a"].unit == "Angstrom"


def test_chosen_rows_keep_their_own_populations(analysis):
    names = analysis.fit.sample.names
    table = replace(analysis, names=[names[5], names[1]], populations=True).galaxy_table()
    whole = analysis.fit.table(populations=True)[[5, 1]]
    for column in "name", "a1", "age_light":
        np.testing.assert_array_equal(table[column], whole[column])


def test_spectra_keep_what_was_measured_and_flag_the_rest(analysis, tmp_path, monkeypatch):
    monkeypatch.setattr("starmix.exports.analysis._CHUNK_PIXELS", 300)
    table, sample = exported(analysis, "spectra", tmp_path / "s.fits"), analysis.fit.sample
    flux, error, imputed = (table[c].reshape(len(sample), -1) for c in ("flux", "error", "imputed"))
    gaps, prediction = np.isnan(sample.flux), analysis.fit.predict()
    assert gaps.any()
    np.testing.assert_array_equal(imputed, gaps)
    np.testing.assert_array_equal(flux, np.where(gaps, prediction.mean, sample.flux))
    np.testing.assert_array_equal(error, np.where(gaps, prediction.sd, sample.error))


def test_spectra_of_a_fit_with_dust_are_in_the_files_units():
    sample = own_fit().sample
    fit = starmix.fit(sample, continuum_order=2)
    (table,) = Analysis(fit).spectrum_tables()
    seen = ~table["imputed"].data
    assert np.ptp(table["continuum"]) > 0.1
    np.testing.assert_array_equal(table["flux"][seen], sample.flux.ravel()[seen])
    assert np.median(np.abs(table["reconstruction"] - table["flux"])) < 0.02


def test_bins_that_no_galaxy_covers_are_never_exported():
    sample = own_fit().sample
    blue = sample.wavelength < 4000
    analysis = Analysis(starmix.fit(sample.hide(np.broadcast_to(blue, sample.flux.shape))))
    components = analysis.component_table()
    np.testing.assert_array_equal(components["component2"], analysis.fit.components[1, ~blue])
    assert next(analysis.spectrum_tables())["wavelength"].min() == 4000


@pytest.mark.filterwarnings("ignore:Glyph .* missing")
def test_report_is_self_contained_and_names_stay_text(analysis, tmp_path):
    export(analysis, "report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search("<i>|<b>|<script|https?:", page)
    assert page.count('src="data:image/svg') == 3 + MAX_SPECTRA
    for words in (
        "&lt;i&gt;x&lt;/i&gt;",
        "reviewers disagree",
        "burst",
        "(quick search)",
        "young stars",
        f"{analysis.fit.bound:,.1f}",
    ):
        assert words in page


def test_a_name_that_looks_like_a_bad_formula_does_not_stop_the_report(tmp_path):
    sample = own_fit().sample.select(range(4, 8))
    fit = starmix.fit(replace(sample, names=["$a^$ b", *sample.names[1:]]))
    export(Analysis(fit), "report", tmp_path / "r.html")
    images = re.findall(r'base64,([^"]+)', (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert any("$a^$ b" in base64.b64decode(image).decode() for image in images)


def test_the_galaxy_table_carries_coordinates_and_every_measurement(tmp_path):
    placed = [replace(each, coordinates=(10.0 + n, -5.0)) for n, each in enumerate(spectra()[4:9])]
    fit, measured = starmix.fit(starmix.prepare(placed)), starmix.measure(placed)
    table = exported(Analysis(fit), "galaxies", tmp_path / "g.ecsv")
    assert set(measured.colnames) - {"status"} <= set(table.colnames)
    assert list(table["ra"]) == [10, 11, 12, 13, 14]
    np.testing.assert_array_equal(table["stellar_age"], measured["stellar_age"])


def example_fit(folder):
    sample = starmix.example("early-types-uv", bin_width=50, masks=[(5000, 5100)])
    return starmix.fit(sample.select(np.arange(3, 30)), "pfa", seed=3)


def dusty_fit(folder):
    return starmix.fit(own_fit().sample, continuum_order=2, search="thorough")


def files_fit(folder):
    for number, spectrum in enumerate(spectra()[:6]):
        np.savetxt(folder / f"g{number}.txt", np.c_[spectrum.wavelength, spectrum.flux])
    return starmix.fit(starmix.prepare(starmix.read(folder), bin_width=40), max_sweeps=9)


def resolved_fit(folder):
    files_fit(folder)
    return starmix.fit(starmix.prepare(starmix.read(folder, resolution=60), bin_width=40))


@pytest.mark.filterwarnings("ignore::starmix.InputWarning")
@pytest.mark.parametrize(
    ("make", "route"),
    [
        (example_fit, "example"),
        (files_fit, "read"),
        (dusty_fit, "Sample"),
        (resolved_fit, "Sample"),
    ],
)
def test_script_repeats_the_analysis_with_public_names(tmp_path, monkeypatch, make, route):
    fit = make(tmp_path)
    export(Analysis(fit, populations=route == "read"), "script", tmp_path / "again.py")
    tree = ast.parse((tmp_path / "again.py").read_text(encoding="utf-8"))
    used = {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "starmix"
    }
    assert route in used
    assert used <= set(starmix.__all__)
    monkeypatch.chdir(tmp_path)
    runpy.run_path("again.py", run_name="__main__")
    before, after = fit.table(), read_table("galaxies.ecsv")
    assert after.colnames == before.colnames
    for column in "name", "a1", "p_young", "class", "warnings", "stellar_age", "ionisation":
        np.testing.assert_array_equal(after[column], before[column])
    np.testing.assert_array_equal(after["sigma_star"], before["sigma_star"])


def run(*arguments):
    return CliRunner().invoke(main, ["export", *map(str, arguments)])


def test_command_line_lists_accepted_candidates_of_a_fit(analysis, tmp_path):
    analysis.fit.save(tmp_path / "fit.fits")
    run("galaxies", tmp_path / "fit.fits", "-o", tmp_path / "c.csv", "--only", "accept")
    assert list(read_table(tmp_path / "c.csv")["name"]) == ["=1+1"]
    run("figure", tmp_path / "fit.fits", "-o", tmp_path / "c.pdf")
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")
    run("spectra", tmp_path / "fit.fits", "-o", tmp_path / "none.ecsv", "--only", "unsure")
    assert len(read_table(tmp_path / "none.ecsv")) == 0
    refused = run("galaxies", tmp_path / "fit.fits", "-o", tmp_path / "fit.fits")
    assert "another name" in refused.output


def test_command_line_exports_a_named_run_with_the_latest_verdicts(analysis, tmp_path):
    fit, path = analysis.fit, tmp_path / "w.starmix"
    save_work(Work(fit.sample, runs=[Run(own_fit(3), "three")], verdicts=analysis.verdicts), path)
    VerdictStore().record(galaxy_subject(fit.sample.identities[0]), "B", "x", verdict="")
    assert "holds no fit" in run("galaxies", path, "-o", tmp_path / "g.ecsv").output
    assert "Choose from three" in run("report", path, "-o", "r.html", "--run", "two").output
    run("galaxies", path, "-o", tmp_path / "g.ecsv", "--run", "three")
    table = read_table(tmp_path / "g.ecsv")
    assert (table.meta["k"], table["verdict"][0]) == (3, "accept")


@pytest.mark.parametrize("restarts", [None, 0, 2])
def test_script_makes_as_many_starts_as_the_fit_did(tmp_path, restarts):
    fit = starmix.fit(starmix.example("early-types"), k=2, restarts=restarts)
    export(Analysis(fit), "script", tmp_path / "again.py")
    stated = re.findall(r"restarts=(\d+)", (tmp_path / "again.py").read_text(encoding="utf-8"))
    assert stated == ([] if restarts is None else [str(restarts)])
