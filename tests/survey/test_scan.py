"""What a scan's rows say."""

import copy
import os
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

import starmix
from starmix import InputError
from starmix.formats import Hints, find_sources, read
from starmix.preparing.examples import prepare_example
from starmix.spectra.settings import Preparation
from starmix.survey.finished_scan import open_catalogue
from starmix.survey.scanner import USUAL_ORDER, Scanner
from starmix.survey.scanning import iter_scan, new_scanner, run_scan, scan
from tests.measuring.test_redshift import observed
from tests.survey.files import galaxies, write_many, write_spectrum, write_survey


@pytest.fixture
def scanned(fit, tmp_path):
    def scanned(paths, fit=fit, **options):
        scan(fit, paths, tmp_path / "out.parquet", workers=1, **options)
        return Table.read(tmp_path / "out.parquet")

    return scanned


def test_rows_are_those_of_read_prepare_and_project(scanned, survey):
    fit = starmix.fit(prepare_example("early-types", bin_width=30, observed_masks=[(5000, 5600)]))
    table = scanned(survey, fit)
    grid = fit.sample.wavelength, fit.sample.widths
    sample = starmix.prepare(read(survey), preparation=fit.sample.preparation, grid=grid)
    assert np.isnan(sample.flux[:, (grid[0] > 4800) & (grid[0] < 5300)]).all()
    expected = fit.project(sample).table()
    assert table.colnames[:4] == ["source", "name", "status", "a1"]
    assert list(table["source"]) == sorted(map(str, survey.iterdir()))
    assert set(table["status"]) == {"ok"}
    for name in ("a1", "a2_err", "p_young", "dn4000", "outlier_score", "redshift"):
        assert_allclose(table[name], expected[name], rtol=1e-4)
    assert list(table["class"]) == list(expected["class"])
    assert list(table["identity"]) == list(sample.identities)
    assert np.mean((table["p_young"] > 0.5) == galaxies(24).properties["true_young"]) > 0.85


def test_every_input_gets_a_row_with_its_reason(scanned, tmp_path):
    folder, sample = write_survey(tmp_path / "mixed", 2), galaxies(1)
    wavelength, flux = sample.wavelength, sample.flux[0]
    (folder / "empty.fits").touch()
    (folder / "cut.fits").write_bytes(b"SIMPLE  =                    T" + bytes(50))
    (folder / "gone.csv").symlink_to(folder / "nowhere")
    write_spectrum(folder / "infrared.csv", wavelength * 4, flux)
    write_spectrum(folder / "paired.csv", wavelength, flux)
    write_spectrum(folder / "paired_err.csv", wavelength, flux / 40)
    table = scanned([folder, tmp_path / "typo.csv"])
    status = dict(zip(table["name"], table["status"], strict=True))
    assert len(status) == len(table) == 9
    assert [name for name in status if status[name] == "ok"] == ["g0000", "g0001", "paired"]
    assert "empty" in status["empty"]
    assert "outside the range" in status["infrared"]
    assert "no such file" in status["typo"]
    assert "errors of paired.csv" in status["paired_err"]
    failed = table[table["status"] != "ok"]
    assert np.isnan([failed["a1"], failed["p_young"]]).all()
    assert set(failed["class"]) == {"unclassified"}


def test_a_catalogue_of_broken_files_has_the_usual_columns(scanned, survey, tmp_path):
    (tmp_path / "empty.csv").touch()
    assert scanned(tmp_path / "empty.csv").colnames == scanned(survey / "g0000.csv").colnames


def test_a_spectrum_in_a_hole_of_the_fit_has_no_result(scanned, tmp_path):
    sample = starmix.example("early-types")
    fit = starmix.fit(sample.hide(sample.wavelength > 6000))
    wavelength = np.arange(6100.0, 6500, 5)
    (row,) = scanned(write_spectrum(tmp_path / "red.csv", wavelength, wavelength / 6000), fit)
    assert "none of the bins" in row["status"]


def test_an_unknown_redshift_is_never_silent(fit, scanned, tmp_path):
    sample = galaxies(1)
    path = write_spectrum(tmp_path / "a.csv", sample.wavelength, sample.wavelength, redshift=None)
    (row,) = scanned(path)
    assert np.isnan(row["redshift"])
    assert "No redshift is known" in row["warnings"]
    assert (row["z_status"], row["class"]) == ("unknown", "unclassified")
    assert "No redshift" in "".join(scan(fit, path, tmp_path / "o.ecsv").warnings)
    (row,) = scanned(path, require_redshift=True)
    assert "No redshift is known" in row["status"]
    assert np.isnan(row["a1"])
    (row,) = scanned(path, redshift=0, require_redshift=True)
    assert (row["status"], row["warnings"], row["redshift"]) == ("ok", "", 0)


