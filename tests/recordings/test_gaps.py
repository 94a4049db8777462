import numpy as np
import pytest

from speechflag.recordings import Gap, ReadOptions, read_recording
from tests.recordings.writers import EPOCH, gui, save, signal, table

SAMPLES = np.arange(1500)
COUNTERS = {
    "cyton": (8, 250, (SAMPLES + 200) % 256),
    "daisy": (16, 125, SAMPLES * 2 % 256),
    "early hardware": (8, 250, SAMPLES + 100),
    "ganglion in GUI 4": (4, 200, SAMPLES % 201),
    "ganglion firmware 2": (4, 200, np.where(SAMPLES % 201, (SAMPLES % 201 + 1) // 2 + 100, 0)),
    "ganglion firmware 2, 18 bits": (4, 200, (SAMPLES % 201 + 1) // 2),
    "ganglion firmware 3": (4, 200, (SAMPLES + 1) // 2 % 100 + 100),
    "ganglion firmware 3, 18 bits": (4, 200, (SAMPLES + 1) // 2 % 100),
}


def read_without(folder, board, lost, times=None):
    channels, rate, index = COUNTERS[board]
    kept = np.delete(SAMPLES, lost)
    rows = signal(len(SAMPLES), channels)
    times = EPOCH + SAMPLES / rate if times is None else times
    return read_recording(save(folder, gui(rows[kept], 5, rate, index[kept], times[kept]))), rows


@pytest.mark.parametrize("board", COUNTERS)
def test_lost_rows_keep_their_place_and_repeat_the_row_before(tmp_path, board):
    recording, rows = read_without(tmp_path, board, range(51, 57))
    assert recording.gaps == (Gap(51, 6),)
    rows[51:57] = rows[50]
    assert np.array_equal(recording.microvolts, rows)
    assert np.flatnonzero(np.isnan(recording.timestamps)).tolist() == list(range(51, 57))


@pytest.mark.parametrize("lost", [256, 300, 512])
def test_the_clock_shows_whole_cycles_that_the_counter_hides(tmp_path, lost):
    assert read_without(tmp_path, "cyton", range(400, 400 + lost))[0].gaps == (Gap(400, lost),)


def test_rows_that_arrive_late_in_bursts_are_not_lost(tmp_path):
    recording, _ = read_without(tmp_path, "cyton", [], EPOCH + (SAMPLES // 225 * 225 + 224) / 250)
    assert recording.gaps == ()
    assert recording.start_time == pytest.approx(EPOCH, abs=0.001)


def test_a_stream_that_was_stopped_and_restarted_keeps_the_pause(tmp_path):
    index, pause = np.r_[0:600, 0:600] % 256, 60.0 * (np.arange(1200) >= 600)
    text = gui(signal(1200), 5, 250, index, EPOCH + np.arange(1200) / 250 + pause)
    assert read_recording(save(tmp_path, text)).gaps == (Gap(600, 60 * 250),)


def test_a_clock_that_is_set_by_a_year_costs_a_second(tmp_path):
    times = EPOCH + SAMPLES / 250 + 3e7 * (SAMPLES >= 700)
    recording, _ = read_without(tmp_path, "cyton", [], times)
    assert recording.gaps == (Gap(700, 250),)
    assert "jumps by over an hour" in recording.notes[0]


def test_an_index_that_counts_nothing_makes_no_gaps(tmp_path):
    index = np.random.default_rng(0).integers(0, 256, 300)
    recording = read_recording(save(tmp_path, gui(signal(), 5, 250, index)))
    assert recording.gaps == ()
    assert "irregular" in recording.notes[0]


@pytest.mark.parametrize(("name", "unit"), [("time", 0.004), ("index", 1)])
def test_plain_csv_shows_losses_by_time_or_index(tmp_path, name, unit):
    kept = np.delete(np.arange(200), [90, 91])
    text = table({name: np.round(kept * unit, 3), "a": signal(198, 1)[:, 0]})
    assert read_recording(save(tmp_path, text), ReadOptions(250)).gaps == (Gap(90, 2),)


@pytest.mark.parametrize("blank", ["NaN", ""])
def test_a_row_with_a_label_but_no_values_is_a_lost_sample(tmp_path, blank):
    a, b = signal(200, 2).T.tolist()
    a[150] = b[150] = blank
    text = table({"a": a, "b": b, "word": ["rest"] * 200})
    assert read_recording(save(tmp_path, text), ReadOptions(250)).gaps == (Gap(150, 1),)
