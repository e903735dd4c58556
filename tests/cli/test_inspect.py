from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

import starmix
from starmix.cli import main
from starmix.cli.inputs import sample_options
from starmix.storage.tables import read_table
from tests.formats.writers import ERROR, FLUX, WAVE, rows, sdss, text

FROZEN = Path(__file__).parents[1] / "frozen"


@pytest.fixture
def folder(tmp_path):
    text(tmp_path / "in/plain.txt", rows(WAVE, FLUX, ERROR))
    text(tmp_path / "in/far.txt", rows(WAVE * 3, FLUX))
    text(tmp_path / "in/broken.txt", "nothing \x1b[2J here")
    sdss(tmp_path / "in/survey.fits")
    return tmp_path / "in"


def run(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)))


def test_inspect_shows_what_was_read_and_assumed(folder, tmp_path):
    result = run(main, "inspect", folder, "-o", tmp_path / "report.ecsv")
    assert result.exit_code == 0
    for words in (
        "SDSS spec",
        "0.05 (SPALL column Z)",
        "4000.0–4598.0 Å in air, 300 pixels",
        "UNKNOWN",
        "Å is assumed",
        "outside the range 2500–8000 Å",
        "Files: 4. Not read: 1. Spectra: 3. Left out of a fit: 1.",
    ):
        assert words in result.stdout
    assert "far, plain: No redshift is known" in result.stderr
    assert read_table(tmp_path / "report.ecsv")["name"].tolist() == ["", "far", "plain", "survey"]


def test_inspect_fails_only_if_nothing_is_read(folder):
    result = run(main, "inspect", folder / "broken.txt")
    assert result.exit_code == 1
    assert "broken.txt: It is not a table" in result.stderr
    assert "NGC 3379" in run(main, "inspect", "--example", "early-types").stdout


@pytest.fixture
def sampler():
    samples = []

    @click.command()
    @sample_options
    def command(inputs):
        samples.append(inputs.sample())

    return lambda *arguments: (run(command, *arguments), samples)


def test_options_reach_the_sample(sampler, folder, tmp_path):
    catalog = text(tmp_path / "c.csv", "name,z,mass\nplain,0.01,9\nother,0.2,8\n")
    result, (sample,) = sampler(
        *(folder, "--catalog", catalog, "--correct", "far.txt", "z=2", "--leave-out", "survey"),
        *("--range", 4000, 4400, "--bin-width", 10, "--mask", 4100, 4200, "--error-column", "none"),
    )
    assert sample.names == ["far", "plain"]
    assert sample.properties["redshift"].tolist() == [2, 0.01]
    assert (len(sample.wavelength), sample.error) == (30, None)
    for words in ("Not read: ", "broken.txt", "match no spectrum: other", "Left out: survey"):
        assert words in result.stderr


def test_an_example_takes_the_settings(sampler):
    _, (sample,) = sampler("--example", "early-types", "--bin-width", 50, "--leave-out", "NGC 3379")
    assert (len(sample), set(sample.widths)) == (29, {50})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Give either"),
        (("--example", "atlas", "-z", 0.1), "do not apply"),
        (("a.txt", "--correct", "a.txt", "0.1"), "KEY=VALUE"),
        (("a.txt", "--correct", "a.txt", "colour=red"), "no option 'colour'"),
        (("a.txt", "--range", 9, 1), "lower first"),
    ],
)
def test_bad_options(arguments, words):
    result = run(main, "inspect", *arguments)
    assert result.exit_code != 0
    assert words in result.stderr


def test_a_catalogue_among_the_paths_is_used_with_the_columns_named(sampler, folder, tmp_path):
    catalog = text(tmp_path / "c.csv", "label,z,mine,dust\nplain,0.3,0.01,0.1\n")
    named = ("--key-column", "label", "--redshift-column", "mine", "--reddening-column", "dust")
    result, (sample,) = sampler(catalog, folder / "plain.txt", *named, "--no-measure")
    assert sample.properties["redshift"].tolist() == [0.01]
    assert "c.csv is a catalogue, and is used as one" in result.stderr
    assert "the redshift is mine; E(B−V) is dust" in result.stderr


def test_a_catalogue_in_a_folder_and_a_fit_among_spectra_are_named(sampler, folder):
    text(folder / "c.csv", "name,z\nplain,0.01\n")
    result, (sample,) = sampler(folder, FROZEN / "fit-v1.fits", "--no-measure")
    assert "c.csv: It looks like a catalogue" in result.stderr
    assert "fit-v1.fits: It is a fit" in result.stderr
    assert sample.names == ["plain", "survey"]


@pytest.mark.parametrize("name", ["fit-v1.fits", "work-v1.starmix"])
def test_a_fit_or_saved_work_alone_gives_its_galaxies(sampler, name):
    stored = starmix.load(FROZEN / name) if "fit" in name else starmix.open_work(FROZEN / name).fit
    sampler(FROZEN / name)
    _, (same, rebinned) = sampler(FROZEN / name, "--bin-width", 40, "--no-measure")
    np.testing.assert_array_equal(same.flux, stored.sample.flux)
    assert (rebinned.names, set(rebinned.widths)) == (stored.sample.names, {40})


def test_a_stated_redshift_can_be_set_aside(folder):
    assert "set aside" in run(main, "inspect", folder / "survey.fits", "-z", "measure").stdout
    assert "Give a number" in run(main, "inspect", folder, "-z", "high").stderr
