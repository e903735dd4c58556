"""`explore`, from a script and from a real kernel."""

import re
from types import SimpleNamespace

import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from playwright.sync_api import expect

from tests.browser.driving import sidebar, visit, wait_for_fit
from tests.browser.serving import START_SECONDS, free_port

SETTING_UP = """
import panel as pn, starmix
from starmix.preparing.examples import example_spectra
from starmix_explorer import explore
spectra = example_spectra("early-types")[:8]
sample = starmix.prepare(spectra, bin_width=40)
"""
FIT = 'starmix.fit(sample, "pfa", 3)'
BUSY = """
import os, time
seen = set()
while not os.path.exists({done!r}):
    seen.add((pn.state.curdoc, pn.config.sizing_mode))
    time.sleep(0.01)
"""


def listening(pid):
    sockets = psutil.Process(pid).net_connections()
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


def test_show_opens_on_a_fit_as_it_is_and_on_loopback(start_python, open_page):
    script = f"{SETTING_UP}explore({FIT}).show(open=False)"
    server = start_python("-c", script, announcement=r"server at http.*:(\d+)")
    page = open_page(server=server)
    wait_for_fit(page)
    expect(sidebar(page)).to_contain_text("VB-PFA, K = 3")
    expect(visit(page, "Galaxies")).to_contain_text("1 of 8")
    expect(page.locator("body")).to_have_attribute("data-fits", "1")
    assert listening(server.process.pid) <= {"127.0.0.1", "::1"}


def test_panel_serves_spectra_and_each_visitor_has_a_page_of_their_own(start_python, open_page):
    port = free_port()
    script = f"{SETTING_UP}pn.serve(explore(spectra), {port}, '127.0.0.1', '127.0.0.1:{port}', "
    server = start_python("-c", script + "show=False)", announcement=r"server at http.*:(\d+)")
    page = open_page(server=server)
    wait_for_fit(page)
    visit(page, "Galaxies").get_by_role("button", name="Leave out", exact=True).click()
    expect(sidebar(page)).to_contain_text("7 galaxies")
    expect(sidebar(open_page(server=server))).to_contain_text("8 galaxies")


def test_a_sample_is_servable(start_python, open_page, tmp_path):
    (script := tmp_path / "mine.py").write_text(f"{SETTING_UP}explore(sample).servable()")
    port = free_port()
    command = ["-m", "panel", "serve", script, "--port", port, "--address", "127.0.0.1"]
    command += ["--allow-websocket-origin", f"127.0.0.1:{port}"]
    page = open_page(server=start_python(*command, announcement=r"running at.*:(\d+)/"))
    wait_for_fit(page)
    expect(sidebar(page)).to_contain_text("8 galaxies")


@pytest.fixture
def kernel():
    manager, client = start_new_kernel(START_SECONDS)

    def run(code):
        outputs = []
        reply = client.execute_interactive(code, timeout=START_SECONDS, output_hook=outputs.append)
        assert reply["content"]["status"] == "ok", reply["content"].get("traceback")
        return [m["content"] for m in outputs if m["msg_type"] not in ("status", "execute_input")]

    yield SimpleNamespace(run=run, start=client.execute, pid=manager.provisioner.pid)
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_cell_shows_the_dashboard_which_answers_while_the_kernel_is_busy(
    kernel, browser, tmp_path
):
    (output,) = kernel.run(f"{SETTING_UP}dashboard = explore({FIT})\ndashboard")
    html, done = output["data"]["text/html"], tmp_path / "done"
    kernel.start(BUSY.format(done=str(done)))
    (notebook := tmp_path / "notebook.html").write_text(html)
    page, errors = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", errors.append)
    page.goto(notebook.as_uri())
    frame = page.frame_locator("iframe")
    wait_for_fit(frame)
    expect(sidebar(frame)).to_contain_text("VB-PFA, K = 3")
    expect(visit(frame, "Galaxies")).to_contain_text("1 of 8")
    assert re.search(r'src="http://127\.0\.0\.1:\d+/"', html)
    assert listening(kernel.pid) == {"127.0.0.1"}

    done.touch()
    # The dashboard has written nothing into the notebook, nor ever changed its settings.
    assert kernel.run("assert seen == {(None, None)}, seen; dashboard.stop()") == []
    expect(frame.get_by_text("The connection to the server is lost")).to_be_visible()
    page.close()
    assert not errors