@pytest.fixture
def misstated(tmp_path):
    galaxy = observed(0.1)
    for name, z in {"absent": None, "right": 0.1, "wrong": 0.3, "wronger": 0.4}.items():
        wavelength = galaxy.wavelength / (1 + (z or 0))
        write_spectrum(tmp_path / f"z-{name}.csv", wavelength, galaxy.flux, redshift=z)
    return sorted(tmp_path.glob("z-*"))


def test_rows_carry_the_measurements(fit, scanned, misstated, tmp_path):
    table, expected = scanned(misstated), starmix.measure(read(misstated), warn=False)
    assert list(table["z_status"]) == ["measured", "confirmed", "conflict", "conflict"]
    for name in set(expected.colnames) - {"p_young", "burst_limit", "reason"}:
        np.testing.assert_array_equal(table[name], expected[name], name)
    result = scan(fit, misstated, tmp_path / "o.ecsv")
    assert (list(result.warnings.values()), result.redshifts["conflict"]) == ([2], 2)


def test_measuring_and_the_check_can_be_turned_off(scanned, misstated):
    table = scanned(misstated, measure=False)
    assert list(table["z_status"]) == ["unknown"] + ["unchecked"] * 3
    assert "stellar_age" not in table.colnames
    assert list(scanned(misstated, check_redshift=False)["z_status"][:2]) == [
        "measured",
        "unchecked",
    ]


def test_a_fit_with_continuum_factors_scans_as_it_projects(scanned, misstated):
    fit = starmix.fit(starmix.example("early-types"), continuum_order=3)
    sent = copy.copy(new_scanner(fit, hints=Hints()))  # as a worker gets it
    expected = fit.project(starmix.prepare(read(misstated[1]))).fractions[0, 0]
    assert scanned(misstated[1], fit)["a1"][0] == pytest.approx(expected, abs=1e-4)
    rows = sent.scan(find_sources(misstated[1]))
    assert rows["a1"][0].as_py() == pytest.approx(expected, abs=1e-4)


def test_a_released_fit_keeps_its_masks():
    released = starmix.load(Path(__file__).parents[1] / "frozen/fit-v1.fits")
    stored = replace(
        released.sample.preparation or Preparation(), mask_emission=True, measure=False
    )
    fit = replace(released, sample=replace(released.sample, preparation=stored))
    used = new_scanner(fit, hints=Hints()).preparation
    assert (used.emission, used.measure, used.check_redshift) == ("masked", True, True)


def test_workers_are_not_sent_the_fitted_spectra(fit):
    scanner = new_scanner(fit, hints=Hints())
    assert None not in fit.sample.spectra
    assert set(copy.copy(scanner).fit.sample.spectra) == {None}
    assert copy.copy(scanner).digest == scanner.digest


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "parquet"])
def test_identifiers_stay_text_and_coordinates_arrive(fit, tmp_path, suffix):
    folder, listing = write_survey(tmp_path / "a", 2), tmp_path / "listing.ecsv"
    columns = {"name": ["g0000", "g0001"], "plate": ["12", "1e5"], "objid": ["007", str(2**63 + 1)]}
    Table(columns | {"ra": [10.5, 20.5], "dec": [-1.0, 2.0]}).write(listing)
    scan(fit, folder, tmp_path / f"out.{suffix}", catalog=listing)
    catalogue = open_catalogue(tmp_path / f"out.{suffix}")
    assert {key: list(catalogue.column(key)) for key in columns} == columns
    assert (catalogue.row(1)["ra"], catalogue.row(1)["wolf_rayet"]) == (20.5, False)


def test_archives_and_files_of_many_spectra(scanned, tmp_path):
    many = write_many(tmp_path / "many.fits", galaxies(5))
    with zipfile.ZipFile(tmp_path / "pack.zip", "w") as archive:
        archive.write(many, "inner/many.fits")
        archive.writestr("broken.txt", "no numbers")
    table = scanned([many, tmp_path / "pack.zip"])
    assert list(table["name"]) == [f"simulated {i + 1}" for i in range(5)] * 2 + ["broken"]
    assert table["source"][5] == f"{tmp_path}/pack.zip/inner/many.fits"
    assert_allclose(table["a1"][:5], table["a1"][5:10], rtol=1e-6)


