import shutil

import pytest

from speechflag.simulation.wearer import simulate_wearer


@pytest.fixture
def wearer():
    return simulate_wearer(30, 4, 200, seed=3)


@pytest.fixture
def model_file(tmp_path, trained_model):
    """A copy, since the monitor saves thresholds into it."""
    return shutil.copy(trained_model(4, 200), tmp_path / "me.tflite")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
