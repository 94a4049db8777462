import json
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import tflite

from speechflag.bench.emulation import emulate
from speechflag.cli import main
from speechflag.common.errors import InputError
from speechflag.decode.folds import make_folds
from speechflag.decode.live import _WordDetector, word_detector
from speechflag.decode.tasks import Choice, prepare
from speechflag.decode.words import examples, features, gate, training
from speechflag.decode.words.model import load_words, parse_words
from speechflag.recordings import Interval
from speechflag.running.detection import trace
from speechflag.running.model import load_model
from speechflag.simulation.wearer import write_recording
from speechflag.training import TrainOptions
from speechflag_fw.settings import Settings
from tests.decode.planted import score_halves, spoken_words
from tests.release.promises import assert_released_keys

# What a Pi's install lacks; importing any of these fails.
HOST_ONLY = ("tensorflow", "keras", "scipy", "sklearn", "matplotlib", "pandas", "ai_edge_litert")
LIGHT = (
    f"import sys; sys.modules.update(dict.fromkeys({HOST_ONLY}));"
    "from speechflag.cli import main; sys.exit(main())"
)


def on_the_light_install(*words):
    command = [sys.executable, "-c", LIGHT, *map(str, words)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


@pytest.fixture(scope="module")
def words_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("words")
    take, model = folder / "take.txt", folder / "words.tflite"
    write_recording(spoken_words(240, seed=1), take)
    assert main(["decode", "train", str(take), "--out", str(model)]) == 0
    return model


class Scripted:
    """Stands for the detector's net and for an output: scores as told, and keeps the events."""

    def __init__(self):
        self.score = self.bad_mask = 0
        self.events = []

    def step_rows(self, rows, first, width):
        return self.score

    def reset(self):
        pass

    def send(self, kind, line, length, speaking):
        self.events.append(json.loads(line[:length]))


def test_the_int8_model_names_the_words_of_a_new_take(words_path):
    unseen = examples.word_trials([spoken_words(150, seed=2)])
    answers = training.name_words(load_words(words_path), examples.trial_inputs(unseen))
    assert np.mean(answers == unseen.targets) >= 0.9


def test_shuffled_labels_give_chance():
    """They are shuffled in the recording, all of which training is handed."""
    recording = spoken_words(900, seed=3)
    texts = np.random.default_rng(0).permutation([label.text for label in recording.labels])
    labels = [
        label._replace(text=str(text)) for label, text in zip(recording.labels, texts, strict=True)
    ]
    experiment = prepare([replace(recording, labels=tuple(labels))], Choice())
    # On 89 trials chance scatters by 0.05 around a third. A leak would score near 1.
    assert score_halves(experiment.trial_set, *experiment.methods) < 0.55


def test_the_file_is_fully_int8_and_matches_tflite_micro_to_the_bit(words_path):
    runtime = pytest.importorskip("tflite_micro").runtime
    model = load_words(words_path)
    graph = tflite.Model.GetRootAs(model.data).Subgraphs(0)
    kinds = {graph.Tensors(index).Type() for index in range(graph.TensorsLength())}
    assert kinds == {tflite.TensorType.INT8, tflite.TensorType.INT32}
    real = model.inputs(spoken_words(70, seed=4).microvolts.reshape(-1, model.rows, 4))
    inputs = np.concatenate(
        [real, np.random.default_rng(0).integers(-128, 128, real.shape, np.int8)]
    )
    interpreter = runtime.Interpreter.from_bytes(model.data)
    for window, logits in zip(inputs, model.logits(inputs), strict=True):
        interpreter.set_input(window[None, :, None].copy(), 0)
        interpreter.invoke()
        assert interpreter.get_output(0).ravel().tolist() == logits.tolist()


@pytest.mark.parametrize("rate", [125, 200, 250, 512])
def test_features_ignore_what_sets_a_file_apart(rate):
    def of(window):
        return features.window_features(features.clean(window[None], rate, 60), rate, 60)

    time = np.arange(features.window_rows(rate))[:, None] / rate
    window = np.random.default_rng(0).normal(0, 30, (len(time), 4))
    offset, drift, mains = [1e5, -8e3, 0, 40], 900 * time, 3000 * np.sin(2 * np.pi * 60 * time + 1)
    assert of(3 * window + offset + drift + mains) == pytest.approx(of(window), abs=0.1)
    assert of(np.full(window.shape, -187_500.0)) == pytest.approx(0, abs=1e-5)


def test_one_corrupt_sample_changes_no_word(words_path):
    model, trial_set = load_words(words_path), examples.word_trials([spoken_words(60, seed=2)])
    excerpts = examples.trial_inputs(trial_set)
    before = training.name_words(model, excerpts)
    excerpts[:, 250, 1] = 187_500
    assert training.name_words(model, excerpts).tolist() == before.tolist()


def test_detect_and_run_add_the_same_words_on_the_light_install(
    words_path, trained_model, cli, tmp_path
):
    recording, detector = spoken_words(40, seed=5), trained_model(4, 250)
    write_recording(recording, tmp_path / "take.txt")
    done = on_the_light_install("detect", detector, tmp_path / "take.txt", "--words", words_path)
    assert done.returncode == 0, done.stderr
    events = [json.loads(line) for line in done.stdout.splitlines()]
    plain = map(json.loads, cli("detect", detector, tmp_path / "take.txt")[1].splitlines())
    assert [event for event in events if event["event"] != "word"] == list(plain)
    words = [event for event in events if event["event"] == "word"]
    falls = {event["sample"] for event in events if event["event"] == "speech_end"}
    assert {event["sample"] for event in words} <= falls
    ends = [event["t"] - event["age_ms"] / 1000 for event in words]
    heard = [Interval(end - 0.5, end, each["word"]) for end, each in zip(ends, words, strict=True)]
    errors = gate.count_errors(recording.labels, heard)
    assert errors["wrong"] + errors["missed"] + errors["inserted"] <= 1

    # What crossval scores is what a wearer gets.
    traced = trace(load_model(detector), recording)
    scored = gate.words_behind_flag(
        load_words(words_path), recording, traced.sample + 1, traced.speech
    )
    assert [word.text for word in scored] == [word.text for word in heard]
    assert [word.end for word in scored] == pytest.approx(ends, abs=0.01)

    with emulate(recording, "cyton") as board:
        options = ("--board", "cyton", "--port", board.port, "--duration", 40)
        done = on_the_light_install("run", detector, *options, "--words", words_path)
    assert done.returncode == 0, done.stderr
    assert [e for e in map(json.loads, done.stdout.splitlines()) if e["event"] == "word"] == words


def test_decode_names_its_extra_on_the_light_install(tmp_path):
    done = on_the_light_install("decode", "crossval", tmp_path, "--by", "subject")
    assert done.returncode == 2
    assert "'decode' extra" in done.stderr


def words_heard(words_path, recording, is_up, bad_mask=0, link_lost=False):
    """The word events behind a flag that `is_up(seconds)` sets."""
    script = Scripted()
    detector = word_detector(words_path, Settings(250, (0, 1, 2, 3), 10), script, script)
    script.bad_mask = bad_mask
    for number, row in enumerate(recording.counts().tolist()):
        script.score = 255 * is_up(number / 250)
        detector.skip(1) if number in (0, 15) else detector.push(row)
    detector.lose_signal(b"gone") if link_lost else detector.finish()
    kinds = [event["event"] for event in script.events]
    assert all(a in ("speech_end", "word") for a, b in pairwise(kinds) if b == "word")
    return [event for event in script.events if event["event"] == "word"]


@pytest.mark.parametrize("flag", ["tight", "late", "broken", "never down"])
def test_each_word_is_named_once_however_the_flag_cuts_it(words_path, flag):
    recording = spoken_words(32, seed=8)

    def is_up(time):
        within = any(start <= time < end + 0.15 for start, end, _ in recording.labels)
        return {
            "tight": within,
            "late": any(start + 0.2 <= time < end + 0.6 for start, end, _ in recording.labels),
            "broken": within and time % 0.32 < 0.24,
            "never down": True,
        }[flag]

    words = words_heard(words_path, recording, is_up)
    assert [event["word"] for event in words] == [label.text for label in recording.labels]
    ends = [event["t"] - event["age_ms"] / 1000 for event in words]
    for heard_end, (start, end, _) in zip(ends, recording.labels, strict=True):
        assert (start - 0.2 if flag == "broken" else end - 0.45) < heard_end < end + 0.45


def test_a_flag_raised_at_rest_gets_no_word(words_path):
    recording = spoken_words(60, seed=9)

    def is_up(time):
        clear = not any(start - 0.5 < time < end + 1.5 for start, end, _ in recording.labels)
        return clear and time % 0.8 < 0.4

    assert sum(map(is_up, np.arange(0, 60, 0.8) + 0.2)) > 20
    assert len(words_heard(words_path, recording, is_up)) <= 1


@pytest.mark.parametrize("ending", ["pause", "lost link", "end of input", "bad electrode"])
def test_a_word_that_was_cut_short_or_badly_seen_scores_zero(words_path, ending):
    whole = spoken_words(12, seed=0)
    start, end, text = whole.labels[0]
    recording = replace(whole, microvolts=whole.microvolts[: round((end + 0.4) * 250)])
    fall = end + (0.2 if ending in ("pause", "bad electrode") else 1)
    (word,) = words_heard(
        words_path,
        recording,
        lambda time: start <= time < fall,
        bad_mask=int(ending == "bad electrode"),
        link_lost=ending == "lost link",
    )
    assert word["word"] == text
    assert (word["score"] > 0) == (ending == "pause")


def test_no_wordless_excerpt_holds_a_word_where_words_are_or_any_of_a_tested_trial():
    recording = spoken_words(60, seed=0)
    rows = np.arange(len(recording.microvolts))
    recording.microvolts[:, 0] = rows  # so that an excerpt tells where it came from
    trial_set = examples.word_trials([recording])
    *training_trials, tested = trial_set.trials
    random = np.random.default_rng(0)
    excerpts = examples.wordless_excerpts(trial_set, np.arange(len(training_trials)), 9999, random)
    starts, seen = excerpts[:, 0, 0], set(excerpts[:, :, 0].ravel())
    assert len(starts) > 500
    assert min(np.abs(starts - trial.start).min() for trial in training_trials) >= 180
    assert not seen & set(range(tested.start, tested.stop))


def test_recordings_of_other_talk_teach_none_of_these_unless_their_wearer_is_left_out():
    def other_talk(subject, mark):
        signal = np.full((1000, 4), float(mark))
        return replace(
            spoken_words(4, 0), microvolts=signal, labels=(Interval(1, 3),), subject=subject
        )

    recordings = [
        spoken_words(40, 1),
        spoken_words(40, 2),
        other_talk("S1", 1),
        other_talk("S2", 2),
    ]
    trial_set = examples.word_trials(recordings)
    positions = np.flatnonzero(trial_set.subjects == "S1")
    excerpts = examples.wordless_excerpts(trial_set, positions, 9999, np.random.default_rng(0))
    assert {excerpt[0, 0] for excerpt in excerpts if not np.ptp(excerpt)} == {1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (Settings(125, (0, 1, 2, 3), 5), "is for 250 Hz"),
        (Settings(250, (0, 1), 10), "channel 3, 4"),
    ],
)
def test_a_word_model_for_another_board_is_refused(words_path, settings, message):
    with pytest.raises(InputError, match=message):
        word_detector(words_path, settings, Scripted(), Scripted())


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_that_the_word_model_leaves_gets_one_warning(words_path, mains, caplog):
    script, recording = Scripted(), spoken_words(10, seed=0)
    words = replace(load_words(words_path), mains=mains)
    detector = _WordDetector(words, Settings(250, (0, 1, 2, 3), 10), script, script, False)
    for row in recording.counts().tolist():
        detector.push(row)
    assert caplog.text.count("50 Hz mains hum") == (mains == 60)


