"""Real processes and a real cluster give one process's catalogue, whoever is killed."""

import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import fields

import psutil
import pytest

from starmix import InputError
from starmix.formats import Hints
from starmix.survey import listing, workers
from starmix.survey.finished_scan import open_catalogue
from starmix.survey.scanner import Scanner
from starmix.survey.scanning import iter_scan, new_scanner, run_scan, scan
from tests.survey.files import write_survey

pytestmark = pytest.mark.usefixtures("small_chunks")

# The command, with small chunks, stalled once some are stored so that a signal finds it midway.
STALLING = """
import time
from starmix.cli import main
from starmix.survey import checkpoint, listing
listing._FEWEST_FILES, listing._ODDS, listing._MOST_FILES = 2, 3, 4
store = checkpoint.Checkpoint.store
def stall(self, *arguments):
    store(self, *arguments)
    if self.count_results() == 3:
        print("midway", flush=True)
        time.sleep(600)
checkpoint.Checkpoint.store = stall
main()
"""


@pytest.fixture
def expected(fit, survey, tmp_path):
    scan(fit, survey, tmp_path / "alone.ecsv", workers=1)
    return (tmp_path / "alone.ecsv").read_text()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
def test_the_command_resumes_after_a_signal(fit, fit_file, survey, tmp_path, expected, sent):
    output = tmp_path / "out.ecsv"
    arguments = ["scan", fit_file, survey, "-o", output, "--workers", "2"]
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            assert command.stdout.readline() == "midway\n"
            children = psutil.Process(command.pid).children()
            # A terminal sends Ctrl-C to the workers too; a kill reaches only the parent.
            (os.killpg if sent == signal.SIGINT else os.kill)(command.pid, sent)
            _, said = command.communicate(timeout=120)
        finally:
            command.kill()
    if sent == signal.SIGINT:
        assert command.returncode == 130
        assert "same command to resume" in said
        assert "Traceback" not in said
    deadline = time.monotonic() + 60
    while any(map(is_alive, children)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert len(children) >= 2
    assert not any(map(is_alive, children))
    assert not output.exists()

    assert 6 <= scan(fit, survey, output, workers=1).files_resumed <= 12
    assert output.read_text() == expected


@pytest.mark.slow
def test_a_file_that_crashes_its_worker_spoils_only_its_row(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "_MOST_FILES", 2)

    class Fragile(Scanner):
        def scan(self, sources):
            if any(source.filename == "g0001.csv" for source in sources):
                os._exit(1)
            return Scanner.scan(self, sources)

    sound = new_scanner(fit, hints=Hints())
    fragile = Fragile(*(getattr(sound, field.name) for field in fields(sound)))
    list(run_scan(fragile, write_survey(tmp_path / "a", 3), tmp_path / "out.ecsv", workers=2))
    catalogue = open_catalogue(tmp_path / "out.ecsv")
    assert list(catalogue.column("name")) == [f"g{i:04}" for i in range(3)]
    assert list(catalogue.failed()) == [1]
    assert "crashed" in catalogue.row(1)["status"]


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as local:
        yield local


@pytest.mark.slow
def test_a_cluster_gives_the_same_catalogue_though_a_worker_is_killed(
    fit, survey, tmp_path, expected, cluster
):
    killed = None
    for step in iter_scan(fit, survey, tmp_path / "out.ecsv", scheduler=cluster.scheduler_address):
        busy = [w.address for w in list(cluster.scheduler.workers.values()) if w.processing]
        if step.files_done and busy and not killed:
            (killed,) = (n.pid for n in cluster.workers.values() if n.worker_address == busy[0])
            os.kill(killed, signal.SIGKILL)
            assert step.files_done < step.files
    assert killed
    assert (tmp_path / "out.ecsv").read_text() == expected


def test_a_worker_that_cannot_see_the_files_ends_the_scan(fit, survey, tmp_path, cluster):
    steps = iter_scan(fit, survey, tmp_path / "out.ecsv", scheduler=cluster.scheduler_address)
    next(step for step in steps if step.stage == "scanning")
    survey.rename(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="cannot see"):
        list(steps)


def test_no_scheduler_at_the_address(fit, survey, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            scan(fit, survey, tmp_path / "out.ecsv", scheduler=address)


def test_the_missing_extra_is_named(fit, survey, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="`cluster` extra"):
        iter_scan(fit, survey, tmp_path / "out.ecsv", scheduler="unused")
