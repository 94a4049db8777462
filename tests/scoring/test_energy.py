from dataclasses import replace

import numpy as np
import pytest

from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Gap, Recording
from speechflag.scoring.energy import measure_levels, tune_threshold
from speechflag.scoring.metrics import frame_scores
from speechflag.scoring.splits import Part


def bursts(rate=250, size=1.0, seed=0):
    """A minute of noise that is five times as strong for one second in four."""
    labels = tuple(Interval(start, start + 1) for start in range(3, 60, 4))
    noise = np.random.default_rng(seed).normal(0, 3 * size, (60 * rate, 3))
    recording = Recording(noise, rate, ("ch1", "ch2", "ch3"), labels=labels)
    return replace(recording, microvolts=noise * (1 + 4 * recording.speech_mask()[:, None]))


def tuned(recording):
    whole = Part(0, 0, len(recording.microvolts))
    return tune_threshold([recording], [measure_levels(recording)], [whole])


def flag(threshold, recording):
    return threshold.flag(measure_levels(recording), np.arange(len(recording.microvolts)))


@pytest.mark.parametrize("rate", [125, 200, 250, 512])
def test_a_threshold_carries_over_to_a_weaker_signal_with_hum_drift_a_gap_and_a_dead_input(rate):
    other = bursts(rate, size=0.3, seed=1)
    time = np.arange(60 * rate)[:, None] / rate
    signal = other.microvolts + 200 * np.sin(2 * np.pi * 50.02 * time) + 300 * time + 1e4
    signal[:, 2] = 187_500
    signal[9 * rate : 10 * rate] = signal[9 * rate - 1]
    other = replace(other, microvolts=signal, gaps=(Gap(9 * rate, rate),))
    scores = frame_scores(other.speech_mask(), flag(tuned(bursts(rate)), other))
    assert scores["balanced_accuracy"] > 0.88


def test_the_baseline_never_looks_ahead():
    whole = bursts()
    start = replace(whole, microvolts=whole.microvolts[:2830])
    assert flag(tuned(whole), start).tolist() == flag(tuned(whole), whole)[:2830].tolist()


def test_there_is_no_threshold_without_speech_and_silence():
    recording = bursts()
    assert tuned(replace(recording, labels=())) is None
    assert tuned(replace(recording, labels=(Interval(0, 60),))) is None
    assert tuned(replace(recording, microvolts=recording.microvolts[:30])) is None
