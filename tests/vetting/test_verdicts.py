import csv
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from starmix import InputError
from starmix.cli import main
from starmix.storage.tables import TABLE_FORMATS, write_table
from starmix.vetting.verdict_file import read_verdicts, verdict_table
from starmix.vetting.verdicts import (
    Verdict,
    VerdictStore,
    component_subject,
    galaxy_subject,
    said_of,
)

FROZEN = Path(__file__).parents[1] / "frozen"
A, B = galaxy_subject("0123"), galaxy_subject("1e45")


@pytest.fixture
def store():
    return VerdictStore()


@pytest.fixture
def other(tmp_path):
    other = VerdictStore(tmp_path / "other.sqlite")
    other.record(A, "审阅 B", "=1+1", verdict="reject", note="007")
    other.record(B, "审阅 B", "#2", verdict="accept")
    other.record(component_subject("ab", 0), "审阅 B", "component 1", label="young")
    return other


def test_a_note_from_one_window_keeps_the_verdict_from_another(store):
    store.record(A, "A", "NGC 1", verdict="accept")
    VerdictStore().record(A, "A", "NGC 1", note="two\nlines")
    (verdict,) = store.verdicts()
    assert verdict.content == ("accept", "", "two lines")


def test_a_cleared_verdict_is_not_revived_by_an_older_export(store):
    old = store.record(A, "A", "NGC 1", verdict="accept")
    store.record(A, "A", "NGC 1", verdict="")
    store.merge([old])
    assert store.verdicts() == []


def test_simultaneous_writers_lose_nothing_even_on_a_new_file(store):
    def write(number):
        VerdictStore().record(galaxy_subject(str(number)), "A", "x", verdict="unsure")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(40)))
    assert len(store.verdicts()) == 40


def test_a_process_that_dies_keeps_its_verdict_and_half_a_merge_is_undone(store):
    script = """
import os
from starmix.vetting.verdicts import Verdict, VerdictStore
VerdictStore().record("spectrum:1", "A", "kept", verdict="accept")
def dying():
    yield Verdict("spectrum:2", "B", "half", "reject")
    os._exit(9)
VerdictStore().merge(dying())
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert [verdict.name for verdict in store.verdicts()] == ["kept"]


@pytest.mark.parametrize("format", TABLE_FORMATS)
def test_merge_lists_disagreements_and_keeps_both_reviewers(store, other, tmp_path, format):
    store.record(A, "A", "=1+1", verdict="accept")
    store.record(B, "A", "#2", verdict="accept")
    write_table(verdict_table(other.verdicts()), tmp_path / f"b.{format}")
    incoming = read_verdicts(tmp_path / f"b.{format}")
    assert incoming == other.verdicts()
    merge = store.merge(incoming)
    (dispute,) = merge.disagreements
    assert {v.reviewer: v.verdict for v in dispute} == {"A": "accept", "审阅 B": "reject"}
    assert (merge.added, len(store.verdicts())) == (3, 5)
    assert store.merge(incoming).known == 3


@pytest.mark.parametrize(("encoding", "separator"), [("utf-16", "\t"), ("utf-8-sig", ";")])
def test_an_export_that_a_spreadsheet_saved_again(other, tmp_path, encoding, separator):
    path = tmp_path / "b.csv"
    write_table(verdict_table(other.verdicts()), path)
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows([*rows, [""] * len(rows[0])])
    assert read_verdicts(path) == other.verdicts()


def test_a_reviewers_later_word_wins_and_the_earlier_is_reported(store, other):
    later = store.record(A, "审阅 B", "=1+1", verdict="unsure")
    ((older, newer),) = store.merge(other.verdicts()).replaced
    assert (older.verdict, newer) == ("reject", later)
    assert store.verdicts([A]) == [later]


def test_damaged_and_newer_stores_are_refused_and_left_alone(store, other):
    store.path.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="move it aside"):
        store.record(A, "A", "x", verdict="accept")
    assert store.path.read_bytes() == b"not a database" * 100
    with closing(sqlite3.connect(other.path)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer Starmix"):
        other.verdicts()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda table: table.meta.update(verdicts_version=2), "newer Starmix"),
        (lambda table: table.remove_column("subject"), "lacks subject"),
        (lambda table: table.replace_column("verdict", ["", "yes", ""]), "row 2: 'yes'"),
        (lambda table: table.replace_column("time", ["1/2/31"] * 3), "not a time"),
    ],
)
def test_bad_exports_are_refused(other, tmp_path, spoil, words):
    table = verdict_table(other.verdicts())
    spoil(table)
    write_table(table, tmp_path / "b.csv")
    with pytest.raises(InputError, match=words):
        read_verdicts(tmp_path / "b.csv")


def test_command_line_exports_and_merges_under_another_name(store, tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(main, ["verdicts", *map(str, arguments)])
        assert result.exit_code == 0, result.output
        return result.output

    store.record(A, "A", "NGC 1", verdict="accept")
    run("export", "-o", tmp_path / "a.ecsv")
    store.record(A, "A", "NGC 1", verdict="reject")
    assert "B: accept" in run("merge", tmp_path / "a.ecsv", "--as", "B")
    assert "Disagreements: 1" in run("list", "--disagreements")
    assert "B:" not in run("list", "--reviewer", "A")
    run("export", "-o", tmp_path / "both.ecsv")
    with pytest.raises(InputError, match="by A and B"):
        read_verdicts(tmp_path / "both.ecsv", reviewer="C")


def test_frozen_store_and_exports_still_open(tmp_path):
    stored = VerdictStore(shutil.copy(FROZEN / "verdicts-v1.sqlite", tmp_path)).verdicts()
    assert [(v.name, *v.content) for v in stored] == [("=1+1", "accept", "young", "Hδ")]
    for format in TABLE_FORMATS:
        assert read_verdicts(FROZEN / f"verdicts-v1.{format}") == stored


def test_verdicts_become_columns_in_the_order_of_the_subjects():
    verdicts = [
        Verdict("spectrum:a", "ana", verdict="accept", note="deep Hδ"),
        Verdict("spectrum:b", "ana", verdict="accept"),
        Verdict("spectrum:b", "bo", verdict="reject", note="sky line"),
    ]
    said = said_of(verdicts, ["spectrum:b", "spectrum:c", "spectrum:a"])
    assert said["verdict"].tolist() == ["disputed", "", "accept"]
    assert said["note"].tolist() == ["bo: sky line", "", "deep Hδ"]
    assert said["reviewer"].tolist() == ["ana; bo", "", "ana"]
