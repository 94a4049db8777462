"""Faults of links and boards that users of other OpenBCI tools have reported."""

import pytest

from speechflag.common.errors import DeviceError
from speechflag_fw.ports.cpython import serial_link
from tests.boards.rig import rig_for


@pytest.mark.parametrize("stop_byte", [0xC1, 0xC6, 0xCF])
def test_a_cyton_left_in_another_board_mode_still_gives_samples(stop_byte):
    with rig_for("cyton", 1) as rig:
        rig.board.stop_byte = stop_byte
        assert rig.run() == rig.board.as_sent().tolist()


def test_a_board_that_is_off_or_on_another_channel_is_told_from_a_missing_dongle():
    with rig_for("cyton") as rig:
        rig.board.reachable = False
        with pytest.raises(DeviceError, match=r"dongle answers, but no Cyton.*battery.*channel"):
            rig.run()
        assert rig.now < 1


def test_a_daisy_that_the_cyton_does_not_find_is_refused():
    with rig_for("cyton") as rig:
        with pytest.raises(DeviceError, match="no Daisy, so it has 8 channels and not 16"):
            rig.run("daisy")
        assert rig.board.starts == 0


@pytest.mark.parametrize("bursts", [False, True])
@pytest.mark.parametrize(
    ("board", "seconds"), [("cyton", 1.024), ("cyton", 1.1), ("daisy", 1.024), ("ganglion", 1.0)]
)
def test_a_loss_of_one_whole_turn_of_the_counter_is_counted_exactly(board, seconds, bursts):
    with rig_for(board, 5) as rig:
        rig.fault("stall", 2, seconds)
        if bursts:
            rig.fault("burst", 0.6, 1.0)
        rows = rig.run()
        sent = zip(rig.board.as_sent().tolist(), rig.emulator.lost, strict=True)
        assert rows == [None if lost else row for row, lost in sent]
        assert rows.count(None) >= rig.board.rate
        assert rig.sink.reasons == [b"no data for 0.8 s"]


@pytest.mark.parametrize("board", ["cyton", "daisy", "ganglion", "thinkgear"])
def test_bursts_half_a_second_apart_lose_nothing(board):
    with rig_for(board) as rig:
        rig.fault("burst", 0.5, 3)
        assert rig.run() == rig.board.as_sent().tolist()
        assert rig.sink.reasons == []


@pytest.mark.parametrize(("timer_ms", "advised"), [(16, True), (1, False)])
def test_a_slow_ftdi_latency_timer_gets_advice(tmp_path, monkeypatch, caplog, timer_ms, advised):
    monkeypatch.setattr(serial_link, "USB_SERIAL_DEVICES", tmp_path)
    with rig_for("cyton", 1) as rig:
        timer = tmp_path / rig.emulator.port.rpartition("/")[2] / "latency_timer"
        timer.parent.mkdir()
        timer.write_text(f"{timer_ms}\n")
        rig.run()
    assert (f"echo 1 | sudo tee {timer}" in caplog.text) == advised


@pytest.mark.parametrize("firmware", [2, 3])
@pytest.mark.parametrize("clue", ["revision", "name", "stream", "override"])
def test_either_ganglion_firmware_is_decoded(firmware, clue):
    with rig_for("ganglion", 2.5, firmware=firmware) as rig:
        if clue != "name":
            rig.board.advertised = b"Simblee"
        if clue != "revision":
            rig.board.revision = b"%d.0.0" % (5 - firmware) if clue == "override" else b""
        rows = rig.run(seconds=2, firmware=firmware if clue == "override" else None)
        assert rows == rig.board.as_sent()[:400].tolist()
        assert rig.board.commands == [b"b", b"s"]  # and never ">", which arms an update


def test_a_ganglion_that_connects_but_stays_silent_needs_a_power_cycle():
    with rig_for("ganglion") as rig:
        rig.board.start = lambda: None
        with pytest.raises(DeviceError, match=r"sends no samples\. Switch it off and on"):
            rig.run()
