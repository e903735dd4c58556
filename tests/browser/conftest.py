"""Chromium on a real server. A script error, a traceback or an outside request fails a test."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.driving import wait_for_fit
from tests.browser.serving import Process, Server, launch_chromium

PATIENCE_MS = 90_000  # for a busy machine; no test measures time
expect.set_options(timeout=PATIENCE_MS)


# Playwright runs an event loop in this thread, which other tests must not find there.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    shared = Server((), folder / "data", folder / "log")
    yield shared
    shared.kill()


@pytest.fixture
def start_server(tmp_path_factory):
    """Servers of the test's own, with the options of `Server`."""
    started = []

    def start(*paths, data_folder=None, **options):
        folder = tmp_path_factory.mktemp("server")
        data = data_folder or folder / "data"
        started.append(Server(paths, data, folder / "log", **options))
        return started[-1]

    yield start
    for own in started:
        own.kill()


@pytest.fixture
def start_python(tmp_path_factory):
    """Run Python with these arguments, until it has printed a port in a line like this."""
    started = []

    def start(*arguments, announcement):
        folder = tmp_path_factory.mktemp("server")
        started.append(Process(arguments, folder / "data", folder / "log", announcement))
        return started[-1]

    yield start
    for own in started:
        own.kill()


@pytest.fixture
def open_page(browser, request):
    contexts, servers, faults = [], [], []

    def open_(query="", server=None, size=(1280, 720), dark=False, prepare=False, beside=None):
        """A page in a new browser, or in the same browser as the page `beside`."""
        server = server or request.getfixturevalue("server")
        servers.append(server)
        if beside is None:
            viewport, theme = {"width": size[0], "height": size[1]}, "dark" if dark else "light"
            contexts.append(browser.new_context(viewport=viewport, color_scheme=theme))
        context = contexts[-1] if beside is None else beside.context
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()

        def check_request(sent):
            if not sent.url.startswith((server.url, "data:", "blob:")):
                faults.append(f"outside request: {sent.url}")

        def check_console(message):
            if message.type == "error" and server.process.poll() is None:
                faults.append(f"console: {message.text} ({message.location['url']})")

        page.on("request", check_request)
        page.on("console", check_console)
        page.on("pageerror", lambda error: faults.append(f"script error: {error.stack or error}"))
        if not prepare:  # a test pays only for the tabs that it visits
            page.add_init_script("localStorage.setItem('starmix-prepare-tabs', 'no')")
        page.goto(server.url + ("?" + query.lstrip("?") if query else ""))
        page.locator("body:not(.loading)").wait_for()
        return page

    yield open_
    faults.extend(filter(None, (server.new_tracebacks() for server in servers)))
    seen = list(faults)
    for context in contexts:
        context.close()
    assert not seen, "\n".join(seen)


@pytest.fixture
def app(open_page):
    """The page as a newcomer finds it, with its first fit finished."""
    page = open_page()
    wait_for_fit(page)
    return page
