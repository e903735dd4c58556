import pytest

import starmix
from starmix.survey import listing
from tests.survey.files import write_survey


@pytest.fixture(scope="session")
def fit():
    return starmix.fit(starmix.example("early-types"))


@pytest.fixture(scope="session")
def fit_file(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.fits"
    fit.save(path)
    return path


@pytest.fixture
def survey(tmp_path):
    """A folder of 24 spectra."""
    return write_survey(tmp_path / "survey", 24)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(listing, "_FEWEST_FILES", 2)
    monkeypatch.setattr(listing, "_ODDS", 3)
    monkeypatch.setattr(listing, "_MOST_FILES", 4)
