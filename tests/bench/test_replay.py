"""The bench fails firmware that deserves it."""

import platform
import sys

import pytest

from speechflag.bench import rules
from speechflag.bench.micropython.interpreter import interpreter_command
from speechflag.bench.replay import replay
from speechflag.bench.targets import LinuxTarget
from speechflag.common.errors import DeviceError, InputError
from speechflag.running.model import load_model
from speechflag.simulation.wearer import simulate_wearer
from tests.lockstep import LockstepTarget


class Sabotaged(LinuxTarget):
    def __init__(self, source):
        self.source = source

    def command(self, model, config, port, folder, prelude=None):
        imports = "from speechflag_fw import app, detector\n"
        return super().command(model, config, port, folder, prelude + imports + self.source)


@pytest.fixture
def play(trained_model):
    def run(sabotage, faults=""):
        target = LockstepTarget(Sabotaged(sabotage))
        model = load_model(trained_model())
        return replay(model, simulate_wearer(8), target, faults=faults, paced=True)

    return run


def test_one_wrong_score_is_one_mismatch(play):
    result = play(
        "decide = detector.Detector.decide\n"
        "detector.Detector.decide = lambda self, score, mask: "
        "decide(self, score ^ (self.events.clock.units == 499), mask)"
    )
    assert (result.mismatches, result.passed) == (1, False)


def test_losses_that_go_uncounted_are_mismatches_and_drift(play):
    result = play("app.App.skip = lambda self, count: None", "drop=0.05")
    assert result.mismatches > 50
    assert "the sample count ended -0." in result.problems[0]


def test_a_stall_that_is_noticed_late_fails(play):
    result = play("app.STALL_MS = 1200", "stall=2")
    assert [problem[:32] for problem in result.problems] == ["the signal was shown as live 1.2"]


def test_a_slow_return_fails(play):
    result = play("app.FIRST_BACKOFF_MS = 1600", "reset=1")
    assert "detection came back only" in result.problems[0]


def test_a_crash_is_reported_with_its_last_words(play):
    with pytest.raises(DeviceError, match=r"the firmware on linux stopped.*ZeroDivisionError"):
        play("detector.Detector.decide = lambda *_: 1 / 0")


@pytest.mark.parametrize(
    ("kinds", "problem"),
    [
        ("speech_start", "has no end"),
        ("speech_start speech_start speech_end", "did not change the flag"),
        ("speech_start signal_lost speech_end", "with no signal"),
        ("speech_start frame speech_end", "contradicts the flag"),
    ],
)
def test_events_that_contradict_one_another_are_found(kinds, problem):
    (found,) = rules.disorder({"event": k, "sample": 5, "speech": False} for k in kinds.split())
    assert problem in found


def test_time_that_runs_backwards_is_found():
    (found,) = rules.disorder({"event": "health", "sample": sample} for sample in (5, 4))
    assert "came after sample 5" in found


def test_on_apple_silicon_the_micropython_target_says_what_works(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    with pytest.raises(InputError, match=r"arm64 processor\. Use --target linux"):
        interpreter_command()
