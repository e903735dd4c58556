import subprocess
import sys

import numpy as np
import pytest
from astropy.table import Table
from click.testing import CliRunner

import starmix
from starmix.cli import main
from starmix.inference.models import GAUSSIAN, MODELS, POSITIVE, RECTIFIED, Model
from tests.drawn import draw


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.fixture
def folder(tmp_path):
    sample = draw(6, 400).sample
    for n, flux in enumerate(sample.flux):
        np.savetxt(tmp_path / f"[b]galaxy{n}.txt", np.c_[sample.wavelength, flux])
    return tmp_path


def test_fit_saves_what_the_library_gives(tmp_path):
    output, table = tmp_path / "fit.fits", tmp_path / "table.ecsv"
    result = run(
        "fit", "--example", "early-types", "--model", "pfa", "-k", 3, "-o", output, "--table", table
    )
    expected = starmix.fit(starmix.example("early-types"), "pfa", 3, search="thorough")
    assert result.exit_code == 0, result.output
    assert f"Converged in {expected.sweeps} sweeps" in result.stdout
    assert f"Starts that agree: {expected.starts_agreeing} of" in result.stdout
    assert "NGC 3379" in result.stdout
    assert starmix.load(output).bound == expected.bound
    np.testing.assert_allclose(Table.read(table)["a1"], expected.fractions[:, 0])


def test_fit_reads_files_and_adds_populations(folder):
    result = run("fit", folder, "-z", 0, "--populations", "--robust")
    assert result.exit_code == 0, result.output
    assert "[b]galaxy3" in result.stdout
    assert "age_young" in result.stdout


def test_fit_allows_for_dust_and_takes_its_own_file_again(folder, tmp_path_factory):
    saved = tmp_path_factory.mktemp("out") / "fit.fits"
    options = "--continuum-order", 2, "--search", "quick"
    result = run("fit", folder, "-z", 0, "--no-measure", *options, "-o", saved)
    assert result.exit_code == 0, result.output
    assert "continuum order 2" in result.stdout
    again = run("fit", saved, *options)
    assert f"Bound {starmix.load(saved).bound:,.2f} nats" in again.stdout
    assert "already uses that file" in run("fit", saved, "-o", saved).stderr


def test_fit_gives_the_stability_of_its_components():
    result = run("fit", "--example", "early-types", "-k", 1, "--bootstrap")
    same = starmix.fit(starmix.example("early-types"), k=1, search="thorough")
    assert starmix.bootstrap(same).summary() in " ".join(result.stdout.split())


def test_galaxies_whose_a1_and_p_young_disagree_are_named():
    table = starmix.fit(starmix.example("early-types"), search="thorough").table()
    disputed = table["name"][table["disagreement"] != ""]
    assert f"disagree for {disputed[0]}" in run("fit", "--example", "early-types").stderr


@pytest.mark.parametrize(
    "forms", [(RECTIFIED, POSITIVE), (RECTIFIED, GAUSSIAN), (GAUSSIAN, RECTIFIED)]
)
def test_a_fifth_row_in_the_model_table_is_all_that_a_new_model_needs(forms, monkeypatch, tmp_path):
    monkeypatch.setitem(MODELS, "new", Model("VB-NEW", *forms, shared_noise=True))
    example = "--example", "early-types", "--search", "quick"
    result = run("fit", *example, "--model", "new", "-o", tmp_path / "fit.fits")
    assert result.exit_code == 0, result.output
    assert result.stdout.startswith("VB-NEW, K = 2")
    fit = starmix.load(tmp_path / "fit.fits")
    assert fit.converged
    assert np.nanmedian(np.abs(fit.weights @ fit.components - fit.sample.flux)) < 0.03
    assert "VB-NEW" in run("compare", *example, "--max-k", 1).stdout


def test_a_repeated_fit_of_an_example_imports_nothing_slow():
    assert run("fit", "--example", "early-types").exit_code == 0
    script = """
import sys
from starmix.cli import main
main(["fit", "--example", "early-types"], standalone_mode=False)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "starmix.results.table" in loaded
    slow = {"scipy.special", "scipy.linalg", "scipy.ndimage", "matplotlib", "pyarrow", "h5py"}
    assert not slow.intersection(loaded)


def test_non_convergence_is_said_plainly():
    result = run("fit", "--example", "early-types", "--max-sweeps", 2)
    assert "Did NOT converge in 2 sweeps" in result.stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-k", 6], "too large for 6 spectra"),
        (["--table", "table.xyz"], "table.xyz"),
        (["-o", "no/folder/fit.fits"], "existing folder"),
    ],
)
def test_bad_input_gives_words_and_no_traceback(folder, options, words):
    result = run("fit", folder, "-z", 0, *options)
    assert result.exit_code == 1
    assert words in result.stderr


def test_the_output_never_replaces_a_spectrum(folder):
    spectrum = folder / "[b]galaxy0.txt"
    before = spectrum.read_bytes()
    assert "already uses that file" in run("fit", folder, "-z", 0, "-o", spectrum).stderr
    assert spectrum.read_bytes() == before


def test_compare_prints_the_grid_and_the_verdict(tmp_path):
    output = tmp_path / "bounds.ecsv"
    result = run(
        "compare", "--example", "early-types", "--max-k", 2, "--cross-validate", "-o", output
    )
    expected = starmix.compare(starmix.example("early-types"), ks=[1, 2], cross_validate=True)
    assert result.exit_code == 0, result.output
    assert expected.verdict in result.stdout
    assert f"{expected.fits['pca', 1].bound:.1f}" in result.stdout
    np.testing.assert_allclose(Table.read(output)["cv_error"], expected.table()["cv_error"])


def test_populations_are_those_of_the_saved_fit(tmp_path):
    saved, table = tmp_path / "fit.fits", tmp_path / "table.ecsv"
    sample = starmix.example("early-types").select(range(4))
    starmix.fit(sample).save(given := tmp_path / "given.fits")
    options = "--continuum-order", 3, "--search", "quick", "--populations"
    assert run("fit", given, *options, "-o", saved, "--table", table).exit_code == 0
    expected = starmix.load(saved).table(populations=True)
    np.testing.assert_allclose(Table.read(table)["age_light"], expected["age_light"])


@pytest.mark.parametrize(
    "command", [("fit", "--table"), ("compare", "-o"), ("measure", "-o"), ("inspect", "-o")]
)
def test_no_output_replaces_the_catalogue(folder, tmp_path_factory, command):
    catalog = tmp_path_factory.mktemp("catalog") / "galaxies.csv"
    catalog.write_text(content := "name,z\n[b]galaxy1,0\n")
    result = run(command[0], folder, "--no-measure", "--catalog", catalog, command[1], catalog)
    assert "already uses that file" in result.stderr
    assert catalog.read_text() == content
