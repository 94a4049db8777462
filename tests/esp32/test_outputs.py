import ast
import os
import tty

import pytest

from speechflag.running.detection import detect
from tests.esp32.chip import FLAG_PIN, Chip, every_turn, flags, of_kind, parse

STATE = "9f5c00027b1e4c83a2d653f1e0c47a19"
LINES = "6e400003b5a3f393e0a9e50e24dcca9e"


def notifications(chip, uuid):
    (handle,) = [line.split()[0] for line in chip.log("serves") if uuid in line]
    texts = chip.log(f"notify {handle} ")
    return [ast.literal_eval(text.removeprefix("bytearray")) for text in texts]


@pytest.mark.parametrize("active_low", [False, True])
def test_the_pin_follows_the_flag(tmp_path, wearer, active_low):
    chip = Chip(tmp_path, outputs={"gpio": {"pin": FLAG_PIN, "active_low": active_low}})
    words = len(of_kind(chip.replay(*wearer("cyton")).events, "speech_start"))
    assert words
    assert chip.levels() == [active_low] + [not active_low, active_low] * words


def test_a_slow_uart_never_blocks_and_still_gets_every_flag(tmp_path, wearer):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    outputs = {"uart": {"tx": 5, "rx": 6, "baud": 9600}}
    chip = Chip(tmp_path, wiring={"BENCH_UART2": os.ttyname(theirs)}, outputs=outputs)
    model, recording = wearer("cyton", 8)
    result = chip.replay(model, recording)
    with open(ours, "rb") as wire:
        events = parse(wire.read())
    os.close(theirs)
    assert result.passed
    assert chip.log("uart blocked") == []
    assert events[0]["event"] == "boot"
    assert flags(events) == flags(result.events) != []
    assert 0 < len(of_kind(events, "frame")) < result.frames


def test_a_phone_is_notified_of_the_flag_and_the_events(tmp_path, wearer):
    prelude = "import bluetooth; bluetooth.phone = 'listening'"
    chip = Chip(tmp_path, prelude, name="ann", outputs={"ble": {}})
    result = chip.replay(*wearer("ganglion"))
    words = len(of_kind(result.events, "speech_start"))
    assert result.passed
    assert "\\tann" in chip.log("advertises")[0]
    assert b"".join(notifications(chip, STATE)).startswith(b"\0" + b"\1\0" * words + b"\2")
    lines = b"".join(notifications(chip, LINES)).rpartition(b"\n")[0]
    assert flags(parse(lines)) == flags(result.events) != []
    assert not of_kind(parse(lines), "frame")


@pytest.mark.parametrize("trouble", ["stuck", "away"])
def test_a_phone_that_missed_the_end_of_speech_is_put_right(tmp_path, wearer, trouble):
    body = f"""
    if state == 0 and device.events.speaking:
        state, bluetooth.phone = 1, "{trouble}"
    elif state == 1 and not device.events.speaking:
        state, bluetooth.phone = 2, "listening"
    """
    setup = "import bluetooth; bluetooth.phone = 'listening'"
    chip = Chip(tmp_path, every_turn(body, setup), outputs={"ble": {}})
    model, recording = wearer("cyton")
    assert chip.replay(model, recording).passed
    assert flags(detect(model, recording))
    assert notifications(chip, STATE)[:3] == [b"\0", b"\1", b"\0"]
    assert len(chip.log("advertises")) == (2 if trouble == "away" else 1)
