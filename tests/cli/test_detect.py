import pytest

import speechflag
from speechflag.labels import read_labels
from tests.live.support import events_in, take


@pytest.mark.parametrize("name", ["flags.txt", "flags.TextGrid", "flags_events.tsv"])
def test_flags_are_written_as_labels_and_summed_up(cli, trained_model, tmp_path, name):
    words = ("detect", trained_model(8, 250), take(tmp_path, 20), "--labels", tmp_path / name)
    status, out, error = cli(*words)
    speech = speechflag.speech_intervals(events_in(out))
    assert status == 0
    assert [(a, round(b, 6)) for a, b, _ in read_labels(tmp_path / name)] == speech != []
    assert f"{len(speech)} utterances in 20.0 s" in error
    assert cli(*words)[:2] == (2, "")  # labels are never overwritten
