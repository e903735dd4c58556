import csv

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, Table, vstack
from hypothesis import example, given
from hypothesis import strategies as st

from starmix import InputError
from starmix.storage.tables import TABLE_FORMATS, read_table, write_chunks, write_table

NAMES = ["=1+1", "<i>x</i>", "#7", "仙女座 Ω", 'a "b", c', "'=quoted", "-3", "007"]
META = {"model": "rfa", "sample": "Коллекция\n2", "bound": 1.5, "naxis": 9, "prep": {"bin": [20]}}


@pytest.fixture
def table():
    n = len(NAMES)
    width = np.r_[np.nan, np.linspace(-1, 1, n - 1) / 3] * units.AA
    columns = {"name": NAMES, "width": width, "größe": np.arange(n), "needed": np.arange(n) > 2}
    return Table(columns | {"note": [""] + ["seen"] * (n - 1)}, meta=META)


@pytest.mark.parametrize("format", TABLE_FORMATS)
def test_values_units_and_provenance_come_back(table, tmp_path, format):
    write_table(table, tmp_path / f"t.{format}")
    back = read_table(tmp_path / f"t.{format}")
    assert back.colnames == table.colnames
    for name in table.colnames:
        np.testing.assert_array_equal(np.asarray(back[name]), np.asarray(table[name]))
    assert back["width"].unit == units.AA
    assert META.items() <= back.meta.items()
    assert "starmix_version" in back.meta


@pytest.mark.parametrize("format", ["ecsv", "fits"])
def test_astropy_alone_reads_names_and_units(table, tmp_path, format):
    write_table(table, tmp_path / f"t.{format}")
    back = Table.read(tmp_path / f"t.{format}")
    assert list(back["name"]) == NAMES
    assert back["width"].unit == units.AA
    assert back.meta["model" if format == "ecsv" else "MODEL"] == "rfa"


def test_fits_structure_is_valid(table, tmp_path):
    write_table(table, tmp_path / "t.fits")
    with fits.open(tmp_path / "t.fits") as hdus:
        hdus.verify("exception")
        assert hdus[1].header["NAXIS"] == 2


def test_csv_holds_no_formula_and_numbers_stay_numbers(table, tmp_path):
    table["=cmd"] = [" @SUM(A1)"] * len(table)
    write_table(table, tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["name"] == "'=1+1"
    assert rows[0]["'=cmd"] == "' @SUM(A1)"
    assert float(rows[1]["width (Angstrom)"]) == -1 / 3
    assert len(Table.read(tmp_path / "t.csv")) == len(table)


@pytest.mark.parametrize("format", TABLE_FORMATS)
def test_chunks_make_one_table(table, tmp_path, format):
    parts = [table[:0], table[:1], table[1:]]
    parts[1]["name"] = ["=1+1"]  # narrower than the next chunk's column
    write_chunks(lambda: iter(parts), tmp_path / f"t.{format}")
    back = read_table(tmp_path / f"t.{format}")
    assert list(back["name"]) == list(vstack(parts)["name"])
    assert back.meta["model"] == "rfa"


@pytest.mark.parametrize("format", TABLE_FORMATS)
def test_masked_cells_and_empty_tables(tmp_path, format):
    table = Table({"name": ["a", "b"], "count": MaskedColumn([1, 2], mask=[True, False])})
    write_table(table, tmp_path / f"t.{format}")
    np.testing.assert_array_equal(read_table(tmp_path / f"t.{format}")["count"], [np.nan, 2])
    write_table(table[:0], tmp_path / f"t.{format}")
    assert read_table(tmp_path / f"t.{format}").colnames == ["name", "count"]


printable = st.text(st.characters(exclude_categories=["C", "Zl", "Zp"]), min_size=1)


@pytest.mark.parametrize("format", TABLE_FORMATS)
@given(names=st.lists(printable.map(str.strip).filter(bool), min_size=1, max_size=4))
@example(names=["NGC\xa0205"])
def test_any_name_comes_back_as_typed(tmp_path_factory, format, names):
    path = tmp_path_factory.mktemp("names") / f"t.{format}"
    write_table(Table({"name": names}, meta={"title": names[0]}), path)
    back = read_table(path)
    assert list(back["name"]) == names
    assert back.meta["title"] == names[0]


def test_bad_paths_and_files_are_refused_in_words(table, tmp_path):
    with pytest.raises(InputError, match=r"\.ecsv, \.fits or \.csv"):
        write_table(table, tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="cannot be written"):
        write_table(table, tmp_path / "absent" / "t.csv")
    for format in TABLE_FORMATS:
        (tmp_path / f"bad.{format}").write_bytes(b"\xff\x00 nonsense")
        with pytest.raises(InputError, match=f"bad.{format}"):
            read_table(tmp_path / f"bad.{format}")
