"""Plots whose data arrive while the browser is still building their tab must be painted too."""

import pytest

from tests.browser.driving import FIND_PLOT, visit, wait_for_fit

PLOTS = {
    "Components": ("components", "components 2", "line panels"),
    "Correlations": ("correlation", "Spearman bars"),
    "Prediction": ("hidden stretch",),
    "Fit": ("component shapes", "climb"),
}
# Axes and grids are grey, so coloured pixels are data.
HAS_COLOUR = f"""(name) => {{
    const canvas = ({FIND_PLOT})(name)?.canvas_view.primary.canvas
    if (!(canvas?.width > 200 && canvas.height > 100)) return false
    const {{data}} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
    let coloured = 0
    for (let i = 0; i < data.length; i += 4) {{
        const [r, g, b] = [data[i], data[i + 1], data[i + 2]]
        coloured += data[i + 3] > 150 && Math.max(r, g, b) - Math.min(r, g, b) > 90
    }}
    return coloured > 50
}}"""


@pytest.mark.parametrize("built_ahead", [False, True])
def test_every_plot_is_painted_in_a_slow_browser(open_page, built_ahead):
    page = open_page(prepare=built_ahead, size=(1440, 900))
    wait_for_fit(page)
    if built_ahead:
        page.locator("body.prepared").wait_for(timeout=300_000)
    else:
        page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 3})
    for title, names in PLOTS.items():
        visit(page, title)
        for name in names:
            page.wait_for_function(HAS_COLOUR, arg=name, polling=1000)
