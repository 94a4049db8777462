"""Scores the device's flag, frame by frame, against the label at each frame's centre."""

import hashlib
import logging
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.recordings.recording import Recording
from speechflag.running.detection import Trace, trace
from speechflag.running.model import Model
from speechflag.scoring import metrics
from speechflag.scoring.splits import Part, short_names

_log = logging.getLogger(__name__)

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one model made of one part of a recording.

    The trace starts at row 0 even where the part does not: a device sees an unbroken stream.
    """

    fold: str
    part: Part
    recording: Recording
    model: Model
    trace: Trace
    float_speech: NDArray[np.bool_] | None = None

    @cached_property
    def frames(self) -> slice:
        """The frames of the trace that are scored."""
        return slice(*np.searchsorted(self.trace.centre, [self.part.start, self.part.stop]))

    @cached_property
    def truth(self) -> NDArray[np.bool_]:
        return self.recording.speech_mask()[self.trace.centre[self.frames]]

    @property
    def flag(self) -> NDArray[np.bool_]:
        return self.trace.speech[self.frames]

    @property
    def frame_rate(self) -> float:
        return self.recording.rate / self.model.settings.hop


@dataclass(frozen=True, eq=False)
class Study:
    """Outcomes that together test every row of `recordings` once."""

    title: str
    recordings: Sequence[Recording]
    outcomes: Sequence[Outcome]
    warnings: Sequence[str] = ()


def evaluate(model: Model, recordings: Sequence[Recording]) -> dict[str, Any]:
    """Each figure as a mean over labelled recordings, and under "recordings" for each of them."""
    return summarise(study_model(model, recordings))


def study_model(model: Model, recordings: Sequence[Recording]) -> Study:
    check_labelled(recordings)
    outcomes = [
        Outcome(name, Part(position, 0, len(each.microvolts)), each, model, trace(model, each))
        for position, (name, each) in enumerate(
            zip(short_names(recordings), recordings, strict=True)
        )
    ]
    title = "The int8 model's flag against the labels"
    return Study(title, recordings, outcomes, warn_if_trained_on(model, recordings))


def check_labelled(recordings: Sequence[Recording]) -> None:
    if not recordings:
        raise InputError("there is no recording to score. Name a file or a folder of them")
    for recording in recordings:
        if recording.labels is None:
            columns = ", ".join(recording.other_columns)
            raise InputError(
                f"{recording.name} has no labels to score against. Put them beside it as "
                "NAME.labels.txt (an empty file means no speech), or give --label-column"
                + (f" (it has {columns})" if columns else "")
            )


def fingerprint(recording: Recording) -> str:
    """What a model's metadata knows a recording by, whatever its file is called."""
    return hashlib.sha256(recording.counts().tobytes()).hexdigest()


def warn_if_trained_on(model: Model, recordings: Sequence[Recording]) -> list[str]:
    known = {entry.get("sha256") for entry in model.metadata.get("trained_on", ())}
    seen = [recording.name for recording in recordings if fingerprint(recording) in known]
    if not seen:
        return []
    others = f" and {len(seen) - 1} more of these recordings" if seen[1:] else ""
    warning = (
        f"The model was trained on {seen[0]}{others}, so the figures flatter it. "
        "Score it on recordings that it has not seen."
    )
    _log.warning("warning: %s", warning)
    return [warning]


def summarise(study: Study) -> dict[str, Any]:
    """The headline figures, which are means over recordings, and each recording's own."""
    names = short_names(study.recordings)
    scores, entries = [], []
    for position, outcomes in sorted(by_recording(study.outcomes).items()):
        recording = study.recordings[position]
        frames = sum(len(outcome.truth) for outcome in outcomes)
        if not frames:
            raise InputError(f"{recording.name} is shorter than one frame. Leave it out")
        scores.append(recording_scores(outcomes))
        whose = {"subject": recording.subject, "session": recording.session}
        entries.append({"name": names[position], **whose, "frames": frames, **scores[-1]})
    return {
        **metrics.mean_scores(scores),
        "title": study.title,
        "warnings": list(study.warnings),
        "recordings": entries,
    }


def recording_scores(outcomes: Sequence[Outcome]) -> metrics.Scores:
    """Every figure for consecutive parts of one recording, with the baselines."""
    truth, flag = truth_and_flag(outcomes)
    scores = flag_scores(outcomes) | metrics.shifted_scores(truth, flag)
    floats = [each.float_speech[each.frames] for each in outcomes if each.float_speech is not None]
    if floats:
        unquantised = metrics.frame_scores(truth, np.concatenate(floats))
        scores |= {f"float_{key}": unquantised[key] for key in ("f1", "balanced_accuracy")}
    return scores


def flag_scores(outcomes: Sequence[Outcome]) -> metrics.Scores:
    truth, flag = truth_and_flag(outcomes)
    words, found, delays_ms = word_delays(outcomes)
    return {
        **metrics.frame_scores(truth, flag),
        "word_recall": found / words if words else None,
        "false_starts_per_min": metrics.false_starts_per_min(truth, flag, outcomes[0].frame_rate),
        "onset_ms": float(np.median(delays_ms)) if len(delays_ms) else None,
    }


def truth_and_flag(outcomes: Sequence[Outcome]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    return joined(outcomes, lambda each: each.truth), joined(outcomes, lambda each: each.flag)


def word_delays(outcomes: Sequence[Outcome]) -> tuple[int, int, NDArray[np.float64]]:
    """For consecutive parts of one recording: words, words found, and onset delays in ms."""
    recording = outcomes[0].recording
    words = metrics.runs(recording.speech_mask())
    middle = words.sum(axis=1) // 2  # a word cut by a part's edge goes with its larger half
    words = words[(middle >= outcomes[0].part.start) & (middle < outcomes[-1].part.stop)]
    found, delays = metrics.word_onsets(
        words,
        joined(outcomes, lambda outcome: outcome.trace.centre[outcome.frames]),
        joined(outcomes, lambda outcome: outcome.trace.sample[outcome.frames]),
        joined(outcomes, lambda outcome: outcome.flag),
    )
    return len(words), found, delays * 1000 / recording.rate


def joined(outcomes: Sequence[Outcome], pick: Callable[[Outcome], NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([pick(outcome) for outcome in outcomes])


def by_recording(outcomes: Sequence[Outcome]) -> dict[int, list[Outcome]]:
    """Each recording's outcomes, in the order of time."""
    ordered = sorted(outcomes, key=lambda outcome: outcome.part)
    return _grouped(ordered, lambda outcome: outcome.part.recording)


def by_fold(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    return _grouped(outcomes, lambda outcome: outcome.fold)


def _grouped(
    outcomes: Sequence[Outcome], key: Callable[[Outcome], _Key]
) -> dict[_Key, list[Outcome]]:
    groups: dict[_Key, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return groups
