"""How quickly the dashboard answers in Chromium, and whether its memory returns.

    python benchmarks/browser.py

The server, the browser and this script share the machine, so run nothing else. Times are taken
inside the page, from the user's action to the frame that shows its result.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import expect, sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.browser.driving import choose, sidebar, wait_for_fit
from tests.browser.serving import Server, launch_chromium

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
    const shown = (view) => !view.model.visible || view.frame
        ? !view.model.visible || painted(view) : (view.child_views ?? []).every(shown)
    const start = performance.now()
    document.querySelector(`[role=tab][data-tab="${{title}}"]`).click()
    await frame()
    await until(() => root.child_views.length && root.child_views[0].el.isConnected && shown(root))
    return performance.now() - start
}}"""
NEXT_GALAXY = f"""async () => {{ {HELPERS}
    const plot = [...Bokeh.index.all_views()].find((v) => v.model.name === "galaxy" && v.frame)
    const source = [...Bokeh.documents[0].all_models].find((m) => m.name === "galaxy" && m.data)
    const [before, start] = [String(source.get_column("flux")), performance.now()]
    document.body.dispatchEvent(new KeyboardEvent("keydown", {{key: "j", bubbles: true}}))
    await until(() => String(source.get_column("flux")) !== before && painted(plot))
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


def row(what, times, target=None):
    median, worst = statistics.median(times), max(times)
    print(f"| {what} | {median:.0f} | {worst:.0f} | {target or ''} |", flush=True)


def one_page(browser, server):
    loads = []
    for _ in range(5):
        page, load = open_page(browser, server)
        loads.append(load)
        page.context.close()
    row("First result, from opening the page", loads, 3000)

    page, _ = open_page(browser, server, prepare=True)
    page.locator("body.prepared").wait_for()
    page.evaluate(OPEN_TAB, "Galaxies")
    time.sleep(1.5)
    steps = []
    for _ in range(20):
        steps.append(page.evaluate(NEXT_GALAXY))
        time.sleep(0.6)
    row("Next galaxy", steps, 150)
    page.context.close()

    page, _ = open_page(browser, server, prepare=True)
    page.locator("body.prepared").wait_for()
    row("A tab, once the page has been idle", visit_all(page).values(), 500)
    page.context.close()

    page, _ = open_page(browser, server)
    hurried = visit_all(page)
    row("A tab that has not been built ahead", hurried.values())
    page.context.close()
    return hurried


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


def main():
    expect.set_options(timeout=300_000)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = Server((), Path(folder) / "data", Path(folder) / "log")
        try:
            browser = launch_chromium(playwright)
            open_page(browser, server)[0].context.close()
            print("| Action | Median (ms) | Worst (ms) | Target (ms) |\n|---|---|---|---|")
            hurried = one_page(browser, server)
            answers, memory = [], []
            time.sleep(SESSION_LINGERS)
            for _ in range(3):
                before = megabytes(server)
                times, during = many_pages(browser, server)
                answers += times
                time.sleep(SESSION_LINGERS)
                memory.append((before, during, megabytes(server)))
        finally:
            server.kill()
    row(f"Server's answer, {PAGES} pages fitting ({len(answers)} clicks)", answers)
    print("\nNot built ahead:", ", ".join(f"{tab} {ms:.0f} ms" for tab, ms in hurried.items()))
    print(f"\n| Server's memory (MB) | Before | {PAGES} pages open | Closed |\n|---|---|---|---|")
    for index, sizes in enumerate(memory, 1):
        print(f"| Round {index} | " + " | ".join(f"{size:.0f}" for size in sizes) + " |")


if __name__ == "__main__":
    main()
