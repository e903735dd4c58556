"""Each of the browser's patches: Bokeh alone shows the fault, and the patch removes it."""

import pytest
from bokeh.embed import file_html
from bokeh.layouts import column
from bokeh.models import Button, ColumnDataSource, Select
from bokeh.plotting import figure
from bokeh.resources import INLINE

from starmix_explorer.patches import PATCHES, browser_script

# A shorter source, and a paint before the renderer has taken it in, as a moved layout causes.
HALF_TAKEN_DATA = """async () => {
    const view = [...Bokeh.index.all_views()].find((view) => view.frame)
    view.model.renderers[0].data_source.data = {xs: [[0, 1, 1]], ys: [[0, 0, 1]]}
    view.request_repaint()
    view.paint()
}"""
# Controls that are changed after their views have been made, and before those are drawn.
UNDRAWN_CONTROLS = """async () => {
    async function drawn(name, changes) {
        const model = Bokeh.documents[0].get_model_by_name(name).clone()
        const view = await Bokeh.require("core/build_views").build_view(model)
        model.setv(changes)
        view.render()
        return view
    }
    const button = await drawn("button", {disabled: true})
    const menu = await drawn("menu", {options: ["b", "c"], value: "c"})
    if (!button.button_el.disabled || menu.input_el.value !== "c") throw new Error("lost")
    menu.model.value = "b"
    if (menu.input_el.value !== "b") throw new Error("a later change was lost")
}"""
FAULTS = {
    "halfTakenData": (HALF_TAKEN_DATA, "Out of bounds"),
    "undrawnControls": (UNDRAWN_CONTROLS, "of undefined"),
}


@pytest.fixture
def bokeh_page(browser):
    plot = figure()
    bands = {"xs": [[0, 1, 1]] * 9, "ys": [[row, row, row + 1] for row in range(9)]}
    plot.patches("xs", "ys", source=ColumnDataSource(bands))
    menu = Select(name="menu", options=["a", "b"], value="a")
    html = file_html(column(plot, menu, Button(name="button")), INLINE)
    context = browser.new_context(offline=True)

    def open_(script):
        page = context.new_page()
        head, _, body = html.rpartition("</head>")
        page.set_content(f"{head}<script>{script}</script></head>{body}")
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        return page

    yield open_
    context.close()


def error_of(page, name):
    return page.evaluate(f"({FAULTS[name][0]})().then(() => '', (error) => error.message)")


def shows_fault(page, name):
    return FAULTS[name][1] in error_of(page, name)


@pytest.mark.parametrize("name", [name for name, patch in PATCHES.items() if patch.apply is None])
def test_bokeh_has_the_fault_just_where_it_is_patched(bokeh_page, name):
    assert shows_fault(bokeh_page(""), name) == PATCHES[name].needed
    assert error_of(bokeh_page(browser_script()), name) == ""


def test_a_moved_module_stops_no_other_patch(bokeh_page):
    page = bokeh_page(browser_script().replace("renderers/glyph_renderer", "renderers/moved"))
    assert shows_fault(page, "halfTakenData") == PATCHES["halfTakenData"].needed
    assert error_of(page, "undrawnControls") == ""
