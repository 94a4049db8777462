import pytest

from speechflag.running.model import load_model
from speechflag.simulation.wearer import simulate_wearer, write_recording


@pytest.fixture(scope="session")
def model(trained_model):
    return load_model(trained_model(4, 250))


@pytest.fixture
def write_takes(tmp_path):
    """Write a different take of the simulated wearer under each name, and return their folder."""

    def write(*names, seconds=30):
        for seed, name in enumerate(names):
            write_recording(simulate_wearer(seconds, 4, 250, seed=seed), tmp_path / "data" / name)
        return tmp_path / "data"

    return write
