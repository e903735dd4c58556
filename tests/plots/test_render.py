import io
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from astropy.table import Table
from matplotlib.image import imread

from starmix import InputError
from starmix.exports import html
from starmix.plots import description as f
from starmix.plots.render import render

X = np.linspace(1, 10, 20)


def every_mark():
    marks = [
        f.Image(np.eye(3), (1, 3, 1, 3)),
        f.Line(X, X, label=r"$\bad{$ name", dash=(4, 2)),
        f.Band(X, X - 1, X + 1, label="band"),
        f.Points(X, X / 2, filled=X > 5, y_error=X / 20, label="_points"),
        f.Points([], []),
        f.Segments([1], [8], [3], [9]),
        f.Boxes([4, 5], [4.5, 5.5], 0, [1, 2], color=["red", "green"]),
        f.Rule(5, text="Hδ"),
        f.Rule(7, vertical=False, text="cut"),
        f.Stripe(8, 9),
        f.Text(2, 6, "$x^$"),
    ]
    return f.Plot(marks, f.Axis("λ (Å)", log=True), f.Axis("$a^$"), "$_$")


def pixels(plot):
    return imread(io.BytesIO(render(plot, "png", size=(2, 2))))[..., :3]


def test_every_mark_renders_in_every_format_and_dollars_stay_text():
    pdf = render(every_mark(), "pdf")
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf
    assert ElementTree.fromstring(render(every_mark(), "svg")).tag.endswith("svg")
    assert imread(io.BytesIO(render(every_mark(), "png"))).shape[1] == 2130


def test_limits_decide_what_is_seen():
    def red_pixels(limits):
        plot = f.Plot([f.Points([1], [1], color="#FF0000")], f.Axis(limits=limits))
        return (pixels(plot) == [1, 0, 0]).all(axis=-1).sum()

    assert red_pixels((0, 2)) > 100
    assert red_pixels((2, 4)) == 0


def test_threads_draw_the_same_bytes():
    plot = f.Plot([f.Line(X, X**2)], y=f.Axis(log=True))
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda _: render(plot, "svg"), range(3)))) == 1


def test_unknown_format_is_refused():
    with pytest.raises(InputError, match="pdf, svg or png"):
        render(every_mark(), "bmp")


def test_lines_break_at_holes_in_the_grid():
    x, y = f.broken(np.array([10.0, 30, 90, 110]), np.full(4, 20.0), np.arange(4))
    np.testing.assert_array_equal(y, [0, 1, np.nan, 2, 3])
    assert np.isnan(x[2])


def test_page_escapes_all_text():
    text = "<i>x</i>"
    blocks = [
        html.heading(text),
        html.paragraph(text),
        html.bullets([text]),
        html.facts({text: text}),
        html.table(Table({text: [text], "a": [np.nan]}), caption=text),
        html.figure(f.Plot([], title=text), text),
    ]
    page = html.page(text, blocks)
    assert "<i>" not in page
    assert page.count("&lt;i&gt;x&lt;/i&gt;") == 12
