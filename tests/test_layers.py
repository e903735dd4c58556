"""Imports go one way, and the engine stands without the dashboard."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import starmix
import starmix_explorer

DASHBOARD = {"panel", "panel_material_ui", "holoviews", "bokeh", "starmix_explorer"}

# A package imports only from the rows above its own.
ENGINE_ROWS = [
    "errors arrays version",
    "storage inference",
    "spectra",
    "formats",
    "libraries",
    "measuring",
    "preparing plots",
    "results",
    "vetting",
    "exports survey",
    "experiments",
    "cli",
]
DASHBOARD_ROWS = [
    "patches",
    "plots",
    "state",
    "widgets",
    "uploads",
    "intake",
    "vetting",
    "saving",
    "views",
    "contents",
    "shell",
    "app",
    "preload",
    "serving",
    "launch notebook",
]


def imports_of(package):
    """What each module imports, be it at its top, in a function or for types alone."""
    root = Path(package.__file__).parent
    files = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in files else node.module for name in named}
    return graph


@pytest.mark.parametrize("package", [starmix, starmix_explorer])
def test_no_module_imports_another_in_a_circle(package):
    graph = imports_of(package)
    assert set(graph) <= set(TopologicalSorter(graph).static_order())


@pytest.mark.parametrize(
    ("package", "rows"), [(starmix, ENGINE_ROWS), (starmix_explorer, DASHBOARD_ROWS)]
)
def test_a_package_imports_only_from_the_rows_above_it(package, rows):
    row = {name: n for n, names in enumerate(rows) for name in names.split()}
    row[""] = len(rows)  # the front, which gathers the public names
    graph = imports_of(package)
    room = {module: [*module.split("."), ""][1] for module in graph}
    upwards = [
        f"{module} imports {other}"
        for module, imported in graph.items()
        for other in imported & set(graph)
        if room[other] != room[module] and row[room[other]] >= row[room[module]]
    ]
    assert not upwards


def test_no_engine_module_names_a_dashboard_library():
    imported = {name.split(".")[0] for names in imports_of(starmix).values() for name in names}
    assert "numpy" in imported
    assert not imported & DASHBOARD


def test_importing_the_whole_engine_loads_no_dashboard_library():
    script = """
import importlib, pkgutil, sys, starmix
for module in pkgutil.walk_packages(starmix.__path__, "starmix."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "starmix.plots.render" in loaded
    assert not DASHBOARD.intersection(loaded)
