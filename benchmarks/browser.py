"""How quickly the dashboard starts, and how quickly it answers in Chromium.

    python benchmarks/browser.py            starting, and one page
    python benchmarks/browser.py --crowd    also five pages at once, and whether memory returns

The server, the browser and this script share the machine, so run nothing else. Times are taken
inside the page, from the user's action to the frame that shows its result.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import psutil
from playwright.sync_api import expect, sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.browser.driving import choose, sidebar, wait_for_fit
from tests.browser.serving import Server, launch_chromium

TIMES = "| Action | Median (ms) | Worst (ms) |\n|---|---|---|"
PAGES = 5
SESSION_LINGERS = 25  # seconds until the server has dropped a closed page

FIRST_RESULT = """new MutationObserver(() => {
    if (document.body?.dataset.fit === "ready" && !window.seen) {
        window.seen = true
        requestAnimationFrame(() => setTimeout(() => { window.firstResult = performance.now() }))
    }
}).observe(document, {subtree: true, attributeFilter: ["data-fit"]})"""

HELPERS = """
const frame = () => new Promise((wake) => requestAnimationFrame(() => setTimeout(wake)))
const until = async (done) => { while (!done()) await frame() }
const painted = (view) => !view.frame || (view._render_count > 0 && !view._needs_paint)
"""
OPEN_TAB = f"""async (title) => {{ {HELPERS}
    const panel = document.querySelector(`[role=tabpanel][aria-label="${{title}}"]`)
    const root = Bokeh.index.find_one_by_id(panel.querySelector("[data-root-id]").dataset.rootId)
    const shown = (view) => view.model.visible === false
        || (view.frame ? painted(view) : view.children_views().every(shown))
    const plotted = (view) => view.frame || view.children_views().some(plotted)
    const built = () => root.child_views[0]?.el.isConnected && (title === "Survey" || plotted(root))
    const start = performance.now()
    document.querySelector(`[role=tab][data-tab="${{title}}"]`).click()
    await frame()
    await until(() => built() && shown(root))
    return performance.now() - start
}}"""
NEXT_GALAXY = f"""async () => {{ {HELPERS}
    const plots = [...Bokeh.index.all_views()].filter((v) => v.frame && v.el.checkVisibility())
    const source = [...Bokeh.documents[0].all_models].find(
        (m) => m.name === "galaxy: Line As observed")
    const [before, start] = [source.data, performance.now()]
    document.body.dispatchEvent(new KeyboardEvent("keydown", {{key: "j", bubbles: true}}))
    await until(() => source.data !== before && plots.every(painted))
    return performance.now() - start
}}"""
# A change of tab is answered by a change of address, so this is a trip to the server and back.
ANSWER = f"""async () => {{ {HELPERS}
    const before = location.search
    const title = before.includes("tab=fit") ? "Components" : "Fit"
    const start = performance.now()
    document.querySelector(`[role=tab][data-tab="${{title}}"]`).click()
    await until(() => location.search !== before)
    return performance.now() - start
}}"""


def open_page(browser, server, *, prepare=False):
    """A page with an empty cache, and the milliseconds to its first result."""
    page = browser.new_context(viewport={"width": 1280, "height": 720}).new_page()
    page.set_default_timeout(300_000)
    page.add_init_script(FIRST_RESULT)
    if not prepare:
        page.add_init_script("localStorage.setItem('starmix-prepare-tabs', 'no')")
    page.goto(server.url)
    return page, page.wait_for_function("window.firstResult", polling=200).json_value()


def visit_all(page):
    times = {}
    titles = page.get_by_role("tab").all_inner_texts()
    # Compare goes last, since it sets the server fitting.
    for title in sorted(titles[1:], key=lambda title: title == "Compare"):
        times[title] = page.evaluate(OPEN_TAB, title)
        time.sleep(1.5)
    return times


def row(what, times):
    print(f"| {what} | {statistics.median(times):,.0f} | {max(times):,.0f} |", flush=True)


def start(browser, folder, what):
    """The seconds from running the command to its address, to a page, and to a fit on that."""
    page = browser.new_page()
    began = time.perf_counter()
    server = Server((), folder / "data", folder / "log", wait=False)
    try:
        times = [time.perf_counter() - began]
        page.goto(server.url)
        page.get_by_role("heading", name="Starmix").wait_for()
        times.append(time.perf_counter() - began)
        wait_for_fit(page)
        times.append(time.perf_counter() - began)
    finally:
        page.close()
        server.kill()
    print(f"| {what} | " + " | ".join(f"{seconds:.1f}" for seconds in times) + " |", flush=True)


def one_page(browser, server):
    loads = []
    for _ in range(3):
        page, load = open_page(browser, server)
        loads.append(load)
        page.context.close()
    row("First result, from opening the page", loads)

    page, _ = open_page(browser, server, prepare=True)
    page.locator("body.prepared").wait_for()
    page.evaluate(OPEN_TAB, "Galaxies")
    time.sleep(1.5)
    steps = []
    for _ in range(20):
        steps.append(page.evaluate(NEXT_GALAXY))
        time.sleep(0.4)
    row("Next galaxy", steps)
    page.evaluate(OPEN_TAB, "Fit")
    row("A tab, once the page has been idle", visit_all(page).values())
    page.context.close()

    page, _ = open_page(browser, server)
    hurried = visit_all(page)
    row("A tab that has not been built ahead", hurried.values())
    page.context.close()
    print("\nNot built ahead:", ", ".join(f"{tab} {ms:.0f} ms" for tab, ms in hurried.items()))


def many_pages(browser, server):
    """Answer times while every page has a fit under way, and the server's memory then."""
    pages = [open_page(browser, server)[0] for _ in range(PAGES)]
    for page in pages:
        page.evaluate(OPEN_TAB, "Components")
        choose(page, sample="atlas", k=12)
        sidebar(page).get_by_label("Robust to outliers").check()
        expect(sidebar(page)).to_contain_text("129 galaxies")
    for page in pages:
        sidebar(page).get_by_role("button", name="Fit", exact=True).click()
    answers = []
    for page in pages * 4:
        if all(p.locator("body").get_attribute("data-fit") == "refitting" for p in pages):
            answers.append(page.evaluate(ANSWER))
    memory = megabytes(server)
    for page in pages:
        page.evaluate("document.querySelector('[role=tab]').click()")
        if (stop := sidebar(page).get_by_role("button", name="Stop")).is_enabled():
            stop.dispatch_event("click")
        wait_for_fit(page)
        page.context.close()
    return answers, memory


