import struct

import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.recordings import ReadOptions, read_recording
from tests.recordings.writers import save, signal, xdf

ROWS = signal(2500, 2)
BOARD = {"name": "obci_eeg1", "type": "EEG", "rate": 250, "values": ROWS}
BOARD["times"] = 900 + np.arange(2500) / 250


def read(folder, *streams, **options):
    return read_recording(save(folder, xdf(*streams), "a.xdf"), ReadOptions(**options))


def markers(**at):
    return {"name": "cues", "type": "Markers", "values": [*at], "times": [*at.values()]}


@pytest.mark.parametrize("chunk", [1, 10])
def test_markers_land_on_their_samples_through_jitter_drift_and_a_loss(tmp_path, chunk):
    numbers = np.delete(np.arange(2600), range(1200, 1300))
    sent = 900 + (numbers // chunk * chunk + chunk - 1) / 250.5
    times = np.maximum.accumulate(sent + np.random.default_rng(0).exponential(0.002, 2500))
    cues = markers(speech_start=900 + 2000 / 250.5, speech_end=900 + 2400 / 250.5)
    recording = read(tmp_path, BOARD | {"times": times}, cues | {"offset": 77})
    ((start, length),) = recording.gaps
    assert (recording.rate, start) == (250, 1200) and abs(length - 100) <= 2
    assert recording.labels[0][:2] == pytest.approx((8, 9.6), abs=0.012)
    assert np.array_equal(recording.microvolts[recording.present()], ROWS)


@pytest.mark.parametrize("stated", [0, 125])
def test_a_missing_or_wrong_rate_comes_from_the_stamps(tmp_path, stated):
    recording = read(tmp_path, BOARD | {"rate": stated})
    assert (recording.rate, recording.gaps) == (250, ())
    assert any("from its time stamps" in note for note in recording.notes)


def test_many_small_losses_leave_the_rate_and_the_markers_on_their_samples(tmp_path):
    numbers = np.flatnonzero(np.arange(2700) % 100 < 93)[:2500]
    times = 900 + (numbers // 10 * 10 + 9) / 250
    cues = markers(speech_start=900 + numbers[2000] / 250, speech_end=900 + numbers[2200] / 250)
    recording = read(tmp_path, BOARD | {"times": times}, cues)
    assert recording.rate == 250 and any("lost unseen" in note for note in recording.notes)
    assert recording.labels[0][:2] == pytest.approx((8, 8.8), abs=0.05)


def test_the_electrodes_are_found_among_other_streams_or_chosen(tmp_path):
    others = [
        BOARD | {"name": "mic", "type": "Audio"},
        BOARD | {"name": "obci_eeg2", "type": "FFT"},
        BOARD | {"name": "bands", "rate": 10},
    ]
    board = BOARD | {"channels": [("jaw", "millivolts"), ("AccX", "g")], "values": ROWS / 1000}
    recording = read(tmp_path, *others, board)
    assert recording.microvolts == pytest.approx(ROWS[:, :1])
    second = BOARD | {"name": "other board"}
    with pytest.raises(InputError, match="--stream one of 'obci_eeg1', 'other board'"):
        read(tmp_path, board, second)
    assert read(tmp_path, board, second, stream="Other board").channel_names == ("ch1", "ch2")


def test_numbered_markers_take_their_meaning_from_the_option(tmp_path):
    codes = markers(a=901, b=902, c=904) | {"values": np.array([[7.0], [3.0], [9.0]])}
    assert "'7', '3', '9'" in read(tmp_path, BOARD, codes).label_fault
    assert read(tmp_path, BOARD, codes, markers="3,9").labels == ((2, 4, "speech"),)


def test_a_file_that_a_crash_cut_keeps_its_whole_chunks(tmp_path):
    recording = read_recording(save(tmp_path, xdf(BOARD)[:-30]))
    assert np.array_equal(recording.microvolts, ROWS[:2400])
    assert "cut short" in recording.notes[0]


def chunk(tag, body):
    return b"\4" + struct.pack("<IH", len(body) + 2, tag) + body


ENTITY = '<!DOCTYPE a [<!ENTITY b "c">]><info>&b;</info>'


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (xdf(), "no stream of samples"),
        (xdf(BOARD) + chunk(1, ENTITY.encode()), "XML entities"),
        (xdf(BOARD) + chunk(6, b"\1\0\0\0" + ENTITY.encode("utf-16")), "XML entities"),
        (xdf(BOARD) + chunk(3, b"\1\0\0\0\4\xff\xff\xff\x7f"), "damaged at byte"),
        (xdf() + b"".join(chunk(2, struct.pack("<I", n)) for n in range(300)), "256 streams"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read_recording(save(tmp_path, data))


def test_random_damage_gives_a_recording_or_a_message(tmp_path):
    random = np.random.default_rng(0)
    whole = xdf(BOARD | {"values": ROWS[:40], "times": BOARD["times"][:40]}, markers(a=900.1))
    for _ in range(40):
        data = bytearray(whole)
        data[random.integers(4, len(data))] = random.choice(list(b"\0\1\xff\x7f9<"))
        try:
            assert np.isfinite(read_recording(save(tmp_path, bytes(data))).microvolts).all()
        except InputError as error:
            assert "take.txt" in str(error)
