"""The firmware's frames are those of `detect`, to the bit."""

import dataclasses

import numpy as np
import pytest

from speechflag.recordings import ReadOptions, read_recording
from speechflag.recordings.conform import resample
from speechflag.recordings.recording import Gap
from speechflag.running.model import load_model
from speechflag.simulation.wearer import simulate_wearer


def assert_exact(result, at_least):
    assert (result.mismatches, result.problems) == (0, [])
    assert result.compared == result.frames >= at_least
    assert result.lost_samples == result.withheld_samples


@pytest.mark.parametrize("board", ["cyton", "daisy", "ganglion", "thinkgear"])
def test_a_simulated_wearer_is_flagged_as_detect_flags_them(bench, board):
    result = bench.play(board, 10)
    assert_exact(result, 240)
    assert any(event["event"] == "speech_start" for event in result.events)


def test_a_listener_on_the_cytons_own_uart_gives_the_same_frames(bench):
    bench.needs_own_config()
    assert_exact(bench.play("daisy", 5, wired=True, listen_only=True), 120)


def test_a_lower_gain_and_differential_inputs_give_the_frames_of_detect(bench):
    bench.needs_own_config()
    assert_exact(bench.play("daisy", 5, gain=[1, 2, 4, 6, 8, 12], inputs="differential"), 100)


def test_gaps_in_a_recording_reach_the_firmware_as_lost_packets(bench):
    gaps = (Gap(100, 1), Gap(200, 20), Gap(300, 150))
    result = bench.play("daisy", dataclasses.replace(simulate_wearer(4), gaps=gaps))
    assert_exact(result, 60)
    assert result.lost_samples == 1 + 20 + 75


def test_real_face_electrodes_on_a_cyton(bench, data):
    bench.needs_own_config()
    recording = read_recording(data / "cyton-words/aloud/P001/Sim.csv.gz")
    assert_exact(bench.play("cyton", recording, bench.model("cyton", 4)), 2000)


def test_real_scalp_electrodes_on_a_daisy(bench, data):
    recording = read_recording(data / "daisy-scalp/scalp16.csv.gz", ReadOptions(rate=125))
    minute = dataclasses.replace(recording, microvolts=recording.microvolts[: 60 * 125])
    assert_exact(bench.play("daisy", minute), 1400)


@pytest.mark.parametrize("firmware", [2, 3])
def test_real_face_electrodes_as_a_ganglion_quantises_them(bench, data, untrained_model, firmware):
    bench.needs_own_config()
    recording = resample(read_recording(data / "cyton-words/aloud/P002/Nao.csv.gz"), 200)
    part = dataclasses.replace(recording, microvolts=recording.microvolts[: 20 * 200])
    model = load_model(untrained_model(4, 200))  # its scores vary on any signal
    result = bench.play("ganglion", part, model, firmware=firmware)
    assert_exact(result, 480)
    assert np.ptp([event["score"] for event in result.events if event["event"] == "frame"]) > 50


def test_a_real_thinkgear_capture(bench, data):
    recording = read_recording(data / "thinkgear/mindwave.bin")
    part = dataclasses.replace(recording, microvolts=recording.microvolts[: 20 * 512])
    assert_exact(bench.play("thinkgear", part), 480)