def megabytes(server):
    return psutil.Process(server.process.pid).memory_info().rss / 2**20


def crowd(browser, server):
    answers, memory = [], []
    time.sleep(SESSION_LINGERS)
    for _ in range(3):
        before = megabytes(server)
        times, during = many_pages(browser, server)
        answers += times
        time.sleep(SESSION_LINGERS)
        memory.append((before, during, megabytes(server)))
    print(f"\n{TIMES}")
    row(f"Server's answer, {PAGES} pages fitting ({len(answers)} clicks)", answers)
    print(f"\n| Server's memory (MB) | Before | {PAGES} pages open | Closed |\n|---|---|---|---|")
    for index, sizes in enumerate(memory, 1):
        print(f"| Round {index} | " + " | ".join(f"{size:.0f}" for size in sizes) + " |")


def main():
    expect.set_options(timeout=300_000)
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, browser = Path(name), launch_chromium(playwright)
        print("| Start | Address (s) | A page (s) | The first fit (s) |\n|---|---|---|---|")
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "compiled")):
            start(browser, folder, "The first, which compiles the solver")
            start(browser, folder, "A later one")
            server = Server((), folder / "data", folder / "log")
        try:
            open_page(browser, server)[0].context.close()
            print(f"\n{TIMES}")
            one_page(browser, server)
            if "--crowd" in sys.argv:
                crowd(browser, server)
        finally:
            server.kill()


if __name__ == "__main__":
    main()
