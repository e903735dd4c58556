import hashlib
from dataclasses import replace

import pytest
from click.testing import CliRunner

import starmix
from starmix import InputError
from starmix.cli.fetch import command
from starmix.storage import downloads
from starmix.storage.downloads import DATASETS, download, fetched_folder, is_fetched, take_from
from tests.storage.mirror import real_files, serving
from tests.test_layers import imports_of

FILES = {"a.fits": bytes(range(256)) * 400, "b.fits": b"second file"}


@pytest.fixture
def dataset(monkeypatch):
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in FILES.items()}
    monkeypatch.setitem(DATASETS, "sbck", replace(DATASETS["sbck"], checksums=sums))
    return DATASETS["sbck"]


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(dict(FILES)) as server:
        monkeypatch.setenv("STARMIX_MIRROR", server.url)
        yield server


def held(dataset):
    return {path.name: path.read_bytes() for path in dataset.folder.iterdir()}


def test_files_come_from_the_pinned_commit_once_and_with_progress(dataset, mirror):
    fractions = []
    download("sbck", fractions.append)
    download("sbck")
    assert held(dataset) == FILES
    folder = "/blanton144/kcorrect/9d60e2482beca93fbcf9ac1ba84c19ef0a5fc557/data/seds/calzetti"
    assert mirror.requests == [f"{folder}/a.fits", f"{folder}/b.fits"]
    assert fractions == sorted(fractions)
    assert 0 < fractions[0] < 0.5
    assert fractions[-1] == 1


@pytest.mark.parametrize("fault", ["cut", "404", "wrong", "silent", "redirect"])
def test_a_passing_fault_is_survived(dataset, mirror, fault):
    mirror.faults["a.fits"] = [fault, fault]
    download("sbck")
    assert held(dataset) == FILES
    assert len(mirror.requests) == 4


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cut", "connection"), ("silent", "connection"), ("404", "404"), ("wrong", "SHA-256")],
)
def test_a_lasting_fault_leaves_no_partial_file_and_says_what_to_get(dataset, mirror, fault, cause):
    mirror.faults["b.fits"] = [fault] * 3
    with pytest.raises(InputError, match=rf"b\.fits: .*{cause}.*Get b\.fits by hand.*--from PATH"):
        download("sbck")
    assert held(dataset) == {"a.fits": FILES["a.fits"]}
    assert not is_fetched("sbck")


def test_a_proxy_is_used(dataset, mirror, monkeypatch):
    with serving(FILES) as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy.url)
        download("sbck")
    assert held(dataset) == FILES
    assert proxy.requests[0].startswith(mirror.url)
    assert not mirror.requests


def test_stopping_keeps_the_files_that_are_whole(dataset, mirror):
    download("sbck", stopped=lambda: bool(mirror.requests))
    assert dataset.lacking() == ["b.fits"]


def test_a_changed_file_is_refused_and_fetched_again(dataset, mirror):
    download("sbck")
    (dataset.folder / "b.fits").write_bytes(b"edited")
    with pytest.raises(InputError, match=r"b\.fits: it has changed.*starmix fetch sbck"):
        fetched_folder("sbck")
    download("sbck")
    assert held(dataset) == FILES


def test_with_downloads_off_the_files_are_named():
    with pytest.raises(InputError, match=r"turned off.*98 FITS files.*kcorrect/tree/9d60"):
        download("sbck")


def test_files_got_by_hand_are_checked(dataset, mirror, tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "A.FITS").write_bytes(FILES["a.fits"])
    (tmp_path / "b.fits").write_bytes(b"<html>")
    with pytest.raises(InputError, match=r"b\.fits: it has the wrong SHA-256.*Get b\.fits"):
        take_from("sbck", [tmp_path])
    with pytest.raises(InputError, match="no such file"):
        take_from("sbck", [tmp_path / "absent"])
    (tmp_path / "b (1).fits").write_bytes(FILES["b.fits"])
    result = CliRunner().invoke(command, ["sbck", "--from", str(tmp_path / "b (1).fits")])
    assert result.exit_code == 0
    assert held(dataset) == FILES
    assert not mirror.requests


def test_nothing_is_fetched_unasked(mirror):
    with pytest.raises(InputError, match="starmix fetch jimenez"):
        starmix.find_library("jimenez")
    assert not mirror.requests
    network = {"pooch", "requests", "urllib.request", "http.client"}
    users = [module for module, names in imports_of(starmix).items() if names & network]
    assert users == [downloads.__name__]


@pytest.mark.parametrize("name", DATASETS)
def test_the_real_files_have_the_pinned_checksums(mirror, shared_files, name):
    mirror.files = real_files(shared_files)
    result = CliRunner().invoke(command, [name])
    assert result.exit_code == 0
    assert result.output.index("Please cite") < result.output.index("Checked")
    assert len(list(fetched_folder(name).iterdir())) == {"jimenez": 1, "sbck": 98}[name]
