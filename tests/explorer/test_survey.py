"""The Survey tab's store, without a server."""

import pytest
from astropy.table import Table

from starmix.formats import Hints, read_catalog
from starmix_explorer.state import State
from starmix_explorer.views.survey.store import BEST, Survey
from tests.survey.files import write_survey


@pytest.fixture
def survey():
    state = State()
    state.fitting.start()
    yield Survey(state)
    state.page.close()


def test_a_second_scan_with_other_options_replaces_the_first(survey, tmp_path):
    paths = sorted(write_survey(tmp_path / "a", 4).iterdir())
    survey.take(paths, tmp_path, hints=Hints())
    first, survey.row = survey.found, 1
    assert sorted(first.lists[BEST]) == [1, 3]
    assert survey.locate(first.catalogue.row(1)["source"]) == paths[1]

    catalog = read_catalog(Table({"name": ["g0001"], "z": [0.052]}))
    survey.take(paths[:2], tmp_path, hints=Hints(), catalog=catalog, continuum_order=3)
    assert list(survey.found.catalogue.column("redshift")) == [0.05, 0.052]
    assert "order 3" in survey.found.method
    assert survey.row is None
    assert len(first.catalogue) == 4


def test_a_damaged_catalogue_leaves_the_one_on_show(survey, tmp_path):
    survey.take([write_survey(tmp_path / "a", 2)], tmp_path, hints=Hints())
    shown, path = survey.found, tmp_path / "cut.ecsv"
    shown.catalogue.save(path)
    path.write_bytes(path.read_bytes()[:-200])
    survey.take([path], tmp_path, hints=Hints())
    assert survey.job.error.startswith("cut.ecsv: cannot be read")
    assert survey.found is shown
