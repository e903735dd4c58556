import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import mannwhitneyu, spearmanr

import starmix
from starmix.cli import main
from starmix.experiments.reproduction import iter_reproduce, reproduce
from starmix.experiments.reproduction.claims import Claim, Finding
from starmix.experiments.reproduction.continuum import distort
from starmix.experiments.reproduction.optical import roc_area
from starmix.storage.downloads import take_from
from starmix.storage.tables import read_table
from tests.experiments.samples import mixtures


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce") / "new" / "folder"
    result = CliRunner().invoke(main, ["reproduce", "-o", str(folder), "--quick"])
    assert result.exit_code == 0, result.exception
    page = (folder / "report.html").read_text(encoding="utf-8")
    return result.stdout, page, read_table(folder / "measurements.ecsv")


@pytest.mark.slow
def test_fetched_models_and_galaxies_are_used(shared_files, tmp_path):
    for name in ("jimenez", "sbck"):
        take_from(name, [shared_files / name])
    claims = {claim.key: claim for claim in reproduce(tmp_path, quick=True)}
    table, page = read_table(tmp_path / "measurements.ecsv"), (tmp_path / "report.html").read_text()
    assert table.meta["library"] == "Jimenez et al. 2004"
    assert {"sbck-early-types", "early-types", "NGC 5102"} <= set(table["sample"])
    assert np.isfinite(table["value"]).all()
    assert "differs from the paper" in page
    assert "stands in for their SSPs" not in page
    nearest = claims["age"].without("early-types").measurements
    assert {one.sample for one in nearest} == {"sbck-early-types", "synthetic"}


@pytest.mark.slow
def test_the_report_stands_alone_and_has_every_experiment(run):
    _, page, _ = run
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == page.count("<figure>") >= 14
    for source in sources:
        drawing = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(drawing).tag.endswith("svg")
    figures = "Fig. 3, Fig. 4, Figs 5 and 8, Figs 6 and 9, Fig. 7, Fig. 10, Fig. 11, Fig. 12"
    for words in (*figures.split(", "), "Figs 13 and 14", "Fig. 15", "continuum errors"):
        assert words in page
    for caveat in ("stand in for them", "model fill-in", "PopStar", "quick run"):
        assert caveat in page


@pytest.mark.slow
def test_each_outcome_follows_from_the_figures_in_the_table(run):
    printed, page, table = run
    assert np.isfinite(table["value"]).all()
    outcomes = []
    for key in dict.fromkeys(table["claim"]):
        rows = table[(table["claim"] == key) & (table["check"] != "")]
        failed = (rows["value"] < rows["least"]) | (rows["value"] > rows["most"])
        outcomes.append("does not hold" if failed.all() else "partly" if failed.any() else "holds")
        assert set(rows["verdict"]) == {outcomes[-1]}
    assert [line[:14].strip() for line in printed.splitlines()[:-2]] == outcomes
    assert [outcome.lower() for outcome in re.findall(r"<h3>([^:]+):", page)] == outcomes


@pytest.mark.slow
def test_the_figures_are_those_of_the_public_interface(run):
    table, sample = run[2], starmix.example("synthetic")

    def first(claim, name):
        return table["value"][(table["claim"] == claim) & (table["sample"] == name)][0]

    a1 = starmix.fit(sample).table()["a1"]
    assert first("age", "synthetic") == pytest.approx(
        spearmanr(a1, sample.properties["true_age_young"]).statistic
    )
    two, three = (starmix.fit(starmix.example("early-types"), k=k).bound for k in (2, 3))
    assert first("no-third", "early-types") == pytest.approx(three - two)


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        ((1, 2), "holds"),
        ((1, 3), "partly"),
        ((0, 3), "does not hold"),
        ((1, np.nan), "partly"),
        ((np.nan, np.nan), "not measured"),
    ],
)
def test_an_outcome_counts_only_the_checks(values, outcome):
    checks = [Finding("x", "s", value, least=1, most=2) for value in values]
    assert Claim("key", "", "", [*checks, Finding("y", "s", 99)]).outcome == outcome


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(tmp_path):
    (tmp_path / "taken").write_text("mine")
    result = CliRunner().invoke(main, ["reproduce", "-o", str(tmp_path / "taken")])
    assert result.exit_code == 1
    assert "cannot hold the report" in result.stderr
    assert "Bound against K" not in result.stderr
    assert (tmp_path / "taken").read_text() == "mine"


def test_a_stopped_run_leaves_the_earlier_report(tmp_path):
    (tmp_path / "report.html").write_text("earlier")
    steps = iter_reproduce(tmp_path, quick=True)
    assert next(steps).progress == 0
    steps.close()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("report.html", "earlier")
    ]


def test_continuum_errors_have_the_stated_size_and_keep_the_signal_to_noise():
    sample = mixtures()[0].hide(np.arange(60) < 7)
    bent = distort(sample, 0.1, np.random.default_rng(0))
    logarithm = np.log(bent.flux / sample.flux)[:, 7:]
    np.testing.assert_allclose(np.sqrt((logarithm**2).mean(axis=1)), 0.1)
    np.testing.assert_allclose(bent.flux / bent.error, sample.flux / sample.error)


def test_the_roc_area_is_mann_and_whitneys():
    rng = np.random.default_rng(0)
    positive = rng.random(80) < 0.4
    values = rng.integers(0, 6, 80) + positive
    pairs = positive.sum() * (~positive).sum()
    expected = mannwhitneyu(values[positive], values[~positive]).statistic / pairs
    assert roc_area(values, positive) == pytest.approx(expected)


def test_the_example_in_the_manual_runs(capsys):
    manual = (Path(__file__).parents[2] / "docs" / "prediction.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    exec(example, {})
    assert re.search(
        r"Score\(error=0\.0.*scenario.*Agreement\(r=0\.9", capsys.readouterr().out, re.S
    )
