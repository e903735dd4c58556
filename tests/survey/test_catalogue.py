"""The catalogue's formats, its ranking, and the way back from a row to its spectrum."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from starmix import InputError
from starmix.storage import versions
from starmix.survey import scan_file
from starmix.survey.finished_scan import Catalogue, open_catalogue
from starmix.survey.scanning import scan
from tests.survey.files import galaxies, write_many, write_survey

FROZEN = Path(__file__).parents[1] / "frozen"
NAMES = ["007", '#1 "Ω" 星', "=1+1", "<i>x"]


@pytest.mark.parametrize("suffix", scan_file.FORMATS)
def test_each_format_holds_the_same_rows(fit, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(scan_file, "_BATCH_ROWS", 2)
    folder = write_survey(tmp_path / "a", 4)
    for path, name in zip(sorted(folder.iterdir()), NAMES, strict=True):
        path.rename(folder / f"{name}.csv")
    (folder / "the longest name is in the last batch.csv").touch()
    path = tmp_path / f"out.{suffix}"
    scan(fit, folder, path)
    scan(fit, folder, tmp_path / "reference.parquet")
    ours, reference = open_catalogue(path), open_catalogue(tmp_path / "reference.parquet")
    assert list(ours.column("name")) == [*sorted(NAMES), "the longest name is in the last batch"]
    for name in reference.table.column_names:
        assert_array_equal(ours.column(name), reference.column(name))
    assert ours.meta == reference.meta
    ours.save(tmp_path / "again.ecsv")
    assert_array_equal(open_catalogue(tmp_path / "again.ecsv").column("a1"), ours.column("a1"))
    assert Table.read(tmp_path / "again.ecsv")["oii_ew_err"].unit == "Angstrom"
    assert (ours.meta["fit"], ours.meta["library"]) == (fit.identity, "PopStar")
    if suffix != "csv":
        theirs = Table.read(path)
        assert list(theirs["name"]) == list(ours.column("name"))
        assert theirs["hdelta_a"].unit == "Angstrom"
        assert_array_equal(theirs["a1"][:4], ours.column("a1")[:4])


@pytest.mark.parametrize("suffix", scan_file.FORMATS)
def test_the_frozen_catalogues_open(suffix):
    catalogue = open_catalogue(FROZEN / f"catalogue-v1.{suffix}")
    assert list(catalogue.column("name")) == ["empty", "g0000", "g0001", "g0002"]
    assert list(catalogue.ranked()) == [2]
    assert list(catalogue.failed()) == [0]
    assert_allclose(catalogue.column("redshift"), [np.nan, 0.05, 0.05, 0.05])


@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
@pytest.mark.parametrize("suffix", scan_file.FORMATS)
def test_newer_damaged_and_foreign_files_are_refused(fit, tmp_path, monkeypatch, suffix):
    path = tmp_path / f"out.{suffix}"
    with monkeypatch.context() as patch:
        patch.setattr(versions, "SCAN_CATALOGUE", versions.StoredFormat("scan catalogue", 99))
        scan(fit, write_survey(tmp_path / "a", 1), path)
    with pytest.raises(InputError, match="newer Starmix"):
        open_catalogue(path)
    path.write_bytes((FROZEN / f"catalogue-v1.{suffix}").read_bytes()[:700])
    with pytest.raises(InputError, match="whole catalogue"):
        open_catalogue(path)
    Table({"name": ["a"], "a1": [0.5]}).write(path, overwrite=True)
    with pytest.raises(InputError, match="whole catalogue"):
        open_catalogue(path)


@pytest.mark.parametrize("suffix", scan_file.FORMATS)
def test_a_catalogue_without_a_single_result_opens(fit, tmp_path, suffix):
    (tmp_path / "empty.txt").touch()
    scan(fit, tmp_path / "empty.txt", tmp_path / f"out.{suffix}")
    catalogue = open_catalogue(tmp_path / f"out.{suffix}")
    assert (list(catalogue.ranked()), list(catalogue.failed())) == ([], [0])
    assert catalogue.a1_histogram()[1]["old"].sum() == 0


def test_an_ecsv_catalogue_cut_at_the_end_of_a_line_says_so(tmp_path):
    lines = (FROZEN / "catalogue-v1.ecsv").read_text(encoding="utf-8").splitlines(keepends=True)
    (tmp_path / "cut.ecsv").write_text("".join(lines[:-1]), encoding="utf-8")
    assert "3 of the 4 rows" in open_catalogue(tmp_path / "cut.ecsv").notes[0]


def catalogue_of(rows):
    names = ("class", "warnings", "p_young", "hdelta_a", "a1")
    fixed = {"status": "ok", "hdelta_a_err": 0.5}
    return Catalogue(
        pa.Table.from_pylist([dict(zip(names, r, strict=True)) | fixed for r in rows]), {}
    )


def test_candidates_are_ranked_by_class_warning_probability_and_lines():
    in_order = [
        ("post-starburst", "", 0.998, 7.0, 0.4),
        ("post-starburst", "", 0.999, 5.0, 0.6),
        ("post-starburst", "", 0.7, 9.0, 0.9),
        ("post-starburst", "", np.nan, 9.0, 0.9),
        ("post-starburst", "In counts.", 0.999, 9.0, 0.9),
        ("young", "", 0.999, 1.0, 0.2),
        ("young", "", 0.999, np.nan, 0.9),
        ("young", "", 0.999, np.nan, 0.3),
    ]
    others = [("star-forming", "", 0.999, 9.0, 1.0), ("old", "", 0.01, 0.0, 0.0)]
    assert list(catalogue_of(in_order[::-1] + others).ranked()) == list(range(8))[::-1]
    assert len(catalogue_of(others).ranked()) == 0


@given(
    st.lists(
        st.tuples(st.sampled_from(["old", "young", "unclassified"]), st.floats(-3, 3)), min_size=1
    )
)
def test_the_histogram_counts_each_classified_spectrum_once(rows):
    _, counts = catalogue_of([(name, "", 0.5, 0.0, a1) for name, a1 in rows]).a1_histogram()
    assert "unclassified" not in counts
    for name in ("old", "young"):
        assert counts[name].sum() == sum(row[0] == name for row in rows)


def test_a_row_leads_back_to_its_spectrum_as_it_was_scanned(fit, tmp_path):
    with zipfile.ZipFile(tmp_path / "pack.zip", "w") as archive:
        archive.write(write_many(tmp_path / "many.fits", galaxies(4)), "inner/many.fits")
    catalog = Table({"name": ["simulated 2", "simulated 3"], "z": [0.053, 0.05], "ebv": [0.2, 0]})
    output = tmp_path / "out.fits"
    scan(fit, tmp_path / "pack.zip", output, catalog=catalog, medium="vacuum", continuum_order=1)
    catalogue = open_catalogue(output)
    for index in range(4):
        projected, row = catalogue.revisit(index, fit), catalogue.row(index)
        assert list(projected.sample.names) == [row["name"]]
        assert projected.sample.identities == (row["identity"],)
        assert_allclose(projected.fractions[0, 0], row["a1"], rtol=1e-5)


def test_a_file_that_has_changed_or_gone_is_not_passed_off_as_the_row(fit, tmp_path):
    scan(fit, write_survey(tmp_path / "a", 1), tmp_path / "out.ecsv")
    catalogue = open_catalogue(tmp_path / "out.ecsv")
    write_survey(tmp_path / "a", 1, seed=9)
    with pytest.raises(InputError, match="no longer holds"):
        catalogue.revisit(0, fit)
    shutil.rmtree(tmp_path / "a")
    with pytest.raises(InputError, match="no such file"):
        catalogue.revisit(0, fit)


@pytest.mark.parametrize("suffix", scan_file.FORMATS)
def test_the_second_version_of_the_catalogue_opens_with_its_measurements(suffix):
    catalogue = open_catalogue(FROZEN / f"catalogue-v2.{suffix}")
    assert list(catalogue.column("name")) == ["empty", "g0000", "g0001", "g0002"]
    assert list(catalogue.column("z_status")) == ["", "confirmed", "offset", "measured"]
    assert list(catalogue.column("objid")) == ["", "007", "008", "009"]
    assert catalogue.row(1)["wolf_rayet"] is False
    assert_allclose(catalogue.column("z_measured"), [np.nan, 0.1, 0.1, 0.1], atol=1e-3)
    assert_allclose(catalogue.column("ra"), [np.nan, 10, 20, 30])
