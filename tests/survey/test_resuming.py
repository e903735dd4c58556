"""An interrupted scan loses and doubles nothing, and never mixes two analyses."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from astropy.table import Table

import starmix
from starmix import InputError
from starmix.survey import checkpoint
from starmix.survey.checkpoint import checkpoint_path
from starmix.survey.finished_scan import open_catalogue
from starmix.survey.scanning import iter_scan, scan, write_unfinished
from tests.survey.files import galaxies, write_spectrum, write_survey

FROZEN = Path(__file__).parents[1] / "frozen"

pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.ecsv"


@pytest.fixture
def interrupt(fit, survey, output):
    def interrupt(files=12, **options):
        with closing(iter_scan(fit, survey, output, workers=1, **options)) as steps:
            return next(step.files_done for step in steps if step.files_done >= files)

    return interrupt


@pytest.fixture
def finish(fit, survey, output):
    """Scan to the end, and check the catalogue against that of an unbroken scan."""

    def finish(fit=fit, **options):
        result = scan(fit, survey, output, workers=1, **options)
        scan(fit, survey, output.with_name("unbroken.ecsv"), workers=1, **options)
        assert output.read_text() == output.with_name("unbroken.ecsv").read_text()
        assert not list(output.parent.glob(".*"))
        return result

    return finish


def test_a_scan_resumes_where_it_stopped(interrupt, finish, output):
    interrupt(4)
    done = interrupt(12)
    assert not output.exists()
    output.with_name(".0123abcd-out.ecsv").write_text("left by a kill while writing")
    result = finish()
    assert (result.files_resumed, result.rows, result.ok) == (done, 24, 24)
    assert result.notes == (f"Resuming: {done} of 24 files were done before.",)


@pytest.mark.parametrize(
    "change",
    [
        lambda: {"redshift": 0.06},
        lambda: {"continuum_order": 2},
        lambda: {"catalog": Table({"name": ["g0001"], "ebv": [0.2]})},
        lambda: {"fit": starmix.fit(starmix.example("early-types"), model="pfa")},
    ],
)
def test_other_settings_start_afresh(interrupt, finish, change):
    interrupt()
    result = finish(**change())
    assert result.files_resumed == 0
    assert "starts afresh" in result.notes[0]


def test_a_changed_value_in_the_catalog_starts_afresh(interrupt, finish):
    interrupt(catalog=Table({"name": ["g0001"], "ebv": [0.2]}))
    assert finish(catalog=Table({"name": ["g0001"], "ebv": [0.1]})).files_resumed == 0


def test_a_mistyped_run_destroys_no_progress(interrupt, finish):
    done = interrupt()
    interrupt(2, redshift=0.5)
    assert finish().files_resumed == done


def test_only_the_chunks_of_changed_files_are_made_again(interrupt, finish, survey):
    interrupt(24)
    other = galaxies(1, seed=5)
    write_spectrum(survey / "g0001.csv", other.wavelength, other.flux[0])
    (survey / "g0022.csv").unlink()
    (survey / "a.log").write_text("written between the runs")
    result = finish()
    assert 8 <= result.files_resumed < 22
    assert (result.rows, result.ok) == (24, 23)


def test_a_new_file_of_errors_renews_the_spectrum_that_it_belongs_to(interrupt, finish, survey):
    sample = galaxies(1)
    write_spectrum(survey / "g_flux.csv", sample.wavelength, sample.flux[0])
    interrupt(25)
    write_spectrum(survey / "g_err.csv", sample.wavelength, sample.error[0] * 9)
    assert finish().files_resumed == 0


def test_two_scans_cannot_write_one_catalogue(fit, survey, output):
    with closing(iter_scan(fit, survey, output, workers=1)) as steps:
        next(step for step in steps if step.files_done)
        with pytest.raises(InputError, match="another scan"):
            scan(fit, survey, output)
        assert list(steps)[-1].rows == 24


def test_the_rows_so_far_can_be_written(interrupt, output, tmp_path):
    assert not write_unfinished(output, tmp_path / "part.fits")
    done = interrupt()
    assert write_unfinished(output, tmp_path / "part.fits")
    part = open_catalogue(tmp_path / "part.fits")
    assert (len(part), part.meta["files_left"]) == (done, 24 - done)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("PRAGMA user_version = 99", "newer Starmix"),
        ("UPDATE results SET rows = substr(rows, 1, 40)", "damaged.*Delete it"),
    ],
)
def test_a_newer_or_garbled_checkpoint_is_refused_and_kept(
    interrupt, finish, output, statement, words
):
    interrupt()
    with closing(sqlite3.connect(checkpoint_path(output), isolation_level=None)) as database:
        database.execute(statement)
    with pytest.raises(InputError, match=words):
        finish()
    assert checkpoint_path(output).exists()


def test_a_checkpoint_that_is_no_database_is_refused(fit, tmp_path, output):
    checkpoint_path(output).write_text("not a database" * 99)
    with pytest.raises(InputError, match=r"damaged.*Delete it"):
        scan(fit, write_survey(tmp_path / "a", 1), output)


def test_the_frozen_checkpoint_opens(output):
    shutil.copy(FROZEN / "scan-checkpoint-v1.sqlite", checkpoint_path(output))
    assert write_unfinished(output, output)
    part = open_catalogue(output)
    assert list(part.column("name")) == ["empty", "g0000", "g0001"]
    assert list(part.column("class")) == ["unclassified", "old", "young"]
    with checkpoint.open_checkpoint(checkpoint_path(output)) as stored:
        assert [s.filename for c in stored.remaining() for s in c.sources] == ["g0002.csv"]


def test_the_second_version_of_the_checkpoint_opens(output):
    shutil.copy(FROZEN / "scan-checkpoint-v2.sqlite", checkpoint_path(output))
    assert write_unfinished(output, output)
    assert list(open_catalogue(output).column("z_status")) == ["", "confirmed"]


def test_rows_of_a_released_checkpoint_are_made_again_with_their_measurements(
    fit, tmp_path, output
):
    shutil.copy(FROZEN / "scan-checkpoint-v1.sqlite", checkpoint_path(output))
    result = scan(fit, write_survey(tmp_path / "a", 2), output)
    assert "starts afresh" in result.notes[0]
    assert "stellar_age" in open_catalogue(output).table.column_names
