"""The two ways to start the server."""

import signal
import socket
from pathlib import Path

import psutil
from click.testing import CliRunner
from playwright.sync_api import expect

from starmix_explorer.launch import main
from tests.browser.driving import sidebar, wait_for_fit
from tests.browser.serving import free_port

# The server imports Panel, and prepares the example, only once a file of the test's says so.
HOLD_BACK = """
import click, os, sys, time

def wait(suffix):
    while not os.path.exists({gate!r} + suffix):
        time.sleep(0.05)

def echo(words, **options):
    print(words, flush=True)
    if "Preparing" in words:
        wait(".fit")

sys.addaudithook(lambda event, about: event == "import" and about[0] == "panel" and wait(".panel"))
click.echo = echo
"""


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


def test_the_page_answers_before_anything_is_loaded_and_says_why(start_server, browser, tmp_path):
    gate = tmp_path / "gate"
    server = start_server(prelude=HOLD_BACK.format(gate=str(gate)), wait=False)
    page = browser.new_page()
    page.goto(f"{server.url}?model=pfa")
    expect(page.get_by_role("status")).to_have_text("Loading the dashboard's libraries…")
    gate.with_suffix(".panel").touch()
    expect(page.get_by_role("status")).to_have_text("Preparing the example…")
    gate.with_suffix(".fit").touch()
    wait_for_fit(page)
    expect(sidebar(page)).to_contain_text("VB-PFA, K = 2")
    page.close()


def test_ctrl_c_ends_a_start_that_is_under_way(start_server, tmp_path):
    server = start_server(prelude=HOLD_BACK.format(gate=str(tmp_path / "gate")), wait=False)
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(60) == 0
    assert not server.new_tracebacks()


def test_a_broken_installation_ends_the_command_in_words(start_server):
    server = start_server(prelude="import sys; sys.modules['panel'] = None", wait=False)
    assert server.process.wait(120) == 1
    assert "could not be loaded" in server.log


def test_panel_serve_shows_a_fit(start_python, open_page):
    port, folder = free_port(), Path(__file__).parents[2] / "explorer"
    command = ["-m", "panel", "serve", folder, "--port", port, "--address", "127.0.0.1"]
    command += ["--allow-websocket-origin", f"127.0.0.1:{port}"]
    wait_for_fit(open_page(server=start_python(*command, announcement=r"running at.*:(\d+)/")))