def test_a_foreign_newer_or_damaged_word_model_is_refused(words_path, trained_model):
    data = words_path.read_bytes()
    for foreign in (b"", b"text", trained_model(4, 250).read_bytes()):
        with pytest.raises(InputError, match="not a word classifier"):
            parse_words(foreign, "file")
    with pytest.raises(InputError, match="Upgrade"):
        parse_words(data.replace(b'"format":2', b'"format":3'), "file")
    places = [*range(200), *np.random.default_rng(0).integers(len(data), size=200)]
    for at in places:
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 0x44]) + data[at + 1 :]):
            with pytest.raises(InputError):
                parse_words(damaged, "file")


def test_labels_that_name_no_words_or_only_one_are_refused():
    recording = spoken_words(30, seed=0)
    for text, message in (("speech", "no trials"), ("yes", "every trial is 'yes'")):
        labels = tuple(label._replace(text=text) for label in recording.labels)
        with pytest.raises(InputError, match=message):
            examples.word_trials([replace(recording, labels=labels)])


def test_a_word_is_one_class_however_it_is_capitalised():
    labels = tuple(Interval(at, at + 0.5, text) for at, text in enumerate(["Sim", "não", " sim"]))
    trial_set = examples.word_trials([replace(spoken_words(5, seed=0), labels=labels)])
    assert [trial.label for trial in trial_set.trials] == ["Sim", "não", "Sim"]


