"""The compiled firmware in MicroPython, with the heap of a chip that has no PSRAM."""

import dataclasses
from decimal import Decimal

import pytest

from speechflag.recordings import ReadOptions, read_recording
from speechflag.running.model import load_model
from tests.esp32.chip import PIN, Chip, every_turn, flags, of_kind

ALL_OUTPUTS = {**PIN, "uart": {"tx": 5, "rx": 6}, "ble": {}}

# From second 2 to second 10 of the signal, with a health event in each. `mem_total` counts every
# byte that was ever allocated, also what a call borrows and gives back.
COUNT_ALLOCATION = """
    second = clock.second - first
    if state < 10 and state < second >= 2:
        if not state:
            used[0] = micropython.mem_total()
        state = second
        device.app.health.report(device.app)
        if state >= 10:
            used[0] = micropython.mem_total() - used[0]
            machine.log("grew", used[0])
"""


@pytest.mark.parametrize(
    ("name", "channels", "rate"),
    [("cyton-words/aloud/P001/Sim.csv.gz", 4, 250), ("daisy-scalp/scalp16.csv.gz", 16, 125)],
)
def test_real_recordings_give_the_frames_of_detect(
    tmp_path, data, wearer, untrained_model, name, channels, rate
):
    recording = read_recording(data / name, ReadOptions(rate=rate))
    recording = dataclasses.replace(recording, microvolts=recording.microvolts[: 60 * rate])
    result = Chip(tmp_path).replay(load_model(untrained_model(channels, rate)), recording)
    assert (result.mismatches, result.problems) == (0, [])
    assert result.compared == result.frames > 1450
    assert len({frame["score"] for frame in of_kind(result.events, "frame")}) > 20


@pytest.mark.parametrize(
    ("board", "link", "outputs"),
    [
        ("daisy", {}, PIN),
        ("cyton", {"wired": True}, ALL_OUTPUTS),
        ("thinkgear", {}, PIN),
        ("ganglion", {"firmware": 3}, ALL_OUTPUTS),
        ("ganglion", {"firmware": 2}, PIN),
    ],
)
def test_the_loop_allocates_nothing_with_the_heap_unlocked(tmp_path, wearer, board, link, outputs):
    setup = "first, used = 0, [0]"
    if "ble" in outputs:
        setup += "; import bluetooth; bluetooth.phone = 'listening'"
    chip = Chip(tmp_path, every_turn(COUNT_ALLOCATION, setup), outputs=outputs)
    result = chip.replay(*wearer(board), faults="drop", **link)
    assert (result.mismatches, result.problems) == (0, [])
    assert chip.log("grew") == ["0"]
    assert any(2 < event["t"] < 10 for event in flags(result.events))


def test_sample_and_time_are_exact_after_a_month(tmp_path, wearer):
    month = 31 * 86400
    body = f"""
    if clock.second < 0:
        for _ in range(31):
            clock.advance(86400 * 512)
    if not max(clock.second, clock.tick, clock.millions, clock.units) < 1 << 30:
        machine.log("beyond a chip's small integers")
    {COUNT_ALLOCATION}"""
    chip = Chip(tmp_path, every_turn(body, f"first, used = {month}, [0]"))
    chip.physical = True  # its count does not start at 0
    model, recording = wearer("thinkgear")
    result = chip.replay(model, recording)
    frames = of_kind(result.events, "frame")
    assert result.mismatches == 0
    assert frames[0]["sample"] == month * 512 + model.settings.frame - 1 > 2**30
    for frame in frames:
        assert abs(Decimal(str(frame["t"])) - Decimal(frame["sample"]) / 512) <= Decimal("5e-7")
    assert (chip.log("grew"), chip.log("beyond")) == (["0"], [])


def test_listening_sends_the_board_nothing(tmp_path, wearer):
    setup = "machine.UART.write = lambda *_: machine.log('sent')"
    chip = Chip(tmp_path, every_turn("pass", setup))
    result = chip.replay(*wearer("cyton", 3), listen_only=True)
    assert result.passed
    assert chip.log("sent") == []


def test_the_config_s_thresholds_replace_the_model_s(tmp_path, wearer):
    model, recording = wearer("cyton", 8)
    chip = Chip(tmp_path, thresholds={"on": 1, "off": 1})
    chip.command = lambda _, *rest: Chip.command(chip, model, *rest)
    assert chip.replay(model.with_thresholds(1, 1), recording).passed
    assert not chip.replay(model, recording).passed


def test_a_stale_pointer_into_the_loaders_does_not_keep_their_memory(tmp_path, wearer):
    pin = (
        "import builtins\nstale, plain = [], builtins.delattr\n"
        "def delattr(package, name):\n"
        "    stale.append(getattr(package, name))\n"
        "    plain(package, name)\n"
        "builtins.delattr = delattr\n"
    )
    body = "machine.log('kept', len(stale), sum(len(module.__dict__) for module in stale))"
    chip = Chip(tmp_path, pin + every_turn(body))
    assert chip.replay(*wearer("cyton", 2)).mismatches == 0
    unloaded, names_left = map(int, chip.log("kept")[-1].split())
    assert (unloaded >= 4, names_left) == (True, 0)
