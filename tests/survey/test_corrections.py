"""A finished catalogue takes corrected redshifts and verdicts, and stays a catalogue."""

import numpy as np
import pytest

import starmix
from starmix.survey.finished_scan import open_catalogue
from starmix.survey.scan_file import FORMATS
from tests.explorer.observed import REDSHIFT, write_galaxy


@pytest.fixture(scope="module")
def fit():
    return starmix.fit(starmix.example("early-types"))


@pytest.fixture(scope="module")
def scanned(fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrections")
    paths = [write_galaxy(folder, name, stated=None) for name in ("NGC 3379", "NGC 4385")]
    table = {"name": ["NGC 3379", "NGC 4385"], "ebv": [0.1, 0.2], "Note": ["theirs", ""]}
    for name, second in (("wrong", 0.12), ("right", REDSHIFT)):
        catalog = table | {"z": [REDSHIFT, second]}
        starmix.scan(fit, paths, folder / f"{name}.ecsv", catalog=catalog, workers=1)
    return open_catalogue(folder / "wrong.ecsv"), open_catalogue(folder / "right.ecsv")


def test_a_corrected_row_is_that_of_a_scan_with_the_right_redshift(fit, scanned):
    wrong, right = scanned
    corrected = wrong.with_redshift(1, REDSHIFT, fit)
    assert (wrong.row(1)["class"], corrected.row(1)["class"]) == ("unclassified", "star-forming")
    for name in ("a1", "p_young", "stellar_age", "hdelta_a", "redshift"):
        np.testing.assert_allclose(corrected.column(name), right.column(name), atol=1e-3)
    undone = corrected.with_redshift(1, None, fit).row(1)
    assert (undone["redshift"], undone["z_status"]) == (0.12, "conflict")


@pytest.mark.parametrize("format", FORMATS)
def test_verdicts_and_corrections_are_saved_and_renewed(fit, scanned, tmp_path, format):
    path = tmp_path / f"vetted.{format}"
    said = {"verdict": ["", "accept"], "note": ["", "Hδ, “deep”"]}
    scanned[0].with_redshift(1, REDSHIFT, fit).with_texts(said).save(path)
    again = open_catalogue(path)
    row = again.row(1)
    assert (row["verdict"], row["note"]) == ("accept", "Hδ, “deep”")
    assert again.row(0)["catalog_Note"] == "theirs"
    assert again.revisit(1, fit).fractions[0, 0] == pytest.approx(row["a1"], abs=1e-3)
    renewed = again.with_texts(said | {"verdict": ["reject", ""]})
    assert renewed.table.column_names == again.table.column_names
    assert renewed.row(0)["verdict"] == "reject"
