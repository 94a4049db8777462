"""`run`, `emulate` and `replay` as a user types them."""

import json
import os
import signal
import socket
import time
from contextlib import ExitStack

import pytest

from speechflag.bench.emulation import emulate
from speechflag.recordings import read_recording
from speechflag.running.detection import detect
from speechflag.running.model import load_model
from speechflag.simulation.wearer import simulate_wearer, write_recording
from tests.live.support import await_event, events_in, speechflag


@pytest.fixture
def take(tmp_path):
    def write(seconds=12, channels=16, rate=125):
        path = tmp_path / f"take-{channels}.txt"
        recording = simulate_wearer(seconds, channels, rate, seed=5)
        if channels == 1:  # in whole ThinkGear counts, so that the emulator has nothing to round
            step = 1.8e6 / 4096 / 2000
            recording.microvolts[:] = (recording.microvolts / step).round() * step
        write_recording(recording, path)
        return path

    return write


@pytest.mark.parametrize(
    ("board", "channels", "rate"), [("cyton", 8, 250), ("daisy", 16, 125), ("thinkgear", 1, 512)]
)
def test_emulate_then_run_gives_the_events_of_detect(
    cli, take, trained_model, board, channels, rate
):
    model, path = trained_model(channels, rate), take(12, channels, rate)
    with speechflag("emulate", path, "--board", board, "--fast") as emulator:
        port = emulator.stdout.readline().strip()
        words = ("--board", board, "--port", port, "--frames", "--duration", 12)
        status, out, _ = cli("run", model, *words)
        assert (status, emulator.wait(60)) == (0, 0)
    assert events_in(out) == detect(load_model(model), read_recording(path), frames=True)
    assert "speech_start" in out


def test_a_ganglion_is_emulated_from_a_recording_of_another_rate(cli, take, trained_model):
    model, words = trained_model(4, 200), ("emulate", take(12, 4, 250), "--board", "ganglion")
    status, _, error = cli(*words)
    assert status == 2
    assert "has 250 Hz, but a ganglion sends 200 Hz" in error
    with speechflag(*words, "--resample", "--fast") as emulator:
        port = emulator.stdout.readline().strip()
        status, out, _ = cli("run", model, "--board", "ganglion", "--port", port, "--duration", 11)
    assert status == 0
    assert "speech_start" in out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_speech_stops_the_board_and_exits_cleanly(
    tmp_path, trained_model, number
):
    config = tmp_path / "config.json"
    config.write_text(json.dumps({"board": "daisy", "thresholds": {"on": 1}}))  # always speech
    with (
        emulate(simulate_wearer(120), "daisy", paced=True) as emulator,
        speechflag("run", trained_model(), "--config", config, "--port", emulator.port) as run,
    ):
        await_event(run, "speech_start")
        run.send_signal(number)
        assert events_in(run.stdout.read())[-1]["event"] == "speech_end"
        assert (run.wait(60), run.stderr.read()) == (0, "")
        while emulator.board.streaming:
            assert emulator.finished_at is None
            time.sleep(0.02)


def test_a_reader_that_goes_away_ends_the_run_quietly(trained_model):
    with emulate(simulate_wearer(120), "daisy", paced=True) as emulator:
        words = ("--board", "daisy", "--port", emulator.port, "--frames")
        with speechflag("run", trained_model(), *words) as run:
            await_event(run, "frame")
            run.stdout.close()
            assert (run.wait(60), run.stderr.read()) == (0, "")


def test_a_service_is_ready_and_alive_without_its_board_and_takes_it_later(tmp_path, trained_model):
    port = tmp_path / "dongle"
    config = tmp_path / "config.json"
    config.write_text(json.dumps({"board": "daisy", "link": {"port": str(port)}, "health_s": 1}))
    name = f"speechflag-test-{os.getpid()}"
    environment = {"NOTIFY_SOCKET": f"@{name}", "RUNTIME_DIRECTORY": str(tmp_path)}
    with ExitStack() as stack:
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        run = stack.enter_context(
            speechflag("run", trained_model(), "--config", config, **environment)
        )
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        assert "does not exist" in await_event(run, "error")["message"]
        port.symlink_to(stack.enter_context(emulate(simulate_wearer(60), "daisy", paced=True)).port)
        await_event(run, "signal_ok")
        assert json.loads((tmp_path / "health.json").read_text())["link"] is True


@pytest.mark.parametrize(
    ("model", "words", "status", "message"),
    [
        ((16, 125), "--board daisy --port absent", 1, "the port absent does not exist"),
        ((16, 125), "--board cyton --port absent", 2, "needs 16 channels, but a cyton has 8"),
        ((8, 250), "--board daisy --port absent", 2, "takes 250 Hz, but a daisy sends 125 Hz"),
        ((16, 125), "--port absent", 2, "Add --board"),
        ((16, 125), "--board daisy --port absent --firmware 3", 2, "--firmware does not apply"),
        ((16, 125), "--board daisy --port absent --duration 0", 2, "'0' is not a number from"),
        ((16, 125), "--config absent.json", 2, "absent.json cannot be read"),
    ],
)
def test_run_says_what_is_wrong(cli, trained_model, model, words, status, message):
    result = cli("run", trained_model(*model), *words.split())
    assert result[:2] == (status, "")
    assert message in result[2]


def test_replay_reports_frames_mismatches_and_losses(cli, take, trained_model):
    status, out, _ = cli("replay", trained_model(), take(), "--faults", "drop=0.02", "--json")
    result = json.loads(out)
    assert (status, result["frames"], result["mismatches"]) == (0, 299, 0)
    assert result["lost_samples"] == result["withheld_samples"] > 20


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--target esp32", "'esp32' is no target"),
        ("--target serial:absent", "Add --port"),
        ("--port absent", "--port is for a physical device"),
        ("--board cyton", "needs 16 channels"),
        ("--faults stall=9", "these faults need"),
    ],
)
def test_replay_says_what_is_wrong(cli, take, trained_model, words, message):
    status, _, error = cli("replay", trained_model(), take(), *words.split())
    assert status == 2
    assert message in error
