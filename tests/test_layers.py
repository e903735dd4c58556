"""The engine stands without the dashboard."""

import ast
import subprocess
import sys
from pathlib import Path

import starmix

DASHBOARD = {"panel", "panel_material_ui", "holoviews", "bokeh", "starmix_explorer"}


def test_no_engine_module_names_a_dashboard_library():
    imported = set()
    for path in Path(starmix.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                imported.add(node.module.split(".")[0])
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
    assert "starmix.exports.render" in loaded
    assert not DASHBOARD.intersection(loaded)
