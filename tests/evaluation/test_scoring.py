import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from speechflag.recordings.recording import Gap
from speechflag.running.detection import detect
from speechflag.scoring.outcomes import evaluate
from speechflag.simulation.wearer import simulate_wearer, write_recording

KEYS = {"f1", "precision", "recall", "accuracy", "balanced_accuracy", "always_speech_f1"}
KEYS |= {"word_recall", "false_starts_per_min", "onset_ms"}


def take(seconds=40, seed=0):
    return simulate_wearer(seconds, 4, 250, seed=seed)


def test_the_figures_follow_from_the_events_that_a_device_gives(model):
    recording = take()
    # A word with no label makes a false start, and a label with no word makes a miss.
    first, second, *rest = recording.labels
    unsaid = first._replace(start=first.end + 0.8, end=first.end + 1.0)
    recording = replace(recording, labels=(unsaid, second, *rest))
    events = detect(model, recording, frames=True)
    frames = [event for event in events if event["event"] == "frame"]
    flag = np.array([frame["speech"] for frame in frames])
    truth = recording.speech_mask()[[frame["sample"] - 9 for frame in frames]]
    starts = [event["t"] for event in events if event["event"] == "speech_start"]
    delays = [min((t - word.start for t in starts), key=abs) for word in (second, *rest)]

    result = evaluate(model, [recording])
    assert result["f1"] == pytest.approx(2 * (flag & truth).sum() / (flag.sum() + truth.sum()))
    assert result["word_recall"] == len(delays) / (len(delays) + 1)
    assert result["onset_ms"] == pytest.approx(1000 * np.median(delays), abs=4)
    assert result["false_starts_per_min"] * (~truth).sum() * 0.04 / 60 >= 0.999
    assert result["shifted_balanced_accuracy"] == pytest.approx(0.5, abs=0.05)


def test_the_headline_is_the_mean_over_recordings_whatever_their_lengths(model):
    good = take(60)
    bad = replace(take(20, seed=1), labels=take(20, seed=2).labels)
    alone = [evaluate(model, [recording])["f1"] for recording in (good, bad)]
    assert alone[0] > 0.85 and alone[1] < 0.6
    assert evaluate(model, [good, bad])["f1"] == pytest.approx(np.mean(alone))


def test_words_lost_in_a_gap_count_as_missed(model):
    recording = take()
    word = recording.labels[3]
    gap = Gap(round((word.start - 0.5) * 250), 500)
    result = evaluate(model, [replace(recording, gaps=(gap,))])
    assert result["word_recall"] == pytest.approx(1 - 1 / len(recording.labels))


def test_a_recording_without_speech_gives_false_starts_and_valid_json(cli, model, tmp_path):
    write_recording(replace(take(), labels=()), tmp_path / "take.txt")
    status, stdout, _ = cli("evaluate", model.path, tmp_path / "take.txt", "--json")
    result = json.loads(stdout, parse_constant=pytest.fail)
    assert status == 0 and result.keys() >= KEYS
    assert result["f1"] is None and result["false_starts_per_min"] > 5
    assert cli("evaluate", model.path, tmp_path / "take.txt")[0] == 0


def test_the_table_gives_each_recording_and_the_baselines(cli, model, write_takes):
    status, stdout, stderr = cli("evaluate", model.path, write_takes("a/1.txt", "b/1.txt"))
    assert status == 0 and "trained on" not in stderr
    for expected in ("a/1.txt", "b/1.txt", "mean of 2 recordings", "always F1", "shifted"):
        assert expected in stdout


def test_scoring_the_training_data_warns_under_any_name(cli, model, tmp_path):
    write_recording(take(180, seed=1000), tmp_path / "renamed.txt")
    status, stdout, stderr = cli("evaluate", model.path, tmp_path / "renamed.txt", "--json")
    assert status == 0 and "was trained on" in stderr and "renamed.txt" in stderr
    assert len(json.loads(stdout)["warnings"]) == 1


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (replace(take(5), labels=None), "has no labels"),
        (simulate_wearer(5, 4, 125), "125 Hz"),
        (simulate_wearer(5, 2, 250), "needs 4 channels"),
        (take(0.04), "shorter than one frame"),
    ],
)
def test_a_recording_that_cannot_be_scored_is_named(cli, model, tmp_path, recording, message):
    write_recording(recording, tmp_path / "take.txt")
    status, stdout, stderr = cli("evaluate", model.path, tmp_path / "take.txt")
    assert (status, stdout) == (2, "")
    assert message in stderr and "take.txt" in stderr


def test_evaluate_needs_only_the_light_install(model, write_takes):
    program = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys('scipy matplotlib tensorflow joblib tqdm'.split()))\n"
        "from speechflag.cli import main\n"
        "sys.exit(main())"
    )
    words = ["evaluate", model.path, write_takes("1.txt"), "--json"]
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["f1"] > 0.8
