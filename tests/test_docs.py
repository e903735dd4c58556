"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import starmix
from starmix.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """With the `spectra` folder that the examples speak of."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spectra").mkdir()
    sample = starmix.example("early-types")
    for name, flux in zip(sample.names[:8], sample.flux, strict=False):
        columns = np.c_[sample.wavelength, flux]
        np.savetxt(f"spectra/{name}.txt", columns, header="z = 0\nrest_wavelength flux")


@pytest.mark.slow
@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(blocks(page, "python"), 1)
    ],
)
@pytest.mark.usefixtures("readers_folder")
def test_python_examples_run(code):
    names = {}
    exec(code, names)
    assert names["starmix"] is starmix


@pytest.mark.slow
@pytest.mark.parametrize("name", ["command-line.md", "troubleshooting.md"])
@pytest.mark.usefixtures("readers_folder")
def test_commands_run(name):
    lines = "".join(blocks(ROOT / "docs" / name, "sh")).splitlines()
    assert lines
    for line in lines:
        result = CliRunner().invoke(main, shlex.split(line)[1:])
        assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in starmix.__all__:
        assert callable(getattr(starmix, name))
        assert re.search(rf"[`.]{name}\b", manual), name
