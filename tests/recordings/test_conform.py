import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.recordings import Epoch, Gap, Recording
from speechflag.recordings.conform import map_channels, resample


def tone(hertz, rate, offset=0.0):
    return offset + 100 * np.sin(2 * np.pi * hertz * np.arange(4 * rate) / rate)[:, None]


@pytest.mark.parametrize(("old", "new"), [(250, 125), (250, 200), (256, 250), (125, 512)])
def test_resampling_keeps_a_tone_in_time_on_a_large_offset(old, new):
    rows = resample(Recording(tone(20, old, 150_000), old, ("a",)), new).microvolts
    error = np.abs(rows - tone(20, new, 150_000))
    assert error[new // 2 : -new // 2].max() < 0.1
    assert error.max() < 100


def test_resampling_does_not_alias():
    rows = resample(Recording(tone(70, 250), 250, ("a",)), 125).microvolts
    assert np.abs(rows[60:-60]).max() < 0.1


def test_gaps_and_epochs_keep_their_times():
    gaps, epochs = (Gap(100, 1), Gap(500, 250)), (Epoch(250, 500, "k", "speaking"),)
    halved = resample(Recording(tone(5, 250), 250, ("a",), gaps=gaps, epochs=epochs), 125)
    assert halved.gaps == (Gap(50, 1), Gap(250, 125))
    assert halved.epochs == (Epoch(125, 250, "k", "speaking"),)
    assert np.all(halved.microvolts[250:375] == halved.microvolts[249])


def test_channels_are_mapped_by_name_in_any_spelling():
    recording = Recording(np.array([[1.0, 2, 3]]), 250, ("EEG T3-REF", "FP1", "EXG Channel 2"))
    assert map_channels(recording, ["Channel_3", "T7", "Fp1"]).microvolts.tolist() == [[3, 1, 2]]
    with pytest.raises(InputError, match="lacks Oz"):
        map_channels(recording, ["Fp1", "Oz"])
