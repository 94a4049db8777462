"""Word error on a held-out stream: cut at the labels, by the detector's flag, and by the clock."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from speechflag.decode.folds import Fold
from speechflag.decode.trials import Indices, TrialSet, cut
from speechflag.decode.words.features import TAIL_SECONDS
from speechflag.decode.words.model import WordModel
from speechflag.decode.words.training import fit, name_words, trial_inputs, words_in
from speechflag.evaluation.parallel import run_jobs
from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Recording
from speechflag.running.detection import detect
from speechflag.scoring.intervals import mean_interval
from speechflag.training import TrainOptions
from speechflag.training import fit as fit_detector

_CUTS = ("labels", "gated", "ungated")
_ERRORS = ("wrong", "missed", "inserted")

Tallies = dict[str, Counter[str]]


def predict_with_gate(
    trial_set: TrialSet,
    folds: Sequence[Fold],
    options: TrainOptions,
    jobs: int = 1,
    scheduler: str | None = None,
) -> tuple[Indices, dict[str, Any]]:
    """Train both models in each fold. Gives each trial's class, and the word error of each cut."""
    outcomes = run_jobs(_fold, [(trial_set, fold, options) for fold in folds], jobs, scheduler)
    predicted = np.empty_like(trial_set.targets)
    for fold, (answers, _) in zip(folds, outcomes, strict=True):
        predicted[fold.test] = answers
    return predicted, {
        name: _word_error([tallies[name] for _, tallies in outcomes]) for name in _CUTS
    }


def count_errors(said: Sequence[Interval], heard: Sequence[Interval]) -> Counter[str]:
    """Pair words by their overlap in time, longest first, and count the outcomes.

    An edit distance would not do: where a file repeats one word, any right guess would pair.
    """
    overlaps = [
        (min(one.end, other.end) - max(one.start, other.start), at, to)
        for at, one in enumerate(said)
        for to, other in enumerate(heard)
        if other.start < one.end and one.start < other.end
    ]
    pairs: dict[int, int] = {}
    for _, at, to in sorted(overlaps, reverse=True):
        if at not in pairs and to not in pairs.values():
            pairs[at] = to
    return Counter(
        words=len(said),
        wrong=sum(
            said[at].text.casefold() != heard[to].text.casefold() for at, to in pairs.items()
        ),
        missed=len(said) - len(pairs),
        inserted=len(heard) - len(pairs),
    )


def _fold(trial_set: TrialSet, fold: Fold, options: TrainOptions) -> tuple[Indices, Tallies]:
    def recordings(positions: Indices) -> list[Recording]:
        files = sorted({trial_set.trials[position].recording for position in positions})
        return [trial_set.recordings[file] for file in files]

    words = fit(trial_set, fold.train, options.seed)
    detector = fit_detector(recordings(fold.train), options).model
    answers = name_words(words, trial_inputs(trial_set)[fold.test])
    wrong = int(np.sum(answers != trial_set.targets[fold.test]))
    tallies = {name: Counter[str]() for name in _CUTS}
    tallies["labels"].update(words=len(answers), wrong=wrong)
    for recording in recordings(fold.test):
        events = detect(detector, recording)
        starts, ends = (
            [event["sample"] + 1 for event in events if event["event"] == kind]
            for kind in ("speech_start", "speech_end")
        )
        ticks = range(words.rows, len(recording.microvolts) + 1, words.rows)
        spans = {
            "gated": list(zip(starts, ends, strict=True)),
            "ungated": [(tick - words.rows, tick) for tick in ticks],
        }
        for name, each in spans.items():
            tallies[name].update(count_errors(words_in(recording), _hear(words, recording, each)))
    return answers, tallies


def _hear(model: WordModel, recording: Recording, spans: list[tuple[int, int]]) -> list[Interval]:
    """The word that ends each span of rows, as `detect --words` names it."""
    heard = []
    for start, stop in spans:
        window = cut(recording.microvolts, stop - model.rows, stop)
        begin, end = (row / recording.rate - TAIL_SECONDS for row in (start, stop))
        heard.append(Interval(begin, end, model.name(window)[0]))
    return heard


def _word_error(tallies: Sequence[Counter[str]]) -> dict[str, Any]:
    total = sum(tallies, Counter[str]())
    rates = [sum(each[kind] for kind in _ERRORS) / each["words"] for each in tallies]
    folds = np.repeat(np.arange(len(tallies)), [each["words"] for each in tallies])
    return {
        "rate": sum(total[kind] for kind in _ERRORS) / total["words"],
        "interval": mean_interval([rates[fold] for fold in folds], folds.tolist()),
        **{kind: total[kind] for kind in ("words", *_ERRORS)},
    }
