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
    parameters.other_info = "fw:auto"  # without which it opens no Ganglion's dongle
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


@pytest.mark.parametrize("firmware", [2, 3])
def test_brainflow_reaches_a_ganglion_through_the_emulated_bled112(firmware):
    recording = noise("ganglion", 30)
    with emulate(recording, "ganglion", firmware=firmware, paced=True) as emulator:
        microvolts = read_with_brainflow(emulator.port, 1, 200)
    # Its driver passes on firmware 3's unsound first packet, and misses rows as it subscribes.
    piece = microvolts[100:200]
    windows = np.lib.stride_tricks.sliding_window_view(recording.microvolts, piece.shape)
    assert np.abs(windows - piece).max(axis=(1, 2, 3)).min() < 0.5
