"""Every firmware of the Cyton and the Ganglion, with its own replies and delays."""

import numpy as np
import pytest

from speechflag.bench.emulation import open_emulator
from tests.boards.rig import Rig, noise, rig_for
from tests.boards.streams import FIRMWARES, Collector


def is_part_of(rows, whole):
    first = whole.index(rows[0])
    return rows == whole[first : first + len(rows)]


@pytest.mark.parametrize(("name", "firmware"), FIRMWARES)
def test_runs_back_to_back_each_start_within_two_and_a_half_seconds(name, firmware):
    with rig_for(name, 12, firmware=firmware) as rig:
        for _ in range(3):
            rig.sink, began = Collector(), rig.now
            rows = rig.run(seconds=0.5)
            assert rig.now - began < 3
            assert not rig.board.streaming
            if (name, firmware) != ("ganglion", 2):  # whose rounding depends on where it began
                assert is_part_of(rows, rig.board.as_sent().tolist())
            assert len(rows) == round(rig.board.rate / 2) and None not in rows


@pytest.mark.parametrize("firmware", [1, 2, 3])
@pytest.mark.parametrize("waited_ms", [16, 500, 900])
def test_a_daisy_is_turned_off_although_the_last_program_left_a_reset_running(firmware, waited_ms):
    with rig_for("daisy", 1, firmware=firmware) as rig:
        rig.board.receive(b"v", rig.now)
        rig.sleep_ms(waited_ms)
        rows = rig.run("cyton", seconds=0.5)
    assert rows[::2] == rig.board.as_sent()[:63, :8].tolist()


@pytest.mark.parametrize("firmware", [1, 2, 3])
def test_a_cyton_left_streaming_is_stopped_and_tells_its_firmware(firmware):
    with rig_for("cyton", 6, firmware=firmware) as rig:
        rig.board.receive(b"b", -1)
        assert is_part_of(rig.run(seconds=1), rig.board.as_sent().tolist())
    assert rig.app.board.commands.version == {1: b"1", 2: b"2.0.1", 3: b"3.1.2"}[firmware]


@pytest.mark.parametrize(
    ("firmware", "step_uv", "warnings"), [(2, 1500, 1), (2, 900, 0), (3, 1500, 0)]
)
def test_steps_that_ganglion_firmware_2_cannot_send_are_reported_once(
    caplog, firmware, step_uv, warnings
):
    recording = noise("ganglion", 4)
    recording.microvolts[:] /= 10
    for start in (20, 420):
        recording.microvolts[start : start + 100, 1] += step_uv * np.linspace(1, 0, 100)
    with open_emulator(recording, "ganglion", paced=True, firmware=firmware) as emulator:
        rig = Rig(emulator)
        rig.run(seconds=3.5)
    assert rig.app.board.overflows == 2 * warnings
    assert caplog.text.count("update it to firmware 3") == warnings


@pytest.mark.parametrize("firmware", [2, 3])
def test_the_test_current_is_on_for_sixteen_channels_within_two_seconds(firmware):
    with rig_for("daisy", 1, firmware=firmware) as rig:
        rig.at[0] = lambda: setattr(rig.app.board.commands, "test_current", range(16))
        rig.run()
    assert rig.board.inputs.lead_off[:, 1].all() and rig.emulator.started_at < 2