def test_each_unreadable_spectrum_of_a_file_has_its_own_row(scanned, tmp_path):
    table = Table.read(write_many(tmp_path / "many.fits", galaxies(8)))
    table["wavelength"][2:7] = 0
    table.write(tmp_path / "many.fits", overwrite=True)
    rows = scanned(tmp_path / "many.fits")
    assert sorted(rows["name"]) == [f"simulated {i + 1}" for i in range(8)]
    assert np.sum(rows["status"] == "ok") == 3


def test_a_file_named_twice_and_namesakes(scanned, tmp_path, monkeypatch):
    write_survey(tmp_path / "a", 2)
    write_survey(tmp_path / "b", 2, seed=1)
    monkeypatch.chdir(tmp_path)
    table = scanned(["a/g0001.csv", "a", "./a", "b/*.csv", "b"])
    assert list(table["name"]) == ["g0000", "g0001"] * 2
    assert len(set(table["source"])) == 4


def test_a_name_in_no_encoding_is_listed(scanned, tmp_path):
    folder = write_survey(tmp_path / "a", 1)
    (folder / "g0000.csv").rename(folder / os.fsdecode(b"caf\xe9.csv"))
    (row,) = scanned(folder)
    assert (row["name"][:3], row["status"]) == ("caf", "ok")


@pytest.mark.usefixtures("small_chunks")
def test_a_catalog_brings_redshifts_and_exact_identifiers(scanned, survey):
    ids = 2**60 + np.arange(10)
    catalog = Table({"file": [f"g{i:04}.csv" for i in range(10, 20)], "objid_dr8": ids})
    catalog["z"], catalog["Class"], catalog["plate_id"] = 0.051, "E", 7
    catalog.write(survey / "catalog.ecsv")
    table = scanned(survey, catalog=survey / "catalog.ecsv")
    assert len(table) == 24
    assert list(table["objid_dr8"]) == [""] * 10 + list(map(str, ids)) + [""] * 4
    assert list(table["plate_id"]) == [""] * 10 + ["7"] * 10 + [""] * 4
    assert_allclose(table["redshift"], [0.05] * 10 + [0.051] * 10 + [0.05] * 4)
    assert table["catalog_Class"][10] == "E"
    assert "No row of the catalogue" in table["warnings"][0]


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "parquet", "csv"])
def test_a_scan_never_reads_its_own_output(fit, tmp_path, suffix):
    folder = write_survey(tmp_path / "a", 2)
    output = folder / f"out.{suffix}"
    scan(fit, folder, output)
    assert scan(fit, folder, output).rows == 2
    assert scan(fit, sorted(folder.iterdir()), output).rows == 2
    assert len(list(folder.iterdir())) == 3


def test_a_scan_never_overwrites_an_input(fit, survey):
    before = (survey / "g0003.csv").read_bytes()
    with pytest.raises(InputError, match="would be overwritten"):
        scan(fit, survey, survey / "g0003.csv")
    assert (survey / "g0003.csv").read_bytes() == before
    assert len(list(survey.iterdir())) == 24


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"output": "out.xlsx"}, "not a catalogue format"),
        ({"output": "no/folder/out.ecsv"}, "existing folder"),
        ({"paths": "absent"}, "no such file"),
        ({"paths": []}, "No files"),
        ({"fit": "fit.fits"}, "starmix.load"),
        ({"workers": 0}, "at least 1"),
        ({"workers": 2, "scheduler": "unused"}, "scheduler or workers"),
        ({"continuum_order": 99}, "continuum order"),
        ({"redshfit": 0}, "no option"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(fit, tmp_path, monkeypatch, changes, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        iter_scan(**{"fit": fit, "paths": ".", "output": "out.ecsv"} | changes)


def test_links_out_of_the_permitted_folder_are_not_followed(fit, survey, tmp_path):
    folder = write_survey(tmp_path / "open", 1)
    (folder / "link").symlink_to(survey)
    steps = run_scan(
        new_scanner(fit, hints=Hints()),
        folder,
        tmp_path / "out.ecsv",
        permit=lambda path: path.resolve().is_relative_to(folder),
    )
    list(steps)
    table = Table.read(tmp_path / "out.ecsv")
    assert list(table["name"]) == ["g0000", "link"]
    assert "may not be read" in table["status"][1]


def test_one_spectrum_that_upsets_the_algebra_spoils_only_its_row(scanned, survey, monkeypatch):
    project, fault = Scanner.project, np.linalg.LinAlgError("Singular matrix")

    def fragile(self, binned):
        if any(galaxy.name == "g0007" for galaxy in binned):
            raise fault
        return project(self, binned)

    monkeypatch.setattr(Scanner, "project", fragile)
    table = scanned(survey)
    assert list(table["name"][table["status"] != "ok"]) == ["g0007"]
    fault = ImportError("a broken installation")
    with pytest.raises(ImportError):
        scanned(survey)


@pytest.fixture(scope="module")
def ragged(fit, tmp_path_factory):
    """Files of unlike coverage and units, with and without errors, and their rows together."""
    folder, sample = tmp_path_factory.mktemp("ragged"), galaxies(8)
    ranges = [(0, 350), (0, 45), (210, 350), (100, 200), (0, 25), (240, 350), (20, 300), (0, 90)]
    for i, part in enumerate(slice(*ends) for ends in ranges):
        flux, error = (10.0 ** (-5 * i) * a[i, part] for a in (sample.flux, sample.error))
        write_spectrum(folder / f"{i}.csv", sample.wavelength[part], flux, error if i % 3 else None)
    scanner, sources = new_scanner(fit, hints=Hints()), list(find_sources(folder))
    return scanner, sources, scanner.scan(sources)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 7), min_size=1, max_size=4))
