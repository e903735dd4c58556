"""The server's patches: that the libraries need them, and that patches are gated and fail alone."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from bokeh.document import Document
from bokeh.io import doc as current
from panel.io import document as writing

from starmix_explorer import patches
from starmix_explorer.patches import PATCHES, Patch, browser_script, patch_server

UNPATCHED = writing._dispatch_msgs


@pytest.fixture
def patch_again(monkeypatch):
    monkeypatch.setattr(writing, "_dispatch_msgs", UNPATCHED)
    monkeypatch.setattr(current, "_PATCHED_CURDOCS", [])
    return patch_server.__wrapped__


def sent_from_behind_a_finished_write(monkeypatch):
    sent, document = [], Document()

    class Connection:
        _socket = object()

    monkeypatch.setitem(
        writing.extra_socket_handlers, object, lambda conn, msg: sent.append(msg) or []
    )
    writing._WRITE_MSGS[document] = {Connection(): ["the last update"]}
    asyncio.run(writing._dispatch_msgs(document))
    return sent


def test_panel_strands_a_message_just_where_it_is_patched(patch_again, monkeypatch):
    stranded = not sent_from_behind_a_finished_write(monkeypatch)
    assert stranded == PATCHES["strandedMessages"].needed
    patch_again()
    assert sent_from_behind_a_finished_write(monkeypatch) == ["the last update"]


def seen_by_another_thread():
    page = Document()
    with current.patch_curdoc(page), ThreadPoolExecutor(1) as notebook:
        assert current.curdoc() is page
        return notebook.submit(current.curdoc).result() is page


def test_bokeh_shares_a_page_between_threads_just_where_it_is_patched(patch_again):
    assert seen_by_another_thread() == PATCHES["sharedDocument"].needed
    patch_again()
    assert not seen_by_another_thread()


def test_a_page_that_is_being_built_stays_current_through_the_patching(patch_again):
    page = Document()
    with current.patch_curdoc(page):
        patch_again()
        assert current.curdoc() is page
    assert current.curdoc() is not page


def test_another_version_is_left_alone(patch_again, monkeypatch):
    monkeypatch.setattr(patches, "version", lambda library: "1.90.0")
    patch_again()
    assert writing._dispatch_msgs is UNPATCHED
    assert "applyPatches([])" in browser_script()


def test_a_patch_that_fails_stops_no_other(patch_again, monkeypatch, caplog):
    applied = []
    monkeypatch.setattr(patches, "version", lambda library: "1.2.3")
    broken = Patch("panel", ("1.2",), lambda: writing.moved)
    sound = Patch("panel", ("1.2",), lambda: applied.append(True))
    monkeypatch.setattr(patches, "PATCHES", {"broken": broken, "sound": sound})
    patch_again()
    assert applied
    assert "The patch broken failed" in caplog.text
