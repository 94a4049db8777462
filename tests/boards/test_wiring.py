"""Gain, differential inputs, bias and unused inputs: from the flags to the board and back."""

import argparse

import numpy as np
import pytest

from speechflag.cli.board_options import add_link_options, link_options
from speechflag.common import wiring
from speechflag.common.errors import DeviceError, InputError
from speechflag_fw.boards.wiring import GAINS
from speechflag_fw.units import COUNT_MAX, COUNT_MIN, UV_PER_COUNT
from tests.boards.rig import rig_for
from tests.boards.streams import FIRMWARES, cyton_packet

CYTON_FIRMWARES = [each for each in FIRMWARES if each[0] != "ganglion"]
MIXED = {"gain": [8, 1, 24], "inputs": ["differential"] * 2, "bias": [False], "unused": [7, 8]}


def assert_mixed(inputs):
    assert inputs.gain[:4].tolist() == [8, 1, 24, 24]
    assert inputs.on_srb2[:8].tolist() == [False] * 2 + [True] * 4 + [False] * 2
    assert inputs.in_bias[:8].tolist() == [False] + [True] * 5 + [False] * 2
    assert inputs.powered[:8].tolist() == [True] * 6 + [False] * 2


def flags(board, *words):
    parser = argparse.ArgumentParser()
    add_link_options(parser)
    return link_options(parser.parse_args(words), board)


@pytest.mark.parametrize(("name", "firmware"), CYTON_FIRMWARES)
def test_each_channel_gets_its_settings_and_its_samples_are_scaled_back(name, firmware):
    with rig_for(name, 1, firmware=firmware, **MIXED) as rig:
        rows = np.array(rig.run(**MIXED))
    assert_mixed(rig.board.inputs)
    assert np.array_equal(rows[:, :6], rig.board.as_sent()[:, :6])
    assert np.abs(rows - rig.board.rows)[:, :6].max(axis=0).tolist() == [1, 12, 0, 0, 0, 0]
    assert not rows[:, 6:8].any()


def test_pairs_of_electrodes_are_mixed_up_unless_the_inputs_are_differential():
    with rig_for("cyton", 1, inputs="differential") as rig:
        joined = np.array(rig.run())
    with rig_for("cyton", 1, inputs="differential") as rig:
        assert rig.run(inputs="differential") == rig.board.rows.tolist()
    assert np.corrcoef(joined.T)[0, 1:].mean() > 0.15


@pytest.mark.parametrize("fault", ["reset", "unplug", "stall"])
@pytest.mark.parametrize("firmware", [1, 2, 3])
def test_the_settings_are_sent_again_after_every_outage(firmware, fault):
    with rig_for("cyton", 10, firmware=firmware, faults=f"{fault}=2", **MIXED) as rig:
        rig.emulator.episodes.clear()
        rig.fault(fault, 1, 2)
        rows = rig.run(**MIXED)
    assert_mixed(rig.board.inputs)
    assert rig.board.starts == 2
    assert [*rows[-100][:6], 0, 0] in [[*row[:6], 0, 0] for row in rig.board.as_sent().tolist()]


def test_a_listener_scales_by_the_gain_that_it_is_told_and_sends_nothing():
    with rig_for("daisy", 2, listen_only=True, gain=6) as rig:
        rig.board.receive = lambda data, now: data and pytest.fail("a listener wrote")
        assert rig.run(listen_only=True, gain=6) == rig.board.as_sent().tolist()


@pytest.mark.parametrize("gain", GAINS)
def test_gain_is_undone_and_a_rail_stays_a_rail(decode, gain):
    values = [1000, -1000, COUNT_MAX, COUNT_MIN, 7]
    data = b"".join(cyton_packet(counter, value) for counter, value in enumerate(values))
    rows = decode("cyton", data, gain=gain, unused=[8])["rows"]
    step = 24 // gain
    assert [row[0] for row in rows] == [1000 * step, -1000 * step, COUNT_MAX, COUNT_MIN, 7 * step]
    assert [row[7] for row in rows] == [0] * 5


def test_an_offset_that_rails_at_gain_24_leaves_the_signal_whole_at_gain_8():
    received = {}
    for gain in (24, 8):
        with rig_for("cyton", 1) as rig:
            rig.board.inputs.offset_uv[0] = 300_000
            received[gain] = np.array(rig.run(gain=gain))[:, 0]
    assert (received[24] == COUNT_MAX).all()
    assert np.ptp(received[8] - rig.board.rows[:, 0]) * UV_PER_COUNT < 0.1


