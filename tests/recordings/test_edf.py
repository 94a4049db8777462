import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.recordings import Gap, ReadOptions, read_recording
from speechflag.recordings.conform import resample
from tests.recordings.writers import edf_plus, save

DIGITAL = np.random.default_rng(0).integers(-300, 300, 400)
JAW = ("jaw", "uV", 0.5, DIGITAL)
SECONDS = [0, 1, 2, 3]


def read(folder, signals=(JAW,), starts=SECONDS, annotations=(), bits=16, **options):
    data = edf_plus(signals, starts, 1, annotations, bits)
    return read_recording(save(folder, data, "a.edf"), ReadOptions(**options))


@pytest.mark.parametrize("bits", [16, 24])
def test_each_record_of_a_discontinuous_file_is_placed_by_its_own_time(tmp_path, bits):
    starts, words = [0.25, 1.25, 7.75, 9], [(8, 8.5, "yes")]
    recording = read(tmp_path, starts=starts, annotations=words, bits=bits)
    assert recording.gaps == (Gap(200, 550), Gap(850, 25))
    assert recording.labels == ((7.75, 8.25, "yes"),)
    assert recording.microvolts[750, 0] == pytest.approx(DIGITAL[200] / 2)


def test_annotations_keep_their_signal_when_a_pause_of_hours_is_shortened(tmp_path):
    recording = read(tmp_path, starts=[0, 1, 9000, 9001], annotations=[(9000, 9000.5, "yes")])
    assert (recording.gaps, recording.labels) == ((Gap(200, 100),), ((3, 3.5, "yes"),))


def test_records_out_of_order_are_refused(tmp_path):
    with pytest.raises(InputError, match="out of order"):
        read(tmp_path, starts=[0, 5, 3, 9])


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        *((unit, 1) for unit in ("uV", "UV", "uv", "µV", "Âµv", "\x83\xcaV", "microV", "uVolts")),
        *(("mV", 1e3), ("MV", 1e3), ("V", 1e6), ("Volts", 1e6), ("nV", 1e-3)),
    ],
)
def test_each_channel_is_scaled_by_its_own_unit_in_any_spelling(tmp_path, unit, microvolts):
    recording = read(tmp_path, [JAW, ("lip", unit, 0.5 / microvolts, DIGITAL)])
    assert recording.microvolts == pytest.approx(np.column_stack([DIGITAL / 2] * 2))
    assert recording.notes == ()


def test_an_unknown_unit_is_named(tmp_path):
    assert "unknown unit 'a.u.'" in read(tmp_path, [("jaw", "a.u.", 1, DIGITAL)]).notes[0]
    assert "lip (furlong)" in read(tmp_path, [JAW, ("lip", "furlong", 1, DIGITAL)]).notes[0]


def test_only_voltages_on_the_body_are_electrodes_unless_one_is_asked_for(tmp_path):
    others = [("Skin", "degC"), ("SaO2", "%"), ("Belt", ""), ("Mic", "V"), ("Alpha C3", "uV")]
    signals = [*((name, unit, 1, DIGITAL) for name, unit in others), JAW]
    recording = read(tmp_path, signals)
    assert recording.channel_names == ("jaw",)
    assert recording.microvolts[:, 0] == pytest.approx(DIGITAL / 2)
    assert read(tmp_path, signals, channels="belt").channel_names == ("Belt", "jaw")


def test_electrodes_keep_their_own_rate_and_their_numbers(tmp_path):
    fast = np.repeat(DIGITAL, 5)
    signals = [("neck", "uV", 1, fast), JAW, ("lip", "uV", 1, DIGITAL)]
    recording = read(tmp_path, signals)
    assert (recording.rate, recording.columns) == (100, (1, 2))
    assert recording.microvolts[:, 1] == pytest.approx(DIGITAL / 2)
    assert "neck (500 Hz)" in recording.notes[0]
    neck = read(tmp_path, signals, channels="1")
    assert neck.rate == 500
    assert neck.microvolts[:, 0] == pytest.approx(fast)


def test_a_header_with_nuls_commas_and_no_count_of_records_is_read(tmp_path):
    data = edf_plus([("jaw", "uV", 0.00005, DIGITAL)], SECONDS, 1, [(1, 2, "não")], 16, "latin-1")
    head = data[:768].replace(b"0.5 ", b"0,5\0").replace(b"4       1", b"-1      1")
    recording = read_recording(save(tmp_path, head + data[768:-7]))
    assert recording.microvolts[:, 0] == pytest.approx(DIGITAL[:300] * 0.00005)
    assert recording.labels == ((1, 2, "não"),)


def test_skipped_signal_is_a_gap_at_the_start_and_padding_at_the_end(tmp_path):
    recording = read(tmp_path, annotations=[(0, 1, "BAD_ACQ_SKIP"), (3.5, 4, "BAD_ACQ_SKIP")])
    assert (recording.gaps, recording.duration, recording.labels) == ((Gap(0, 100),), 3.5, None)
    assert resample(recording, 50).gaps == (Gap(0, 50),)


def test_an_experiments_conditions_are_speech_only_when_the_user_says(tmp_path):
    conditions = [(0, 1, "T0"), (1, 2, "T1"), (2, 3, "T2")]
    recording = read(tmp_path, annotations=conditions)
    assert recording.labels is None and "--speech-labels" in recording.notes[0]
    assert read(tmp_path, annotations=conditions, speech_labels="t1").labels == ((1, 2, "T1"),)
    assert len(read(tmp_path, annotations=conditions, label_column="annotations").labels) == 3


@pytest.mark.parametrize("state", [0, 0x1C0000, 0xFF00])
@pytest.mark.parametrize("stretches", [[(100, 250, 1)], [(100, 102, 1), (250, 252, 2)]])
def test_a_status_channel_gives_labels_from_levels_or_pulses(tmp_path, stretches, state):
    status = np.full(400, state)
    status[300:] ^= 0x100000  # the amplifier's own bits change too
    for start, stop, code in stretches:
        status[start:stop] += code
    for asked in (None, "status"):
        signals = [JAW, ("Status", "Boolean", 1, status)]
        recording = read(tmp_path, signals, bits=24, label_column=asked)
        assert [label[:2] for label in recording.labels] == [(1, 2.5)]
        assert recording.channel_names == ("jaw",)


def test_random_damage_gives_a_recording_or_a_message(tmp_path):
    random = np.random.default_rng(0)
    whole = edf_plus([JAW], [0, 1, 5, 6], 1, [(1, 2, "yes")])
    for _ in range(150):
        data = bytearray(whole)
        place = random.choice([*range(184, 768), *range(968, 1000)])
        data[place : place + 2] = random.choice(list(b"0019-. e\0"), 2).tolist()
        try:
            assert np.isfinite(read_recording(save(tmp_path, bytes(data))).microvolts).all()
        except InputError as error:
            assert "take.txt" in str(error)
