"""What a user does to the page, and what they can see in its plots."""

import base64
import re

from playwright.sync_api import expect

FIND_PLOT = """(name) => [...Bokeh.index.all_views()].find(
    (view) => view.model.name === name && view.frame && view.el.checkVisibility())"""


def visit(page, title):
    """Open a tab, wait until it is built, and return its locator."""
    page.get_by_role("tab", name=title, exact=True).click()
    panel = page.get_by_role("tabpanel", name=title, exact=True)
    panel.locator(".content > div > div > [class^=bk-]").first.wait_for(state="attached")
    return panel


def sidebar(page):
    return page.get_by_role("complementary")


def wait_for_fit(page):
    """Wait until the page shows a fit of its current settings."""
    expect(page.locator("body")).to_have_attribute("data-fit", "ready")


def run_fit(page):
    """Press Fit, and wait for that fit to end."""
    before = page.locator("body").get_attribute("data-fits")
    sidebar(page).get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("body")).not_to_have_attribute("data-fits", before)
    wait_for_fit(page)


def choose(page, *, sample=None, model=None, k=None):
    """Change the sidebar's settings, by their labels."""
    settings = sidebar(page)
    if sample is not None:
        settings.get_by_label("Sample", exact=True).select_option(label=sample)
    if model is not None:
        settings.get_by_label("Model", exact=True).select_option(label=model)
    if k is not None:
        settings.get_by_label("Components K").fill(str(k))
        settings.get_by_label("Components K").blur()
        expect(page).to_have_url(re.compile(rf"[?&]k={k}\b"))


def menu(page, name):
    page.get_by_role("banner").get_by_role("button", name=name, exact=True).click()
    return page.get_by_role("dialog")


def close_dialog(page):
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_be_hidden()


def download(page, button, folder):
    with page.expect_download() as started:
        button.click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def upload(dialog, path):
    dialog.locator("input[type=file]").first.set_input_files(path)


def drop(target, *paths):
    """Drop files on an element, as from a file manager."""
    files = [[path.name, base64.b64encode(path.read_bytes()).decode()] for path in paths]
    target.evaluate(
        """(element, files) => {
            const dataTransfer = new DataTransfer()
            for (const [name, text] of files) {
                const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0))
                dataTransfer.items.add(new File([bytes], name))
            }
            for (const type of ["dragover", "drop"]) element.dispatchEvent(new DragEvent(
                type, {dataTransfer, bubbles: true, cancelable: true, composed: true}))
        }""",
        files,
    )


def source_data(page, name):
    """The columns of a named ColumnDataSource, once it has rows. NaN is NaN."""
    handle = page.wait_for_function(
        """(name) => {
            const source = [...Bokeh.documents[0].all_models].findLast(
                (model) => model.name === name && model.data)
            if (!source?.get_length()) return null
            const plain = (v) => (typeof v === "object" && v?.length != null)
                ? Array.from(v, plain) : v
            return Object.fromEntries(source.columns().map((c) => [c, plain(source.get_column(c))]))
        }""",
        arg=name,
    )
    return handle.json_value()


def axis_range(page, figure_name, axis="x"):
    script = f"(name) => {{ const r = ({FIND_PLOT})(name)?.model.{axis}_range; "
    script += "return r && isFinite(r.start) && [r.start, r.end] }"
    return page.wait_for_function(script, arg=figure_name).json_value()


def screen_points(page, figure_name, points):
    """Where data coordinates are in the window, once the plot has stopped moving."""
    script = f"""async ([name, points]) => {{
        const locate = () => {{
            const view = ({FIND_PLOT})(name)
            if (!view?.has_finished()) return null
            view.el.scrollIntoView({{block: "nearest"}})
            const box = view.canvas_view.el.getBoundingClientRect()
            const {{x_scale, y_scale}} = view.frame
            return points.map(([x, y]) => [
                box.left + x_scale.compute(x), box.top + y_scale.compute(y)])
        }}
        for (let before = null, tries = 0; tries < 300; tries++) {{
            const now = locate()
            if (now?.flat().every(isFinite) && String(now) === String(before)) return now
            before = now
            await new Promise((wake) => setTimeout(wake, 200))
        }}
        throw new Error(`no steady plot named ${{name}}`)
    }}"""
    return page.evaluate(script, [figure_name, [[float(x), float(y)] for x, y in points]])


def click_point(page, figure_name, x, y):
    page.mouse.click(*screen_points(page, figure_name, [(x, y)])[0])


def drag(page, figure_name, points):
    """Drag through points given in data coordinates."""
    first, *rest = screen_points(page, figure_name, points)
    page.mouse.move(*first)
    page.mouse.down()
    for point in rest:
        page.mouse.move(*point, steps=4)
    page.mouse.up()


def wait_for_column(page, name, column, value):
    """Wait until a column of a named ColumnDataSource holds this value."""
    page.wait_for_function(
        """([name, column, value]) => [...Bokeh.documents[0].all_models].some(
            (m) => m.name === name && m.data && m.get_column(column).includes(value))""",
        arg=[name, column, value],
    )
