"""Finds the trials of a thought yes or no."""

import re
from collections.abc import Iterator, Sequence

from speechflag.common.errors import InputError
from speechflag.decode.prompts import prompted
from speechflag.decode.trials import TrialSet, gather
from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Recording

ANSWERS = ("no", "yes")
TRIM_SECONDS = 2
SHORTEST_SECONDS = 2 * TRIM_SECONDS + 2
_LOWEST_RATE = 64


def answer_trials(recordings: Sequence[Recording]) -> TrialSet:
    """Every yes and no, less 2 s at each end."""
    trial_set = gather(
        recordings,
        _find,
        "Label each answer yes or no, or give each its own file with yes or no in its name",
    )
    if trial_set.rate < _LOWEST_RATE:
        raise InputError(f"{trial_set.rate} Hz is too slow for beta. Use {_LOWEST_RATE} Hz or more")
    return trial_set


def answers_in(recording: Recording) -> list[Interval]:
    """From the prompts of `record`, else the labels, else the file's name."""
    found = prompted(recording, "imagine") or recording.labels
    if found is None and recording.path:
        named = set(re.findall(r"[^\W\d_]+", recording.path.name.casefold())) & set(ANSWERS)
        found = (Interval(0, recording.duration, named.pop()),) if len(named) == 1 else ()
    return [
        Interval(start, min(end, recording.duration), text.strip().casefold())
        for start, end, text in found or ()
        if text.strip().casefold() in ANSWERS
    ]


def _find(recording: Recording) -> Iterator[tuple[int, int, str]]:
    for start, end, answer in answers_in(recording):
        if end - start < SHORTEST_SECONDS:
            raise InputError(
                f"{recording.name}: the {answer} at {start:.1f} s lasts {end - start:.1f} s, and "
                f"an imagined answer needs {SHORTEST_SECONDS} s. For spoken ones, use --task words"
            )
        first, stop = (round(time * recording.rate) for time in (start, end))
        yield first + TRIM_SECONDS * recording.rate, stop - TRIM_SECONDS * recording.rate, answer
