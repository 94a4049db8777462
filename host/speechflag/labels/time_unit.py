"""Puts into seconds the labels that count milliseconds or samples."""

import re
from statistics import median

from speechflag.labels.intervals import Interval, Tier, UnusableLabelsError, mostly_beyond

UNITS = ("s", "ms", "samples")
# Half of the labels lasting this many seconds is unlikely, and as many milliseconds is very short.
_IMPLAUSIBLE_LENGTH = 30


def unit_in_heading(heading: str) -> str | None:
    """The unit that a heading such as `start_ms` or `End (samples)` names, if not seconds."""
    words = set(re.findall(r"[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower()))
    if words & {"ms", "msec", "msecs", "millis", "millisecond", "milliseconds"}:
        return "ms"
    return "samples" if words & {"sample", "samples"} else None


def looks_finer_than_seconds(labels: list[Interval]) -> bool:
    """Whether the labels would be implausibly long, or far apart, in seconds."""
    lengths = [end - start for start, end, _ in labels if end > start]
    if lengths:
        return median(lengths) >= _IMPLAUSIBLE_LENGTH
    return bool(labels) and all(label.start % 1 == 0 for label in labels)


def in_seconds(
    where: object, tier: Tier, given: str | None, duration: float | None, rate: int | None
) -> tuple[Tier, list[str]]:
    """The tier in seconds, and a note if its unit was not. `given` is the user's word on it."""
    labels, unit, notes = list(tier.intervals), given or tier.unit, []
    if unit is None and duration and rate and _only_milliseconds_fit(labels, duration, rate):
        unit = "ms"
    if unit in (None, "s"):
        return tier, []
    if not given:
        name = "milliseconds" if unit == "ms" else unit
        notes.append(f"took the labels' times as {name}. If they are seconds, give --label-unit s")
    per_second = 1000 if unit == "ms" else rate
    if per_second is None:
        raise UnusableLabelsError(
            f"{where} counts samples, and their rate is unknown. Give its times in seconds"
        )
    return tier._replace(intervals=_divided(labels, per_second)), notes


def _divided(labels: list[Interval], by: int) -> list[Interval]:
    return [Interval(start / by, end / by, text) for start, end, text in labels]


def _only_milliseconds_fit(labels: list[Interval], duration: float, rate: int) -> bool:
    if not (looks_finer_than_seconds(labels) and mostly_beyond(labels, duration)):
        return False
    last = max(label.end for label in labels)
    samples_fit = rate != 1000 and last / rate <= duration + 0.5
    return not samples_fit and not mostly_beyond(_divided(labels, 1000), duration)
