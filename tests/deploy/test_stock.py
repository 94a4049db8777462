"""Downloads of the pinned MicroPython, from a server on loopback."""

import hashlib
import http.server
import threading

import pytest

from speechflag.common.errors import DeviceError
from speechflag.deploy.esp32 import stock
from tests.deploy.stand_ins.micropython_bin import micropython_bin

GOOD = micropython_bin("esp32")
PINNED = dict(stock.SHA256)


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        body, length = self.server.answers.pop(0) if self.server.answers else (None, None)
        self.send_response(404 if body is None else 200)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setitem(stock.SHA256, "esp32", hashlib.sha256(GOOD).hexdigest())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("speechflag.fetch.download._PAUSES_SECONDS", (0,))
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.paths = [], []
        monkeypatch.setattr(stock, "ORIGIN", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_download_that_is_cut_short_is_completed_and_then_cached(server):
    server.answers += [(GOOD[:5000], len(GOOD)), (GOOD, len(GOOD))]
    for _ in range(2):
        assert stock.pinned("esp32", None, hashlib.sha256(GOOD).hexdigest().upper()).data == GOOD
    assert server.paths == ["/ESP32_GENERIC-20250911-v1.26.1.bin"] * 2


def test_a_damaged_cache_is_fetched_again_from_the_mirror(server, tmp_path):
    server.answers += [(GOOD, len(GOOD))] * 2
    stock.pinned("esp32", f"{stock.ORIGIN}/copy/", None)
    next(tmp_path.rglob("*.bin")).write_bytes(GOOD[:-1])
    assert stock.pinned("esp32", f"{stock.ORIGIN}/copy/", None).data == GOOD
    assert server.paths[1].startswith("/copy/ESP32")


@pytest.mark.parametrize("chip", ["esp32", "esp32s3"])
def test_a_sound_file_with_another_hash_than_the_pinned_needs_the_users_word(
    server, monkeypatch, chip
):
    monkeypatch.setitem(stock.SHA256, "esp32", PINNED["esp32"])
    forged = micropython_bin(chip)
    server.answers += [(forged, len(forged))] * 3
    assert stock.pinned(chip, None, hashlib.sha256(forged).hexdigest()).data == forged
    with pytest.raises(DeviceError, match="not the pinned one"):  # though it is in the cache
        stock.pinned(chip, None, None)


@pytest.mark.parametrize(
    ("answers", "sha256", "message"),
    [
        ([(GOOD[:5000], len(GOOD))] * 9, None, "cut short after 5,000"),
        ([(GOOD[:-10], None)], None, "damaged or cut short"),
        ([(b"<html>Sign in to the Wi-Fi</html>", None)], None, "no ESP32 image"),
        ([(micropython_bin("esp32", "1.25.0"), None)], None, "another version"),
        ([(GOOD, None)], "0" * 64, "not that of --sha256"),
        ([(b"", 1 << 30)], None, "is larger than"),
        ([], None, "404"),
    ],
)
def test_a_bad_download_is_refused_and_never_cached(server, tmp_path, answers, sha256, message):
    server.answers += answers
    with pytest.raises(DeviceError, match=message):
        stock.pinned("esp32", None, sha256)
    assert not list(tmp_path.rglob("*.bin"))
