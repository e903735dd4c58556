import numpy as np
import pytest
from astropy.table import Table
from click.testing import CliRunner

from starmix.cli import main, preparation
from tests.measuring.test_redshift import observed
from tests.survey.files import write_spectrum


def run(*arguments):
    return CliRunner().invoke(main, ["measure", *map(str, arguments)])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    galaxy = observed(0.1)
    for name, z in {"absent": None, "right": 0.1, "rough": 0.103, "wrong": 0.4}.items():
        path = tmp_path / "in" / f"{name}.csv"
        write_spectrum(path, galaxy.wavelength / (1 + (z or 0)), galaxy.flux, redshift=z)
    return tmp_path / "in"


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_the_command_writes_the_table_and_says_what_it_did(folder, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(preparation, "LOG_SECONDS", 0)
    (folder / "empty.txt").touch()
    result = run(folder, "-o", tmp_path / f"out.{suffix}")
    assert result.exit_code == 0, result.output
    table = Table.read(tmp_path / f"out.{suffix}")
    assert list(table["name"]) == ["absent", "right", "rough", "wrong", "empty"]
    assert list(table["z_status"][:4]) == ["measured", "confirmed", "offset", "conflict"]
    assert list(table["class"]) == ["old"] * 3 + ["unclassified"] * 2
    assert "empty" in table["status"][4]
    for words in "Measured 4 of 4", "1 slightly off", "--redshift measure", "empty.txt":
        assert words in result.stderr


@pytest.mark.parametrize(
    ("options", "statuses"),
    [
        (["--redshift", "measure"], ["measured"] * 4),
        (["--no-check-redshift"], ["measured"] + ["unchecked"] * 3),
        (["--no-measure", "--leave-out", "wrong"], ["unknown"] + ["unchecked"] * 2),
    ],
)
def test_the_flags_for_redshifts(folder, tmp_path, options, statuses):
    assert run(folder, *options, "-o", tmp_path / "out.ecsv").exit_code == 0
    table = Table.read(tmp_path / "out.ecsv")
    assert list(table["z_status"]) == statuses
    assert np.isnan(table["stellar_age"]).all() == ("--no-measure" in options)


def test_an_example_is_printed():
    result = run("--example", "early-types")
    assert "Spectra: 30. Without a result: 0." in result.stdout
    assert "NGC 3379" in result.stdout


@pytest.mark.parametrize("output", ["right.csv", "nowhere/out.csv", "out.png"])
def test_a_bad_output_is_refused_and_nothing_is_lost(folder, output):
    before = (folder / "right.csv").read_bytes()
    result = run(folder, "-o", folder / output)
    assert (result.exit_code, (folder / "right.csv").read_bytes()) == (1, before)
    assert output.split("/")[-1] in result.stderr