def test_a_row_does_not_depend_on_the_rest_of_its_chunk(ragged, chosen):
    scanner, sources, together = ragged
    apart = scanner.scan([sources[i] for i in chosen])
    assert set(apart["status"].to_pylist()) == {"ok"}
    for name in ("a1", "a1_err", "p_young"):
        assert_allclose(apart[name], together[name].take(chosen), rtol=1e-4, atol=1e-6)


def test_a_fit_trained_with_the_uv_applies_to_optical_spectra(scanned, tmp_path):
    fit, sample = starmix.fit(starmix.example("early-types-uv")), galaxies(200)
    assert fit.sample.wavelength[0] < 2600 < 3600 < sample.wavelength[0]
    table = scanned(write_many(tmp_path / "optical.fits", sample), fit)
    assert np.mean((table["p_young"] > 0.5) == sample.properties["true_young"]) > 0.9
    assert spearmanr(table["a1"], sample.properties["true_light_young"]).statistic > 0.75


def test_the_continuum_option_undoes_an_error_of_calibration(scanned, tmp_path):
    sample = galaxies(60)
    x = np.linspace(-1, 1, len(sample.wavelength))
    factor = np.exp(-0.5 * x - 0.3 * x**2)
    wrong = replace(sample, flux=sample.flux * factor, error=sample.error * factor)
    paths = write_many(tmp_path / "right.fits", sample), write_many(tmp_path / "wrong.fits", wrong)
    plain, allowed = (scanned(paths, continuum_order=n) for n in (None, USUAL_ORDER))
    assert np.median(np.abs(plain["a1"][:60] - plain["a1"][60:])) > 0.2
    assert np.median(np.abs(allowed["a1"][:60] - allowed["a1"][60:])) < 0.02
    assert np.mean((allowed["p_young"][60:] > 0.5) == sample.properties["true_young"]) > 0.85
    assert allowed.meta["continuum_order"] == USUAL_ORDER


@pytest.mark.parametrize("example", ["early-types", "early-types-uv"])
def test_real_sdss_galaxies_are_ranked_as_by_dn4000(scanned, shared_files, tmp_path, example):
    table = scanned(shared_files / "sdss", starmix.fit(starmix.example(example)))
    index = Table.read(shared_files / "sdss-index.tsv", format="ascii.tab")
    assert [Path(source).name for source in table["source"]] == list(index["file"])
    good = index["median_snr"] > 8
    assert set(table["status"][good]) == {"ok"}
    assert spearmanr(table["a1"][good], index["dn4000_rough"][good]).statistic < -0.9
    assert spearmanr(table["a1"][good], table["dn4000"][good]).statistic < -0.9
    assert set(table["class"][index["median_snr"] < 0.5]) == {"unclassified"}
    catalogue = open_catalogue(tmp_path / "out.parquet")
    assert catalogue.row(catalogue.ranked()[0])["name"] == "spec-2101-53858-0220"


def test_real_6df_spectra_are_flagged_and_described_with_the_option(scanned, shared_files):
    table = scanned(shared_files / "6dfgs", continuum_order=USUAL_ORDER)
    assert list(table["status"]) == ["ok"] * 16
    assert all("counts" in warning for warning in table["warnings"])
    assert np.sum(table["class"] != "unclassified") >= 12


def test_a_narrow_fit_gives_the_classes_of_a_wide_one(scanned, survey):
    narrow = starmix.fit(prepare_example("early-types", range=(4400, 6000)))
    table, expected = scanned(survey, narrow), starmix.measure(read(survey))
    assert list(table["class"]) == list(expected["class"])
    assert_allclose(table["p_young"], expected["p_young"], rtol=1e-6)
    assert_allclose(table["burst_limit"], expected["burst_limit"], rtol=1e-6)
