import shutil

from astropy.table import Table
from click.testing import CliRunner

from starmix.cli import main
from starmix.survey.finished_scan import open_catalogue
from tests.survey.files import galaxies, write_spectrum, write_survey


def run(*arguments):
    return CliRunner().invoke(main, ["scan", *map(str, arguments)])


def test_the_command_writes_the_catalogue_and_says_what_went_wrong(fit_file, tmp_path):
    folder, sample = write_survey(tmp_path / "a", 3), galaxies(1)
    (folder / "empty.fits").touch()
    write_spectrum(folder / "unplaced.csv", sample.wavelength, sample.wavelength, redshift=None)
    result = run(shutil.copy(fit_file, folder), folder, "-o", folder / "out.ecsv")
    assert result.exit_code == 0, result.output
    assert "Rows: 5. Ok: 4. Without a result: 1." in result.stdout
    assert "PopStar" in result.stdout
    assert "1 row: The file is empty" in result.stderr
    assert "1 row: No redshift is known" in result.stderr
    assert "--require-redshift" in result.stderr
    assert len(Table.read(folder / "out.ecsv")) == 5
    catalogue = open_catalogue(folder / "out.ecsv")
    assert catalogue.find_fit([]).identity == catalogue.meta["fit"]
    (folder / "fit.fits").unlink()
    assert catalogue.find_fit([]) is None


def test_options_reach_the_scan(fit_file, tmp_path):
    folder, output = write_survey(tmp_path / "a", 1), tmp_path / "out.ecsv"
    result = run(fit_file, folder, "-o", output, "--flux-unit", "counts", "-z", "0.051")
    assert "--continuum-order" in result.stderr
    assert Table.read(output)["redshift"][0] == 0.051
    result = run(fit_file, folder, "-o", output, "--flux-unit", "counts", "--continuum-order", "3")
    assert "--continuum-order" not in result.stderr
    assert Table.read(output).meta["continuum_order"] == 3


def test_the_fit_is_never_overwritten(fit_file, tmp_path):
    copy = shutil.copy(fit_file, tmp_path)
    result = run(copy, write_survey(tmp_path / "a", 1), "-o", copy)
    assert result.exit_code == 1
    assert "would overwrite" in result.stderr
