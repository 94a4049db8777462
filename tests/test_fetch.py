"""`fetch` against a server on loopback. No test reaches the origins."""

import gzip
import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from speechflag.fetch import cyton_words, download
from speechflag.recordings import load_dataset

FEIS_ARCHIVE = "scottwellington/FEIS-v1.1.zip/content"
YES = "dist/saves/P001/F/Sim.csv"


class Origin(BaseHTTPRequestHandler):
    """Serves `server.files`. Each request takes the next of `server.faults`, if there is one."""

    def do_GET(self):
        server = self.server
        wanted = self.headers["Range"]
        server.requests.append((self.path[1:], wanted))
        fault = server.faults.pop(0) if server.faults else None
        content = server.files.get(self.path[1:])
        start = int(wanted[6:-1]) if wanted and server.ranges else 0
        if content is None or isinstance(fault, int):
            return self.send_error(fault or 404)
        if start >= len(content):
            return self.send_error(416)
        body = content[start:]
        self.send_response(206 if start else 200)
        if fault != "cut unannounced":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(download, "_PAUSES_SECONDS", (0, 0))
    with HTTPServer(("127.0.0.1", 0), Origin) as server:
        server.files, server.faults, server.requests, server.ranges = {}, [], [], True
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def fetch(cli, server, tmp_path):
    mirror = f"http://127.0.0.1:{server.server_port}"
    return lambda name: cli("fetch", name, "--out", tmp_path / "data", "--mirror", mirror)


@pytest.fixture
def words(server, monkeypatch):
    """A small origin with the real one's layout and columns."""
    header = "WORD," + ",".join(f"Channel_{number}" for number in range(1, 9)) + "\n"
    for seed, path in enumerate([YES, "dist/saves/P002/F/Nao.csv", "dist/saves/P001/A/Sim.csv"]):
        rows = (
            f"{'sim' if 200 <= row < 400 else '$SILENCE'}{f',{row % 50 + seed}.5' * 8}\n"
            for row in range(600)
        )
        server.files[path] = (header + "".join(rows)).encode()
    server.files["LICENSE"] = b"the licence\n"
    digests = {path: hashlib.sha256(content).hexdigest() for path, content in server.files.items()}
    monkeypatch.setattr(cyton_words, "checksums", lambda: digests)
    return dict(server.files)


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def saved_yes(tmp_path):
    return gzip.decompress((tmp_path / "data/cyton-words/aloud/P001/Sim.csv.gz").read_bytes())


def archive_of(names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in names:
            archive.writestr(f"scottwellington-FEIS-7e726fd/{name}", f"content of {name}")
    return content.getvalue()


def test_the_fetched_words_load_as_a_labelled_dataset(fetch, words, tmp_path):
    status, stdout, stderr = fetch("cyton-words")
    assert (status, stdout) == (0, f"{tmp_path / 'data/cyton-words'}\n")
    assert "Mateus de Aquino Batista" in stderr
    recordings = load_dataset([tmp_path / "data/cyton-words/aloud"])
    assert [recording.subject for recording in recordings] == ["P001", "P002"]
    first = recordings[0]
    assert (first.rate, first.mains, first.columns) == (250, 60, (0, 1, 2, 3))
    assert [label[:2] for label in first.labels] == [(0.8, 1.6)]
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["cyton-words"]


def test_the_pinned_checksums_and_layout_are_those_of_the_benchmark(data, tmp_path, monkeypatch):
    # Files that are already right are never asked for, so a copy must need no download at all.
    monkeypatch.setattr(cyton_words, "download", lambda url, *_: pytest.fail(f"asked for {url}"))
    benchmark, copy = data / "cyton-words", tmp_path / "cyton-words"
    for name in files_in(benchmark):
        if not name.endswith(".toml"):
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).symlink_to((benchmark / name).resolve())
    cyton_words.fetch("unused", copy, tmp_path / "scratch")
    assert files_in(copy) == files_in(benchmark)
    assert len(cyton_words.checksums()) == 43
    for settings in benchmark.glob("*/dataset.toml"):
        assert (copy / settings.relative_to(benchmark)).read_text() == settings.read_text()


def test_a_second_run_fetches_only_what_is_damaged(fetch, words, server, tmp_path):
    fetch("cyton-words")
    damaged = tmp_path / "data/cyton-words/aloud/P001/Sim.csv.gz"
    damaged.write_bytes(damaged.read_bytes()[:-20])
    server.requests.clear()
    assert fetch("cyton-words")[0] == 0
    assert server.requests == [(YES, None)]
    assert saved_yes(tmp_path) == words[YES]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_download_that_is_cut_short_is_completed(fetch, words, server, tmp_path, ranges):
    server.ranges, server.faults = ranges, ["cut", 503]
    assert fetch("cyton-words")[0] == 0
    assert server.requests[2] == (YES, f"bytes={len(words[YES]) // 2}-")
    assert saved_yes(tmp_path) == words[YES]


