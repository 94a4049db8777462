"""One suite for every place where the firmware runs. docs/how-to/bench.md has the options."""

from dataclasses import dataclass
from pathlib import Path

import pytest

from speechflag.bench.emulation import open_wire
from speechflag.bench.micropython.interpreter import interpreter_command
from speechflag.bench.replay import board_for, replay
from speechflag.bench.targets import Target, make_target
from speechflag.common.errors import InputError
from speechflag.running.model import Model, load_model
from speechflag.simulation.wearer import simulate_wearer
from speechflag_fw.boards import SPECS
from tests.lockstep import LockstepTarget


def pytest_addoption(parser):
    group = parser.getgroup("speechflag bench")
    group.addoption(
        "--target",
        action="append",
        help="linux, micropython, serial:PORT or ssh:HOST; repeatable (default: the first two)",
    )
    group.addoption("--wire", help="the serial port that is wired to a physical device's input")
    group.addoption("--model", help="the .tflite file that a physical device was provisioned with")
    group.addoption("--real-time", action="store_true", help="inject faults on the real clock")


def pytest_generate_tests(metafunc):
    if "bench" in metafunc.fixturenames:
        targets = metafunc.config.getoption("--target", None) or ["linux", "micropython"]
        metafunc.parametrize("bench", targets, indirect=True)


@dataclass
class Bench:
    """A target, and the means to play it a recording."""

    target: Target
    wire: str | None
    provisioned: Model | None
    real_time: bool
    trained_model: object

    def model(self, board, channels=None):
        """The model to use with a board. A physical device has only its own."""
        if self.provisioned is None:
            spec = SPECS[board]
            return load_model(self.trained_model(channels or spec.channels, spec.rate))
        if board_for(self.provisioned) != board or board == "ganglion":
            pytest.skip(f"this device cannot be played a {board}")
        return self.provisioned

    def play(self, board, recording, model=None, faults="", real_time=False, **options):
        """Replay a recording, or so many seconds of a simulated wearer."""
        model = model or self.model(board)
        if isinstance(recording, int):
            recording = simulate_wearer(recording, SPECS[board].channels, SPECS[board].rate, seed=7)
        target = self.target
        if faults and not (target.physical or self.real_time or real_time):
            target, options["paced"] = LockstepTarget(target), True
        with open_wire(board, self.wire if target.physical else None, target.has_usb) as wire:
            return replay(model, recording, target, board, faults, wire=wire, **options)

    def needs_own_config(self):
        """Skip on a physical device, whose config and model the test cannot choose."""
        if self.target.physical:
            pytest.skip("the test sets the device's config or model")


@pytest.fixture
def bench(request, trained_model):
    def option(name):
        return request.config.getoption(name, None)

    target = make_target(request.param)
    if target.physical and not (option("--wire") and option("--model")):
        pytest.exit(f"{target.name} needs --wire and --model", pytest.ExitCode.USAGE_ERROR)
    if target.name == "micropython":
        try:
            interpreter_command()
        except InputError as error:
            pytest.skip(str(error))
    provisioned = load_model(Path(option("--model"))) if target.physical else None
    return Bench(target, option("--wire"), provisioned, bool(option("--real-time")), trained_model)
