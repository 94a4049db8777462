import json
from dataclasses import replace

import numpy as np
import pytest

from speechflag.common.errors import InputError
from speechflag.decode.phones import svm
from speechflag.decode.phones.tasks import PHONES, phone_trials
from speechflag.decode.tasks import Choice, prepare
from tests.decode.planted import mixed, phone_epochs, relabelled, score_halves, write_feis


@pytest.mark.parametrize("classifier", ["svm", "deep4net"])
def test_each_classifier_finds_a_planted_effect_and_none_in_shuffled_labels(classifier):
    recording = phone_epochs(mixed(["m", "goose"], 64), marked=["goose"])
    experiment = prepare([recording], Choice(classifier=classifier))
    assert score_halves(experiment.trial_set, experiment.methods[0]) >= 0.9
    assert abs(score_halves(relabelled(experiment.trial_set), experiment.methods[0]) - 0.5) < 0.19


def test_selecting_among_thousands_of_noise_features_stays_at_chance():
    noise = np.random.default_rng(0).normal(size=(240, 2, 3000)).astype(np.float32)
    targets = np.arange(240) % 2
    answers = svm.classify(noise[:40], targets[:40], noise[40:], 0)
    assert abs(np.mean(answers == targets[40:]) - 0.5) < 0.11


def test_features_rank_by_pearsons_r_averaged_over_channels():
    values = np.random.default_rng(0).normal(size=(30, 3, 8)).astype(np.float32)
    targets = np.arange(30) % 2
    r = [[np.corrcoef(lane, targets)[0, 1] for lane in feature] for feature in values.T]
    assert svm.rank_features(values, targets).tolist() == np.argsort(-np.abs(r).mean(1)).tolist()


def test_a_five_second_epoch_gives_19_windows_of_81_finite_values_even_when_flat():
    from speechflag.decode.phones.features import epoch_features

    signal = np.column_stack([np.random.default_rng(0).normal(size=1280), np.full(1280, 4200)])
    values = epoch_features(signal, 256).reshape(2, 19, 3, 27)
    assert np.isfinite(values).all()
    assert values[0, 1:, 1] == pytest.approx(np.diff(values[0, :, 0], axis=0), abs=1e-3)
    assert values[0, 1:, 2] == pytest.approx(np.diff(values[0, :, 1], axis=0), abs=1e-3)


def test_statistics_match_known_answers_and_antropy():
    import antropy

    from speechflag.decode.phones.features import window_statistics

    tone = 2 * np.sin(2 * np.pi * np.arange(128) / 16)
    noise = np.random.default_rng(0).normal(size=128)
    named = window_statistics(np.array([tone, noise]), 256)
    assert named["energy"][0] == pytest.approx(256)
    assert named["curve length"][0] == pytest.approx(64 - tone[1])
    assert named["nonlinear energy"][0] == pytest.approx(126 * tone[1] ** 2)
    assert named["kurtosis"][0] == pytest.approx(-1.5)
    assert named["spectral entropy"][0] == pytest.approx(0, abs=1e-9)
    assert named["approximate entropy"][1] == pytest.approx(antropy.app_entropy(noise))


@pytest.mark.parametrize(
    ("task", "counts"),
    [
        ("consonant", {"consonant": 12, "vowel": 4}),
        ("u", {"other": 15, "u": 1}),
        ("voicing", {"voiced": 6, "voiceless": 6}),
    ],
)
@pytest.mark.parametrize(
    ("stage", "stored"), [("heard", "stimuli"), ("imagined", "thinking"), ("spoken", "speaking")]
)
def test_each_task_sorts_the_16_phones_in_each_stage(task, counts, stage, stored):
    recordings = [phone_epochs(PHONES, [], each) for each in (stored, "articulators")]
    trial_set = prepare(recordings, Choice(task, "deep4net", stage=stage)).trial_set
    assert dict(zip(trial_set.classes, np.bincount(trial_set.targets), strict=True)) == counts


def test_a_missing_stage_is_refused_with_the_ones_there_are():
    with pytest.raises(InputError, match=r"no heard epochs\. Choose --stage imagined"):
        prepare([phone_epochs(PHONES, [])], Choice(stage="heard"))


def test_an_epoch_that_was_cut_short_is_left_out():
    recording = phone_epochs(PHONES, [], seconds=5)
    last = recording.epochs[-1]
    epochs = (*recording.epochs[:-1], last._replace(stop=last.start + 200))
    trials = phone_trials([replace(recording, epochs=epochs)], "imagined").trials
    assert [trial.stop - trial.start for trial in trials] == [640] * 15


def test_feis_speaking_and_resting_epochs_train_the_speech_detector(cli, tmp_path):
    recording = phone_epochs(["m", "s"] * 12, marked=["s"], seconds=5, rate=256)
    stages = {"m": "resting", "s": "speaking"}
    epochs = tuple(epoch._replace(stage=stages[epoch.label]) for epoch in recording.epochs)
    for name, part in (("train", epochs[:16]), ("test", epochs[16:])):
        write_feis(replace(recording, epochs=part), tmp_path / name / "01")
    model = tmp_path / "detector.tflite"
    status, _, err = cli(
        "train", tmp_path / "train", "--mains", 50, "--preset", "lite", "--out", model
    )
    assert status == 0, err
    scores = json.loads(cli("evaluate", model, tmp_path / "test", "--json")[1])
    assert scores["balanced_accuracy"] > 0.9
