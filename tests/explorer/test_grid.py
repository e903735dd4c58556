import numpy as np
from astropy.table import MaskedColumn
from hypothesis import given
from hypothesis import strategies as st

from starmix_explorer.widgets import Grid
from starmix_explorer.widgets.grid import WINDOW


@given(st.lists(st.floats(allow_infinity=False), max_size=12), st.booleans())
def test_numbers_sort_with_blanks_last(values, descending):
    grid = Grid()
    grid.show({"v": np.array(values, float)}, keys=range(len(values)))
    grid.sort_by("v", descending)
    known = sorted((value for value in values if value == value), reverse=descending)
    assert [values[key] for key in grid.order][: len(known)] == known
    assert sorted(grid.order) == list(range(len(values)))


def test_text_sorts_without_case_and_masked_cells_are_blank():
    grid = Grid()
    grid.show({"name": ["b", "", "C", "a"], "z": MaskedColumn([1, 2, 3, 4], mask=[0, 0, 1, 0])})
    grid.sort_by("name")
    assert grid.window["cells"] == [["a", "b", "C", ""], ["4", "1", "", "2"]]


def test_a_large_table_sends_one_window():
    grid = Grid()
    grid.show({"n": np.arange(100_000)})
    grid._handle_msg({"first": 70_000})
    assert len(grid.window["cells"][0]) == WINDOW
    assert "70000" in grid.window["cells"][0]


def test_a_click_names_the_row_that_was_on_screen():
    chosen = []
    grid = Grid(chosen.append)
    grid.show({"name": ["b", "a"]})
    click = {"row": grid.window["ids"][0], "edition": grid.window["edition"]}
    grid.sort_by("name")
    grid._handle_msg(click)
    assert (chosen, grid.place) == (["b"], 1)
    grid.show({"name": ["c"]})
    grid._handle_msg(click)
    assert chosen == ["b"]
