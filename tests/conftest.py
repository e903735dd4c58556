import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=30,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

os.environ["STARMIX_MIRROR"] = "off"  # a test that downloads brings a loopback server

SHARED_FILES = Path(__file__).resolve().parents[2] / "shared" / "files"


@pytest.fixture(scope="session")
def shared_files():
    """The folder of real archive files, which may not be redistributed."""
    if not SHARED_FILES.is_dir():
        if os.environ.get("CI"):
            pytest.fail("CI must run the tests on real files, but ../shared/files is absent")
        pytest.skip("../shared/files is absent")
    return SHARED_FILES


@pytest.fixture(scope="session", autouse=True)
def private_data_folder_of_wider_fixtures(tmp_path_factory):
    """Those of a module or a session are set up before any test has its own folder."""
    os.environ["STARMIX_DATA_DIR"] = str(tmp_path_factory.mktemp("session-data"))


@pytest.fixture(autouse=True)
def private_data_folder(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's verdicts and libraries."""
    monkeypatch.setenv("STARMIX_DATA_DIR", str(tmp_path_factory.mktemp("user-data")))
