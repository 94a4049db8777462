"""Labelled stretches of signal. A trial is the smallest thing that a split ever parts."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.recordings.conform import map_channels, resample
from speechflag.recordings.quality import dead_channels
from speechflag.recordings.recording import Recording

log = logging.getLogger(__name__)

Signal = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_CLASSES = 64
FEWEST_EXAMPLES = 3


class Trial(NamedTuple):
    """Rows `start` to `stop` of one recording: all that a method may read for this label."""

    recording: int
    start: int
    stop: int
    label: str


class Method(NamedTuple):
    """A recogniser under test."""

    name: str
    inputs: NDArray[Any]  # one entry for each trial, made from that trial alone
    # (training inputs, their class numbers, test inputs, seed) -> class numbers
    classify: Callable[[NDArray[Any], Indices, NDArray[Any], int], Indices]


@dataclass(frozen=True, eq=False)
class TrialSet:
    """Trials in order of recording and time, over recordings of one rate and one montage."""

    recordings: list[Recording]
    trials: list[Trial]
    columns: tuple[int, ...]  # where the channels were in the first file
    without_trials: tuple[Recording, ...] = ()  # labelled recordings of rest or other talk

    @property
    def rate(self) -> int:
        return self.recordings[0].rate

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.recordings[0].channel_names

    @cached_property
    def classes(self) -> list[str]:
        return sorted({trial.label for trial in self.trials})

    @cached_property
    def targets(self) -> Indices:
        """Each trial's position in `classes`."""
        return np.array([self.classes.index(trial.label) for trial in self.trials])

    @cached_property
    def subjects(self) -> NDArray[np.str_]:
        return np.array([self.recordings[trial.recording].subject for trial in self.trials])

    def signal(self, trial: Trial) -> Signal:
        """A trial's microvolts, as (rows, channels)."""
        return cut(self.recordings[trial.recording].microvolts, trial.start, trial.stop)


class Experiment(NamedTuple):
    """A task's trials, and the methods to try on them."""

    task: str
    title: str
    trial_set: TrialSet
    methods: list[Method]
    features: str = ""


def cut(rows: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    """Rows `start` to `stop`, mirrored where they reach past either end."""
    inside = rows[max(0, start) : stop]
    before = max(0, -start)
    return np.pad(inside, ((before, stop - start - before - len(inside)), (0, 0)), "reflect")


def gather(
    recordings: Sequence[Recording],
    find: Callable[[Recording], Iterable[tuple[int, int, str]]],
    remedy: str,
    keep_others: bool = False,
) -> TrialSet:
    """Bring recordings to one rate and montage, and `find` (start, stop, label) in each.

    With `keep_others`, labelled recordings that hold no trial are kept apart, not passed over.
    """

    def with_signal(recording: Recording) -> list[tuple[int, int, str]]:
        rows, columns = recording.microvolts, list(recording.columns)
        return [
            (start, stop, label)
            for start, stop, label in find(recording)
            if np.ptp(rows[max(0, start) : stop, columns], axis=0).any()
        ]

    holding = []
    for recording in recordings:
        kept = len(with_signal(recording))
        if flat := len(list(find(recording))) - kept:
            log.warning("%s: %d trials passed over, since they are flat", recording.name, flat)
        if kept:
            holding.append(recording)
    if not holding:
        raise InputError(f"the data holds no trials for this task. {remedy}")
    columns = _live_columns(holding)
    names = [holding[0].channel_names[column] for column in columns]
    rate = Counter(recording.rate for recording in holding).most_common(1)[0][0]
    conformed = [resample(map_channels(recording, names), rate) for recording in holding]
    trials = [
        Trial(number, *found)
        for number, recording in enumerate(conformed)
        for found in sorted(with_signal(recording))
    ]
    others = []
    for recording in (each for each in recordings if each not in holding):
        if keep_others and recording.labels is not None:
            with suppress(InputError):  # it has other electrodes
                others.append(resample(map_channels(recording, names), rate))
                continue
        log.warning("%s: passed over, since it holds no trials for this task", recording.name)
    trial_set = TrialSet(conformed, trials, columns, tuple(others))
    if len(trial_set.classes) < 2:
        raise InputError(
            f"every trial is {trial_set.classes[0]!r}, so there is nothing to tell apart. {remedy}"
        )
    if len(trial_set.classes) > MAX_CLASSES:
        raise InputError(
            f"the labels name {len(trial_set.classes)} classes. Keep to {MAX_CLASSES} or fewer"
        )
    return trial_set


def check_examples(trial_set: TrialSet, positions: Indices, where: str) -> None:
    """Refuse to train on these trials if a class is all but absent from them."""
    counts = np.bincount(trial_set.targets[positions], minlength=len(trial_set.classes))
    if counts.min() < FEWEST_EXAMPLES:
        raise InputError(
            f"{where} has {counts.min()} of {trial_set.classes[counts.argmin()]!r} to train on, "
            f"and each class needs {FEWEST_EXAMPLES}. Add trials, or mend that label if it is "
            "misspelt"
        )


def _live_columns(recordings: Sequence[Recording]) -> tuple[int, ...]:
    """The first recording's chosen columns, less those dead in half of the recordings."""
    first = recordings[0]
    names = [first.channel_names[column] for column in first.columns]
    dead: Counter[int] = Counter()
    for recording in recordings:
        railed, flat = dead_channels(map_channels(recording, names))
        dead.update(railed + flat)
    unusable = [place for place in sorted(dead) if 2 * dead[place] >= len(recordings)]
    if len(unusable) == len(names):
        raise InputError("every chosen channel is railed or flat. Choose others with --channels")
    if unusable:
        log.warning("leaving out dead channels: %s", ", ".join(names[at] for at in unusable))
    return tuple(column for place, column in enumerate(first.columns) if place not in unusable)
