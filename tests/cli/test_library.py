import click
from click.testing import CliRunner

from starmix.cli import main
from starmix.cli.library import library_option
from starmix.libraries.installed import remembered_library
from tests.libraries.small_libraries import assert_is_small, write_files


def run(*words):
    return CliRunner().invoke(main, ["library", *map(str, words)])


@click.command()
@library_option
def name_it(library):
    click.echo(library.name)


def chosen(*words):
    return CliRunner().invoke(name_it, list(map(str, words))).stdout.strip()


def test_preview_import_use_export_and_remove(tmp_path):
    folder = write_files(tmp_path / "set", "q{solar}x{myr}.dat")
    options = ["--pattern", "q{z}x{age}.dat", "--age-unit", "Myr", "--name", "Mine"]
    preview = run("preview", folder, *options)
    assert "Mine: 8 SSPs, 0.1–10 Gyr, Z = 0.004–0.02" in preview.output
    assert "taken as Z/Z☉" in preview.output
    assert chosen() == "PopStar"

    assert run("import", folder, *options).exit_code == 0
    assert_is_small(remembered_library())
    assert run("list").output == "  PopStar\n  MIUSCAT\n* Mine\n"
    assert (chosen(), chosen("--library", "popstar")) == ("Mine", "PopStar")
    assert "Z = 0.004" in run("show").output

    run("export", "Mine", "-o", tmp_path / "mine.fits")
    run("use", "PopStar")
    assert chosen() == "PopStar"
    run("remove", "Mine")
    assert run("list").output == "* PopStar\n  MIUSCAT\n"
    assert chosen("--library", tmp_path / "mine.fits") == "Mine"


def test_a_failed_import_says_why_and_changes_nothing(tmp_path):
    result = run("import", write_files(tmp_path, "q{solar}x{myr}.dat"))
    assert result.exit_code == 1
    assert "q0.2x100.dat: Its age is in neither its name nor its heading" in result.output
    assert "Choose from PopStar" in run("use", "Absent").output
    assert chosen() == "PopStar"
