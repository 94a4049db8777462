import numpy as np
import pytest
from scipy.signal import welch

from speechflag.recordings import read_recording
from speechflag.simulation.wearer import simulate_wearer, write_recording


def test_a_seed_gives_one_take_and_another_seed_another():
    first, again, other = (simulate_wearer(20, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.microvolts, again.microvolts) and first.labels == again.labels
    assert first.labels != other.labels


def test_words_come_about_every_five_seconds_with_no_beat_to_learn():
    pauses = np.diff([label.start for label in simulate_wearer(600, channels=1).labels])
    assert pauses.mean() == pytest.approx(5, abs=0.4)
    assert pauses.std() > 1


@pytest.mark.parametrize("mains", [50, 60])
def test_the_signal_carries_alpha_and_mains(mains):
    hertz, power = welch(simulate_wearer(60, mains=mains).microvolts[:, -1], 125, nperseg=125)
    assert hertz[20:][power[20:].argmax()] == mains
    assert power[10] > 3 * power[16]


@pytest.mark.parametrize(("channels", "rate"), [(16, 125), (8, 250), (4, 200), (1, 512)])
def test_a_written_take_reads_back_the_same(tmp_path, channels, rate):
    take = simulate_wearer(12, channels, rate)
    write_recording(take, tmp_path / "take.txt")
    read = read_recording(tmp_path / "take.txt")
    assert np.array_equal(read.counts(), take.counts())
    assert (read.rate, read.labels, read.gaps) == (rate, take.labels, ())
    assert read.channel_names == take.channel_names
