from dataclasses import replace

import numpy as np
import pytest

from speechflag.recordings import Recording, load_dataset
from speechflag.recordings.hum import HumWatcher, find_hum, recording_hum, recording_hum_warning


def humming(rate, seconds, seed=0, **microvolts_at):
    time = np.arange(rate * seconds)[:, None] / rate
    rows = np.random.default_rng(seed).normal(0, 5, (len(time), 4)) + 30_000 + 200 * time
    for hertz, size in microvolts_at.items():
        rows += size * np.sin(2 * np.pi * (int(hertz[2:]) + 0.15) * time)
    return rows


@pytest.mark.parametrize("rate", [125, 200, 250, 1000])
@pytest.mark.parametrize("mains", [50, 60])
def test_two_seconds_show_the_hum(rate, mains):
    assert find_hum(humming(rate, 2, **{f"hz{mains}": 20}), rate) == mains


def test_noise_two_lines_or_too_little_signal_show_none():
    assert {find_hum(humming(250, 2, seed), 250) for seed in range(200)} == {None}
    assert find_hum(humming(250, 9, hz50=20, hz60=20), 250) is None
    assert find_hum(humming(250, 1, hz50=20), 250) is None
    assert find_hum(humming(100, 9, hz50=20), 100) is None


def test_a_recording_is_judged_by_its_hum_before_what_it_states():
    recording = Recording(humming(250, 5, hz50=20), 250, ("a", "b", "c", "d"), mains=60)
    assert "50 Hz mains hum, but the model removes 60" in recording_hum_warning(recording, 60)
    assert recording_hum_warning(recording, 50) is None
    assert recording_hum_warning(recording, [50, 60]) is None
    assert "60 Hz" in recording_hum_warning(replace(recording, microvolts=humming(250, 5)), 50)


@pytest.mark.parametrize("rows_at_a_time", [1, 77, 5000])
def test_live_signal_gets_one_warning_however_it_is_cut(rows_at_a_time):
    rows = humming(250, 12, hz60=20)
    for removed, count in ((50, 1), (60, 0)):
        watcher = HumWatcher(250, removed)
        parts = (rows[at : at + rows_at_a_time] for at in range(0, len(rows), rows_at_a_time))
        assert sum(watcher.feed(part) is not None for part in parts) == count


@pytest.mark.parametrize("folder", ["cyton-words/subvocal", "still", "sentences/whispered"])
def test_real_recordings_raise_no_false_alarm(data, folder):
    recordings = load_dataset(data / folder)
    assert any(recording_hum(recording) for recording in recordings)
    for recording in recordings:
        assert recording_hum_warning(recording, recording.mains) is None
        rows = recording.microvolts[:, list(recording.columns)]
        assert HumWatcher(recording.rate, recording.mains).feed(rows) is None
