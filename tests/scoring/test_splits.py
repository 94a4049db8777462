from pathlib import Path

import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Gap, Recording
from speechflag.scoring import splits
from speechflag.simulation.wearer import simulate_wearer

RATE = 100


def recording(path, seconds=30, **fields):
    subject, *session, _ = path.split("/")
    whose = {"subject": subject, "session": "".join(session), "path": Path("data", path)}
    return Recording(np.zeros((seconds * RATE, 1)), RATE, ("1",), **whose, **fields)


DATASET = [
    recording(path)
    for path in ("a/am/1.csv", "a/am/2.csv", "a/pm/1.csv", "b/am/1.csv", "b/pm/1.csv")
]


def layout(by, within=None):
    return {
        fold.name: tuple("".join(str(part.recording) for part in side) for side in sides)
        for fold in splits.make_folds(DATASET, by, within)
        for sides in [(fold.train, fold.test)]
    }


def test_a_fold_trains_on_everything_but_what_it_leaves_out():
    assert layout("subject") == {"a": ("34", "012"), "b": ("012", "34")}
    assert layout("session") == {
        "a/am": ("234", "01"),
        "a/pm": ("0134", "2"),
        "b/am": ("0124", "3"),
        "b/pm": ("0123", "4"),
    }
    assert layout("recording")["b/am/1.csv"] == ("0124", "3")


def test_within_keeps_training_to_the_same_subject_or_session():
    assert layout("session", within="subject")["a/pm"] == ("01", "2")
    assert layout("subject", within="session") == {
        "am: a": ("3", "01"),
        "am: b": ("01", "3"),
        "pm: a": ("4", "2"),
        "pm: b": ("2", "4"),
    }
    assert layout("time", within="subject")["b: block 1"] == ("34", "34")


@pytest.mark.parametrize("blocks", [2, 5, 7])
def test_time_blocks_test_every_row_once_and_train_no_nearer_than_the_guard(blocks):
    dataset = [recording("a/1.csv", 31), recording("a/2.csv", 44)]
    tested = [np.zeros(len(each.microvolts)) for each in dataset]
    for fold in splits.make_folds(dataset, "time", blocks=blocks):
        for test in fold.test:
            tested[test.recording][test.start : test.stop] += 1
            gaps = {
                max(train.start - test.stop, test.start - train.stop)
                for train in fold.train
                if train.recording == test.recording
            }
            assert gaps == {splits.GUARD_SECONDS * RATE}
    assert all((count == 1).all() for count in tested)


@pytest.mark.parametrize(
    ("dataset", "by", "within", "message"),
    [
        (DATASET[:3], "subject", None, "only one subject.*--by time"),
        (DATASET[:1], "recording", None, "only one recording"),
        (DATASET[:4], "session", "subject", "subject b has only one session"),
        (DATASET, "subject", "subject", "nothing to train on"),
        ([recording("a/1.csv"), recording("b/1.csv")], "session", None, "no sessions"),
        ([recording("a/1.csv", 9)], "time", None, "1.csv lasts 9.0 s"),
    ],
)
def test_data_that_cannot_be_split_that_way_says_why(dataset, by, within, message):
    with pytest.raises(InputError, match=message):
        splits.make_folds(dataset, by, within)


def test_an_excerpt_keeps_its_labels_and_gaps_in_place():
    labels = (Interval(1, 2), Interval(9.5, 10.5, "yes"), Interval(19, 25))
    whole = recording("a/1.csv", labels=labels, gaps=(Gap(10, 5), Gap(995, 10), Gap(1500, 3)))
    part = splits.excerpt(whole, 1000, 2000)
    assert part.labels == (Interval(0, 0.5, "yes"), Interval(9, 10))
    assert part.gaps == (Gap(0, 5), Gap(500, 3))
    assert splits.excerpt(whole, 300, 900).labels == ()


def test_shifted_labels_keep_the_amount_of_speech_and_lose_its_place():
    takes = [simulate_wearer(120, channels=1, seed=seed) for seed in range(4)]
    for take, shifted in zip(takes, splits.with_shifted_labels(takes, seed=0), strict=True):
        before, after = take.speech_mask(), shifted.speech_mask()
        assert after.mean() == pytest.approx(before.mean(), abs=0.002)
        assert after[before].mean() < 0.4


def test_an_excerpt_takes_its_activities_along():
    chewing = (Interval(1, 4, "chewing"), Interval(8, 9, "blinking"))
    recording = Recording(np.zeros((1000, 1)), 100, ("ch1",), activities=chewing)
    assert splits.excerpt(recording, 200, 600).activities == (Interval(0, 2, "chewing"),)