@pytest.mark.parametrize(("unused", "powered"), [(None, [0, 2]), ([], range(8)), ([8], range(7))])
def test_inputs_that_are_not_read_are_switched_off_unless_the_user_chooses(unused, powered):
    with rig_for("cyton", 0.2) as rig:
        rig.run(used=(0, 2), unused=unused)
    assert np.flatnonzero(rig.board.inputs.powered).tolist() == list(powered)


@pytest.mark.parametrize("firmware", [1, 3])
def test_a_setting_that_the_board_does_not_confirm_is_an_error(firmware):
    with rig_for("cyton", firmware=firmware) as rig:
        rig.board._program._confirmation = lambda *_: b""
        with pytest.raises(DeviceError, match="did not confirm its settings"):
            rig.run(gain=8)
    assert rig.board.starts == 0


def test_the_flags_take_one_value_or_one_for_each_channel():
    words = "--gain 8,1,24 --inputs d,Differential --bias off,on --unused 7-8"
    assert flags("cyton", *words.split()) == {**MIXED, "bias": [False, True]}
    assert flags("daisy", "--bias", "off", "--unused", "none") == {"bias": False, "unused": []}


@pytest.mark.parametrize(
    ("board", "words", "message"),
    [
        ("cyton", "--gain 3", "--gain must be one of 1, 2, 4, 6, 8, 12, 24"),
        ("cyton", "--gain=", "--gain must be one value, or a list of 1 to 8"),
        ("cyton", "--gain 8,8,8,8,8,8,8,8,8", "--gain must be one value, or a list of 1 to 8"),
        ("cyton", "--inputs pairs", "--inputs must be one of common, differential"),
        ("cyton", "--bias 1", "--bias must be on or off"),
        ("cyton", "--unused 9", "--unused must be a list of channels from 1 to 8"),
        ("cyton", "--unused 1-8", "but not all"),
        ("cyton", "--unused 8-5", "--unused must be"),
        ("cyton", "--unused 1-99999999999", "--unused must be"),
        ("cyton", "--firmware 1", "--firmware does not apply to a cyton"),
        ("ganglion", "--gain 8", "--gain does not apply to a ganglion"),
        ("ganglion", "--listen-only", "--listen-only does not apply to a ganglion"),
    ],
)
def test_a_wrong_flag_is_named(board, words, message):
    with pytest.raises(InputError, match=message):
        flags(board, *words.split())


@pytest.mark.parametrize("link", [{}, MIXED, {"gain": 8, "bias": False, "unused": [3]}])
def test_a_wiring_survives_as_text_and_as_json(link):
    stored = wiring.wiring_of("cyton", link)
    assert wiring.from_text(wiring.to_text(stored)) == wiring.checked(stored) == stored
    assert not set(wiring.to_text(stored)) & set(',;"')


@pytest.mark.parametrize("text", ["gain=5", "gain", "volume=3", "unused=0", "bias=maybe"])
def test_a_damaged_wiring_is_refused(text):
    with pytest.raises(InputError, match="wiring"):
        wiring.from_text(text)


def test_only_a_difference_on_a_channel_that_the_model_reads_is_warned_of():
    trained = wiring.wiring_of("cyton", {"inputs": "differential", "unused": [5, 6, 7, 8]})

    def warning(**link):
        return wiring.difference(trained, "cyton", link, range(4))

    assert warning(inputs=["differential"] * 4, gain=[24] * 4 + [1]) is None
    assert "with --inputs differential, but the board is set to --inputs common" in warning()
    assert "set to --gain 8." in warning(inputs="differential", gain=8)
    assert "set to --unused 2." in warning(inputs="differential", unused=[2])
    assert wiring.difference(None, "cyton", {"gain": 8}, range(4)) is None


def test_a_model_stores_a_wiring_only_if_its_recordings_agree(caplog):
    one, other = (wiring.wiring_of("cyton", {"gain": 8, "unused": u}) for u in ([7, 8], [8]))
    assert wiring.shared([one, None, other]) == other
    assert wiring.shared([None]) is None and not caplog.text
    assert wiring.shared([one, wiring.wiring_of("cyton", {})]) is None
    assert "differ in wiring" in caplog.text
