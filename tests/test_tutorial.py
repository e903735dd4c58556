"""The tutorial notebook runs in a real kernel, and leaves what it promises."""

from pathlib import Path

import nbformat
import pytest
from astropy.table import Table
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.ipynb"


@pytest.mark.slow
def test_the_tutorial_goes_from_files_to_figures(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    shown = [
        out.data for cell in notebook.cells for out in cell.get("outputs", []) if "data" in out
    ]
    assert sum("image/png" in data for data in shown) == 2
    assert sum("text/html" in data for data in shown) == 4  # sample, fit, table and dashboard
    for name in ("components.pdf", "galaxy.pdf"):
        assert (tmp_path / name).read_bytes().startswith(b"%PDF")
    table = Table.read(tmp_path / "galaxies.ecsv")
    classes = dict(table["name", "class"].iterrows())
    assert (len(classes), classes["NGC 3379"], classes["NGC 855"]) == (30, "old", "star-forming")
