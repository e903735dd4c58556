"""The dashboard's own table against Panel's Tabulator, in Chromium.

    python benchmarks/tables.py

Both show the same eight columns in a box of the same size, sort on the server and send only the
rows near those on screen. Times are taken inside the page, to the frame that shows the result.
"""

import statistics
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
import panel as pn
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.browser.serving import Process, free_port, launch_chromium

SIZES = (130, 50_000)
PAGE = 18  # rows in the box
STEPS = 40
VISITS = 3

HELPERS = """
const frame = () => new Promise((wake) => requestAnimationFrame(() => setTimeout(wake)))
const find = (selector, root = document) => root.querySelector(selector) ?? [
    ...root.querySelectorAll("*")].reduce(
    (found, node) => found ?? (node.shadowRoot && find(selector, node.shadowRoot)), null)
const shows = async (selector, words) => {
    while (!find(selector)?.textContent.includes(words)) await frame()
    await frame()
}
"""
# Press a button, and wait until these rows hold these words.
TIMED = f"""async ([button, rows, words]) => {{ {HELPERS}
    const start = performance.now()
    find("button", find(`.${{button}}`).shadowRoot).click()
    await shows(rows, words)
    return performance.now() - start
}}"""
ROWS = {
    "Grid": ("tbody", "tr[aria-selected=true]"),
    "Tabulator": (".tabulator-table", ".tabulator-row.tabulator-selected"),
}
FETCHED = "performance.getEntriesByType('resource').reduce((sum, r) => sum + r.encodedBodySize, 0)"


def columns(size):
    numbers = np.random.default_rng(0).random((7, size))
    names = np.array([f"G{row:05d}" for row in range(size)])
    return {"name": names} | {f"x{index}": values for index, values in enumerate(numbers)}


def own_grid(data):
    from starmix_explorer.widgets import Grid

    style = (files("starmix_explorer.shell") / "components.css").read_text(encoding="utf-8")
    grid = Grid(width=640, height=500, stylesheets=[style])
    grid.show(data)
    return grid, lambda row: grid.highlight(grid.order[row]), lambda: grid.sort_by("x0")


def tabulator(data):
    import pandas as pd

    table = pn.widgets.Tabulator(
        pd.DataFrame(data),
        pagination="remote",
        page_size=PAGE,
        disabled=True,
        show_index=False,
        width=640,
        height=500,
    )

    def select(row):
        table.param.update(page=row // PAGE + 1, selection=[row])

    def sort():
        table.param.update(page=1, sorters=[{"field": "x0", "dir": "asc"}])

    return table, select, sort


def page():
    """A tab's first visit is imitated by adding the table to a page that is already open."""
    kind, size = (pn.state.session_args[key][0].decode() for key in ("kind", "size"))
    pn.extension(*["tabulator"] * (kind == "Tabulator"))
    box, made, rows = pn.Column(), {}, iter(range(int(size)))

    def show(_):
        build = {"Grid": own_grid, "Tabulator": tabulator}[kind]
        table, made["select"], made["sort"] = build(columns(int(size)))
        box.append(table)

    actions = {
        "show": show,
        "next": lambda _: made["select"](next(rows)),
        "sort": lambda _: made["sort"](),
    }
    buttons = [
        pn.widgets.Button(label=name, on_click=action, css_classes=[name])
        for name, action in actions.items()
    ]
    return pn.Column(pn.Row(*buttons), box)


def visit(browser, url, kind, size):
    tab = browser.new_context().new_page()
    tab.goto(f"{url}?kind={kind}&size={size}")
    tab.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    data, (rows, selected) = columns(size), ROWS[kind]
    first = tab.evaluate(TIMED, ["show", rows, "G00000"])
    steps = [tab.evaluate(TIMED, ["next", selected, name]) for name in data["name"][:STEPS]]
    lowest = data["name"][STEPS * 2 :][data["x0"][STEPS * 2 :].argmin()]
    sort = tab.evaluate(TIMED, ["sort", rows, lowest])
    fetched = tab.evaluate(FETCHED) / 1e3
    tab.context.close()
    return first, statistics.median(steps), max(steps), sort, fetched


def main():
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, arguments = Path(name), [__file__, free_port()]
        server = Process(arguments, folder / "data", folder / "log", r"server at .*:(\d+)")
        try:
            browser = launch_chromium(playwright)
            print(
                "| Table | Rows | First showing (ms) | Next row, median (ms) "
                "| Next row, worst (ms) | Sort (ms) | Page's scripts (kB) |\n" + "|---" * 7 + "|"
            )
            for kind in ROWS:
                visit(browser, server.url, kind, SIZES[0])  # the server's imports
            for size in SIZES:
                for kind in ROWS:
                    visits = [visit(browser, server.url, kind, size) for _ in range(VISITS)]
                    cells = " | ".join(f"{value:,.0f}" for value in np.median(visits, axis=0))
                    print(f"| {kind} | {size:,} | {cells} |", flush=True)
        finally:
            server.kill()


if __name__ == "__main__":
    if sys.argv[1:]:
        port = int(sys.argv[1])
        pn.serve(page, port, "127.0.0.1", f"127.0.0.1:{port}", show=False)
    else:
        main()
