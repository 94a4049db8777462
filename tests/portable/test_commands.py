"""What must work on Windows and macOS too. It needs only the light install."""

import json

import pytest

import speechflag
from speechflag.cli.commands import COMMANDS
from speechflag.simulation.wearer import simulate_wearer, write_recording
from tests.portable import support
from tests.support import ROOT

MODEL = ROOT / "tests" / "export" / "format_1.tflite"  # four channels at 200 Hz
EVERY_HELP = """
import sys
from speechflag.cli import main
for name in sys.argv[1:]:
    try:
        main([name, "--help"])
    except SystemExit as stop:
        assert stop.code == 0, name
"""


@pytest.fixture
def take(tmp_path):
    def write(channels, rate):
        write_recording(simulate_wearer(12, channels, rate, seed=5), tmp_path / "take.txt")
        return tmp_path / "take.txt"

    return write


@pytest.mark.parametrize(
    "source", ["import termios", "import os; os.readv", "import select; select.select([0], [], [])"]
)
def test_the_denial_is_real(source):
    done = support.python("-c", f"exec({source!r}, {{'__name__': 'speechflag.anything'}})")
    assert done.returncode == 1, done.stderr


def test_every_command_gives_its_help():
    done = support.python("-c", EVERY_HELP, *COMMANDS)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("examples:") == len(COMMANDS)


def test_run_over_a_socket_gives_the_events_of_detect(take, tmp_path):
    path, saved = take(8, 250), tmp_path / "saved.csv"
    with support.emulator(path, "--board", "cyton", "--fast") as port:
        assert port.startswith("socket://127.0.0.1:")
        words = ("--board", "cyton", "--port", port, "--frames", "--duration", 12, "--save", saved)
        done = support.speechflag("run", "starter", *words)
    assert done.returncode == 0, done.stderr
    assert support.detections(done.stdout) == speechflag.detect("starter", path, frames=True) != []
    assert speechflag.read_recording(saved).duration == 12


def test_check_works_over_a_socket(take):
    with support.emulator(take(8, 250), "--board", "cyton", "--port", "socket://") as port:
        words = ("--board", "cyton", "--port", port, "--duration", 2, "--no-impedance", "--json")
        done = support.speechflag("check", *words)
    assert len(json.loads(done.stdout)["channels"]) == 8, done.stderr


def test_replay_needs_no_pty(take):
    done = support.speechflag("replay", MODEL, take(4, 200), "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["compared"] > 250