def test_a_failed_run_leaves_no_partial_recording_and_the_next_goes_on(
    fetch, words, server, tmp_path
):
    server.faults = ["cut", 503, 503]
    status, _, stderr = fetch("cyton-words")
    assert status == 1
    assert "503" in stderr and "run the command again" in stderr
    assert not (tmp_path / "data/cyton-words").exists()
    assert fetch("cyton-words")[0] == 0
    assert server.requests[3] == (YES, f"bytes={len(words[YES]) // 2}-")
    assert saved_yes(tmp_path) == words[YES]


def test_a_server_that_always_cuts_at_one_place_is_given_up(fetch, words, server):
    server.ranges, server.faults = False, ["cut"] * 10
    status, _, stderr = fetch("cyton-words")
    assert (status, len(server.requests)) == (1, 3)
    assert "cut short" in stderr


def test_a_file_cut_without_notice_fails_its_checksum(fetch, words, server, tmp_path):
    server.faults = ["cut unannounced"]
    status, _, stderr = fetch("cyton-words")
    assert status == 1 and "SHA-256" in stderr
    assert files_in(tmp_path) == []


def test_a_missing_file_is_named_without_further_tries(fetch, words, server):
    del server.files[YES]
    status, _, stderr = fetch("cyton-words")
    assert (status, len(server.requests)) == (1, 1)
    assert YES in stderr and "404" in stderr


@pytest.mark.parametrize("fault", [None, "cut unannounced"])
def test_an_oversized_answer_is_refused(fetch, words, server, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(cyton_words, "_LIMIT_BYTES", 1000)
    server.faults = [fault]
    status, _, stderr = fetch("cyton-words")
    assert status == 1 and "larger than" in stderr
    assert files_in(tmp_path) == []


@pytest.mark.parametrize("mirror", ["data", "", "http://", "http://127.0.0.1:port", "file:///x"])
def test_a_mirror_that_is_no_web_address_is_refused(cli, tmp_path, mirror):
    status, _, stderr = cli("fetch", "feis", "--out", tmp_path, "--mirror", mirror)
    assert status == 2 and "no web address" in stderr


def test_feis_keeps_each_participants_epochs_and_sounds(fetch, server, tmp_path):
    kept = ["experiments/01/speaking.zip", "wavs/01/combined_wavs/m.wav", "wavs/21/wavs/sh.wav"]
    rest = ["experiments/01/full_eeg.zip", "experiments/chinese-1/resting.zip", "wavs/../../x.wav"]
    server.files[FEIS_ARCHIVE] = archive_of(kept + rest)
    server.faults = ["cut", "cut"]
    assert fetch("feis")[0] == 0
    assert files_in(tmp_path) == [
        "data/feis/01/combined_wavs/m.wav",
        "data/feis/01/speaking.zip",
        "data/feis/21/wavs/sh.wav",
        "data/feis/LICENSE",
    ]
    assert (tmp_path / "data/feis/01/speaking.zip").read_text() == f"content of {kept[0]}"
    server.requests.clear()
    assert (fetch("feis")[0], server.requests) == (0, [])


def test_feis_is_not_downloaded_twice_when_unpacking_failed(fetch, server, tmp_path):
    content = server.files[FEIS_ARCHIVE] = archive_of(["experiments/01/speaking.zip"])
    obstacle = tmp_path / "data/feis/01"
    obstacle.parent.mkdir(parents=True)
    obstacle.touch()
    assert fetch("feis")[0] == 2
    obstacle.unlink()
    assert fetch("feis")[0] == 0
    assert server.requests[1:] == [(FEIS_ARCHIVE, f"bytes={len(content)}-")]


@pytest.mark.parametrize(
    "content",
    [
        b"<html>Sign in to the network</html>",
        archive_of(["README.txt"]),
        archive_of(["experiments/01/speaking.zip"]).replace(b"content", b"CONTENT"),
    ],
    ids=["a web page", "another archive", "damaged"],
)
def test_what_is_not_the_feis_archive_is_discarded(fetch, server, tmp_path, content):
    server.files[FEIS_ARCHIVE] = content
    status, _, stderr = fetch("feis")
    assert status == 1 and "not a whole FEIS archive" in stderr
    assert files_in(tmp_path) == []
