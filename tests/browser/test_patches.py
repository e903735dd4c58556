"""Each of the browser's patches: Bokeh alone shows the fault, and the patch removes it."""

import pytest
from bokeh.embed import file_html
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, Select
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
# A menu that is changed after its view has been made, and before that is drawn.
UNDRAWN_INPUTS = """async () => {
    const menu = Bokeh.documents[0].get_model_by_name("menu").clone()
    const view = await Bokeh.require("core/build_views").build_view(menu)
    menu.setv({options: ["b", "c"], value: "c"})
    view.render()
    if (view.input_el.value !== "c") throw new Error("the change was lost")
}"""
FAULTS = {
    "halfTakenData": (HALF_TAKEN_DATA, "Out of bounds"),
    "undrawnInputs": (UNDRAWN_INPUTS, "of undefined"),
}


@pytest.fixture
def bokeh_page(browser):
    plot = figure()
    bands = {"xs": [[0, 1, 1]] * 9, "ys": [[row, row, row + 1] for row in range(9)]}
    plot.patches("xs", "ys", source=ColumnDataSource(bands))
    html = file_html(column(plot, Select(name="menu", options=["a", "b"], value="a")), INLINE)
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
    assert error_of(page, "undrawnInputs") == ""
