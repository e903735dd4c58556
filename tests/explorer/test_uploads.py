import base64

import pytest

from starmix_explorer import uploads
from starmix_explorer.uploads import Uploader


@pytest.fixture
def drop(monkeypatch):
    arrived, replies = [], []
    monkeypatch.setattr(Uploader, "_send_msg", lambda self, reply: replies.append(reply))
    uploader = Uploader(arrived.append)

    def send(*pieces):
        """As the browser does, but with a size that it understates."""
        uploader._handle_msg({"name": "", "largest": 0, "total": 0})
        encoded = [[n, name, base64.b64encode(data).decode()] for n, name, data in pieces]
        uploader._handle_msg({"pieces": encoded, "last": True})
        return replies[-1].get("refusal") or arrived[-1]

    send.folder = uploader.folder
    return send


def test_bytes_arrive_intact_and_names_may_repeat(drop):
    first, second = drop((0, "é.csv", b"\xff\xfe"), (0, "é.csv", b"\r\n\0"), (1, "é.csv", b""))
    assert (first.name, second.name) == ("é.csv", "é.csv")
    assert (first.read_bytes(), second.read_bytes()) == (b"\xff\xfe\r\n\0", b"")


@pytest.mark.parametrize("name", ["../../a", "/a/b", "C:\\a\\..\\b", "..", "a\0b", "x" * 999])
def test_any_name_stays_inside_the_folder(drop, name):
    (path,) = drop((0, name, b"1"))
    assert path.resolve().is_relative_to(drop.folder.resolve())


@pytest.mark.parametrize("limit", ["FILE_BYTES", "PAGE_BYTES"])
def test_the_server_holds_the_limits_and_keeps_nothing_of_a_refused_drop(drop, monkeypatch, limit):
    monkeypatch.setattr(uploads, limit, 5)
    assert "limit" in drop((0, "a", b"123"), (0, "a", b"456"))
    assert not list(drop.folder.iterdir())
    assert len(drop((0, "a", b"123"))) == 1
