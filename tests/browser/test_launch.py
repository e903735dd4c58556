"""The two ways to start the server."""

import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from click.testing import CliRunner

from starmix_explorer.launch import main
from tests.browser.driving import wait_for_fit


def test_it_listens_on_loopback_only_and_stops_cleanly(start_server, open_page):
    server = start_server()
    wait_for_fit(open_page(server=server))
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(60) == 0


def test_a_taken_port_and_a_missing_path_are_refused_in_words():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = CliRunner().invoke(main, ["--no-browser", "--port", str(taken.getsockname()[1])])
    assert (result.exit_code, "is in use" in result.output) == (1, True)
    result = CliRunner().invoke(main, ["absent.fits"])
    assert (result.exit_code, "does not exist" in result.output) == (2, True)


@pytest.fixture
def panel_serve(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = tmp_path / "log"
    command = [sys.executable, "-m", "panel", "serve", "explorer", "--port", str(port)]
    command += ["--address", "127.0.0.1", "--allow-websocket-origin", f"127.0.0.1:{port}"]
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=Path(__file__).parents[2], stdout=output, stderr=subprocess.STDOUT
        )
    while "running at" not in log.read_text() and process.poll() is None:
        time.sleep(0.2)
    yield SimpleNamespace(
        url=f"http://127.0.0.1:{port}/",
        process=process,
        new_tracebacks=lambda: log.read_text() if "Traceback" in log.read_text() else "",
    )
    process.kill()
    process.wait()


def test_panel_serve_shows_a_fit(panel_serve, open_page):
    wait_for_fit(open_page(server=panel_serve))
