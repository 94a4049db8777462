"""BrainFlow, a client that we did not write, takes the emulator for a board."""

import time

import numpy as np
import pytest

from speechflag.bench.emulation import emulate
from speechflag_fw.units import UV_PER_COUNT
from tests.boards.rig import noise

board_shim = pytest.importorskip("brainflow.board_shim")
pytestmark = pytest.mark.filterwarnings("ignore:pkg_resources")


def read_with_brainflow(port, board_id, rows, commands=""):
    parameters = board_shim.BrainFlowInputParams()
    parameters.serial_port = port
    board_shim.BoardShim.disable_board_logger()
    client = board_shim.BoardShim(board_id, parameters)
    client.prepare_session()
    try:
        if commands:
            client.config_board(commands)
        client.start_stream()
        deadline = time.monotonic() + 60
        while client.get_board_data_count() < rows and time.monotonic() < deadline:
            time.sleep(0.05)
        return client.get_board_data()[client.get_eeg_channels(board_id)].T
    finally:
        client.release_session()


def test_brainflow_gets_a_cytons_values_at_the_gain_that_it_sets():
    recording = noise("cyton", 8)
    with emulate(recording, "cyton") as emulator:
        microvolts = read_with_brainflow(emulator.port, 0, 2000, commands="x3040110X")
    error = np.abs(microvolts - recording.microvolts).max(axis=0) / UV_PER_COUNT
    assert np.delete(error, 2).max() <= 0.5
    assert 1 < error[2] <= 2  # a count at gain 8 is three at gain 24


def test_brainflow_gets_a_daisys_values_after_the_invalid_first_pair():
    recording = noise("daisy", 8)
    with emulate(recording, "daisy") as emulator:
        microvolts = read_with_brainflow(emulator.port, 2, 1001)
    np.testing.assert_allclose(microvolts[1:], recording.microvolts, atol=UV_PER_COUNT / 2)
    np.testing.assert_allclose(microvolts[0], recording.microvolts[0] / 2, atol=UV_PER_COUNT)
