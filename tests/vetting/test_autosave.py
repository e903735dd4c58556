import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from starmix import InputError
from starmix.storage.files import data_folder
from starmix.vetting import autosave
from starmix.vetting.autosave import MB, MOST_FOR_ONE_BROWSER, Sitting, kept_work, space_used
from starmix.vetting.runs import Run
from starmix.vetting.work import Work
from tests.vetting.cases import own_fit, own_sample, spectra


@pytest.fixture(scope="module")
def work():
    return Work(own_sample(), fit=own_fit(), runs=(Run(own_fit(), "first"),), spectra=spectra())


def saved(work, key="mine", *, upload=b"", close=True):
    sitting = Sitting()
    (sitting.files / "upload").write_bytes(upload)
    sitting.save(key, work, {"paths": [sitting.files / "upload", Path("/elsewhere").absolute()]})
    if close:
        sitting.close()
    return sitting


def test_work_and_uploads_come_back_in_a_folder_of_their_own(work):
    saved(work, upload=b"\xff\0")
    (kept,) = kept_work("mine")
    assert kept.summary == "Мои: 12 galaxies, VB-RFA, K = 2"
    sitting = Sitting()
    back, parts = sitting.adopt(kept)
    kept.discard()
    assert parts["paths"] == [sitting.files / "upload", Path("/elsewhere").absolute()]
    assert parts["paths"][0].read_bytes() == b"\xff\0"
    assert (back.fit.identity, back.runs[0].name) == (work.fit.identity, "first")
    assert back.sample.spectra == back.spectra
    assert not kept.folder.exists()


def test_only_its_own_browser_finds_it_and_the_key_is_not_stored(work):
    sitting = saved(work, "a secret")
    assert (len(kept_work("a secret")), kept_work("another"), kept_work("")) == (1, [], [])
    assert not any(b"a secret" in path.read_bytes() for path in sitting.folder.glob("*.*"))


def test_a_small_change_rewrites_no_array_and_a_dropped_run_frees_its_space(work):
    sitting = saved(replace(work, runs=(Run(own_fit(3)),)), close=False)
    before = {path: path.stat().st_mtime_ns for path in sitting.folder.glob("*.fits")}
    sitting.save("mine", replace(work, view={"galaxy": "=1+1"}), {})
    after = {path: path.stat().st_mtime_ns for path in sitting.folder.glob("*.fits")}
    (gone,) = before.items() - after.items()
    assert gone[0].name.startswith("fit-")
    assert after.items() < before.items()


def test_a_failed_save_leaves_the_last_one(work):
    sitting = saved(work, close=False)
    with pytest.raises(AttributeError):
        sitting.save("mine", replace(work, fit=own_fit(3), runs=[None]), {})
    assert Sitting().adopt(kept_work("mine")[0])[0].fit.k == 2


def test_restoring_sets_the_work_that_was_open_aside(work):
    saved(work)
    sitting = saved(replace(work, fit=own_fit(3)), close=False)
    back, _ = sitting.adopt(kept_work("mine")[-1])
    sitting.save("mine", back, {})
    assert [Sitting().adopt(kept)[0].fit.k for kept in kept_work("mine")] == [2, 3]


def test_restoring_needs_no_room_for_a_second_copy(work, monkeypatch):
    theirs, _ = (saved(work, key, upload=bytes(MB)) for key in ("theirs", "mine"))
    monkeypatch.setenv("STARMIX_AUTOSAVE_MB", str(2 * space_used(kept_work("mine")) // MB + 1))
    sitting = Sitting()
    sitting.save("mine", *sitting.adopt(kept_work("mine")[0]))
    assert [kept.folder for kept in kept_work("mine")] == [sitting.folder]
    assert theirs.folder.exists()


def test_the_oldest_closed_work_makes_room(work, monkeypatch):
    still_open = saved(work, upload=bytes(MB), close=False)
    oldest, newer = (saved(work, key, upload=bytes(MB)) for key in ("theirs", "mine"))
    each = space_used(kept_work("theirs"))
    monkeypatch.setenv("STARMIX_AUTOSAVE_MB", str(3 * each // MB + 1))
    newest = saved(work, upload=bytes(MB))
    assert [s.folder.exists() for s in (still_open, oldest, newer, newest)] == [1, 0, 1, 1]
    assert space_used(kept_work("mine")) <= autosave.space()


def test_work_that_cannot_fit_is_refused_and_costs_no_other(work, monkeypatch):
    saved(work)
    room = space_used(kept_work("mine")) // MB + 1
    monkeypatch.setenv("STARMIX_AUTOSAVE_MB", str(room))
    sitting = Sitting()
    (sitting.files / "large").write_bytes(bytes(room * MB))
    with pytest.raises(InputError, match=f"does not fit in {room} MB"):
        sitting.save("mine", work, {})
    sitting.close()
    assert (len(kept_work("mine")), sitting.folder.exists()) == (1, False)


def test_one_browser_keeps_its_latest_sittings(work):
    small = Work(replace(own_sample(), spectra=None))
    sittings = [saved(small, key) for key in ["theirs"] + ["mine"] * (MOST_FOR_ONE_BROWSER + 2)]
    assert [kept.folder for kept in kept_work("mine")] == [s.folder for s in sittings[:2:-1]]
    assert kept_work("theirs")


def test_a_killed_servers_unsaved_uploads_are_swept_and_a_live_ones_are_not():
    script = "from starmix.vetting.autosave import Sitting; s = Sitting(); print(s.folder); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-uc", script], **pipes) as server:
        folder = Path(server.stdout.readline().strip())
        os.utime(folder, (0, 0))
        autosave.sweep()
        assert folder.exists()
        server.kill()
    autosave.sweep()
    assert not folder.exists()


def test_damage_is_said_and_a_newer_sitting_is_left_alone(work):
    damaged, newer = saved(work), saved(work)
    about = json.loads((newer.folder / "about.json").read_bytes())
    (newer.folder / "about.json").write_text(json.dumps(about | {"version": 99}))
    next(damaged.folder.glob("sample-*")).unlink()
    (kept,) = kept_work("mine")
    with pytest.raises(InputError, match="damaged"):
        Sitting().adopt(kept)
    os.utime(newer.folder, (0, 0))
    autosave.sweep()
    assert newer.folder.exists()


def test_bad_surroundings_are_named(monkeypatch, tmp_path):
    monkeypatch.setenv("STARMIX_AUTOSAVE_MB", "2 GB")
    with pytest.raises(InputError, match="whole number"):
        autosave.space()
    (tmp_path / "file").touch()
    monkeypatch.setenv("STARMIX_DATA_DIR", str(tmp_path / "file"))
    with pytest.raises(InputError, match="Set STARMIX_DATA_DIR"):
        Sitting()
    assert kept_work("mine") == []


def test_a_frozen_sitting_is_still_restored():
    frozen = Path(__file__).parents[1] / "frozen" / "work-autosave-v1"
    shutil.copytree(frozen, data_folder() / "autosave" / "frozen")
    (kept,) = kept_work("frozen")
    work, parts = Sitting().adopt(kept)
    assert (work.fit.k, work.left_out, len(work.spectra)) == (2, ("NGC 695",), 4)
    assert parts["descriptions"]["part"]["file"].read_text() == "an upload\n"
