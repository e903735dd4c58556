"""The Survey tab's store, without a server."""

import pytest

from starmix_explorer.intake.survey import BEST, Survey
from starmix_explorer.state import State
from tests.explorer.observed import REDSHIFT, write_galaxy, write_sample
from tests.survey.files import write_survey


@pytest.fixture
def survey():
    state = State()
    state.fitting.start()
    yield Survey(state)
    state.page.close()


def test_a_second_scan_with_other_options_replaces_the_first(survey, tmp_path):
    paths = sorted(write_survey(tmp_path / "a", 4).iterdir())
    survey.take(paths, tmp_path)
    first, survey.row = survey.found, 1
    assert sorted(first.lists[BEST]) == [1, 3]
    assert survey.locate(first.catalogue.row(1)["source"]) == paths[1]

    (tmp_path / "z.csv").write_text("name,z\ng0001,0.052\n")
    survey.use_catalog(tmp_path / "z.csv")
    survey.continuum_order = 3
    survey.take(paths[:2], tmp_path)
    assert list(survey.found.catalogue.column("redshift")) == [0.05, 0.052]
    assert "order 3" in survey.found.method
    assert survey.row is None
    assert len(first.catalogue) == 4


def test_a_damaged_catalogue_leaves_the_one_on_show(survey, tmp_path):
    survey.take([write_survey(tmp_path / "a", 2)], tmp_path)
    shown, path = survey.found, tmp_path / "cut.ecsv"
    shown.catalogue.save(path)
    path.write_bytes(path.read_bytes()[:-200])
    survey.take([path], tmp_path)
    assert survey.job.error.startswith("cut.ecsv: cannot be read")
    assert survey.found is shown


def test_a_row_is_measured_again_at_a_corrected_redshift_and_comes_back(survey, tmp_path):
    paths = [*write_sample(tmp_path)[:2], write_galaxy(tmp_path, "NGC 4385", stated=0.12)]
    survey.take(paths, tmp_path)
    before = survey.found.catalogue
    assert before.row(2)["class"] == "unclassified"
    survey.param.update(listed="Unclassified", row=2)
    survey.correct(2, REDSHIFT)
    row = survey.found.catalogue.row(2)
    assert (row["redshift"], row["class"]) == (REDSHIFT, "star-forming")
    assert (survey.listed, survey.row) == ("Star-forming", 2)
    assert survey.found.catalogue.row(0)["a1"] == before.row(0)["a1"]

    state = State(example=None)
    state.restore(sample=survey.found.fit.sample, fit=survey.found.fit)
    state.keeping.restore(survey._state.keeping.descriptions())
    again = Survey(state)
    assert (again.listed, again.row) == ("Star-forming", 2)
    drawn = again.found.catalogue.revisit(2, again.found.fit, locate=again.locate)
    assert drawn.fractions[0, 0] == pytest.approx(row["a1"], abs=1e-3)
    again.correct(2, None)
    assert again.found.catalogue.row(2)["redshift"] == 0.12


def test_a_refused_table_of_redshifts_stops_the_scan(survey, tmp_path):
    (tmp_path / "z.csv").write_text("1,2\n3,4\n")
    survey.use_catalog(tmp_path / "z.csv")
    survey.take([write_survey(tmp_path / "a", 2)], tmp_path)
    assert survey.job.error.startswith("z.csv:")
    assert survey.found is None


def test_a_scan_that_was_under_way_goes_on_in_the_restored_page(survey, tmp_path):
    state, saved = survey._state, {}

    def save_midway(event):
        if survey.job.running and not saved:
            saved.update(state.keeping.descriptions())

    survey.job.param.watch(save_midway, "message")
    survey.take([write_survey(tmp_path / "a", 3)], tmp_path)
    assert saved["survey"]["found"] is None
    again = State(example=None)
    again.restore(sample=state.source.prepared, fit=state.fitting.fit)
    again.keeping.restore(saved)
    assert Survey(again).found.catalogue.tally.ok == 3
