"""Made-up days from the training side of the real recordings, as labelled frames."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from speechflag.labels.intervals import Interval
from speechflag.recordings.conform import resample
from speechflag.recordings.recording import Recording
from speechflag.simulation.days import Habits, made_up_day
from speechflag.simulation.material import material_of
from speechflag.training.examples import Labelled, Mask, labelled_parts, seconds_where
from speechflag_fw.settings import Settings


def training_side(
    recording: Recording, parts: Sequence[Labelled], sides: Sequence[Mask]
) -> tuple[Recording, list[tuple[float, float]]]:
    """The recording with its parts' labels, and the spans of it that validation must keep."""
    labels = [Interval(*span) for part in parts for span in seconds_where(part, part.truth)]
    withheld = [
        span
        for part, side in zip(parts, sides, strict=True)
        for span in seconds_where(part, side[1])
    ]
    return replace(recording, labels=tuple(labels)), withheld


def made_up_parts(
    sources: Sequence[tuple[Recording, list[tuple[float, float]]]],
    count: int,
    seconds: float,
    rates: Sequence[int],
    mains: tuple[int, ...],
    habits: Habits,
    settings_for: Callable[[Recording], Settings],
    random: np.random.Generator,
) -> Iterator[Labelled]:
    """About `count` days, from each person alike. There are none if no source has any rest."""
    if not count:
        return
    people = [recording.subject for recording, _ in sources]
    shares = np.array([recording.duration for recording, _ in sources])
    shares /= [shares[np.equal(people, person)].sum() for person in people]
    # Evenly spaced points through the shares give each source its due, give or take one day.
    points = (np.arange(count) + random.random()) / count * shares.sum()
    due = np.bincount(np.searchsorted(shares.cumsum(), points), minlength=len(sources))
    for (recording, withheld), days in zip(sources, due, strict=False):
        chosen, counts = np.unique(random.choice(rates, days), return_counts=True)
        for rate, at_this_rate in zip(chosen.tolist(), counts.tolist(), strict=True):
            if material := material_of(resample(recording, rate), mains, withheld):
                for _ in range(at_this_rate):
                    day = made_up_day(material, random, seconds, mains, habits)
                    yield from labelled_parts(settings_for(day), day)
