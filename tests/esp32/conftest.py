import platform

import pytest

from speechflag.running.model import load_model
from speechflag.simulation.wearer import simulate_wearer
from speechflag_fw.boards import SPECS


@pytest.fixture(scope="session")
def wearer(trained_model):
    """`model, recording = wearer(board, seconds)`: a take that the model has not seen."""
    if platform.machine() != "x86_64":
        pytest.skip("the MicroPython bench needs x86_64")

    def make(board, seconds=12):
        rate, channels = SPECS[board].rate, SPECS[board].channels
        model = load_model(trained_model(channels, rate))
        return model, simulate_wearer(seconds, channels, rate, seed=77)

    return make