def test_word_errors_are_counted_by_time():
    said = [Interval(0, 1, "a"), Interval(2, 3, "a"), Interval(4, 5, "a")]
    heard = [(0, 0.2, "b"), (0.3, 1, "a"), (2, 3, "b"), (6, 7, "a")]
    errors = gate.count_errors(said, [Interval(*each) for each in heard])
    assert errors == {"words": 3, "wrong": 1, "missed": 1, "inserted": 2}


def test_the_gate_removes_the_words_that_silence_would_insert(
    words_path, trained_model, monkeypatch
):
    shown = []

    def fit_detector(recordings, options):
        shown.append([recording.subject for recording in recordings])
        return SimpleNamespace(model=load_model(trained_model(4, 250)))

    # Both were trained on other takes of this wearer, which spares four trainings.
    monkeypatch.setattr(gate, "fit_detector", fit_detector)
    monkeypatch.setattr(gate, "fit", lambda *_: load_words(words_path))
    trial_set = examples.word_trials([spoken_words(70, seed) for seed in (6, 7)])
    _, errors = gate.predict_with_gate(trial_set, make_folds(trial_set, "subject"), TrainOptions())
    assert_released_keys("decode crossval word_error", errors)
    assert shown == [["S7"], ["S6"]]
    assert errors["labels"]["rate"] <= 0.1
    assert errors["gated"]["rate"] < 0.5
    assert errors["ungated"]["rate"] > 2
