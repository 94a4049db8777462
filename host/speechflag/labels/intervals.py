"""What the formats of labels share."""

import math
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from speechflag.common.errors import InputError
from speechflag.common.text import parse_number

# The usual names of silence, which --silence replaces.
SILENCE = ("sil", "silence", "silent", "<sil>", "[silence]", "$silence", "nonspeech", "non-speech")


class Interval(NamedTuple):
    """One stretch of speech, in seconds from the first kept sample."""

    start: float
    end: float
    text: str = "speech"


def label_key(label: str) -> str:
    """One spelling for labels that differ in case, in spaces around them or as 0 and 0.0 do."""
    label = unicodedata.normalize("NFKC", label).strip().casefold().removesuffix(".")
    whole, _, fraction = label.replace(",", ".").partition(".")
    return whole if whole.lstrip("-").isdigit() and not fraction.strip("0") else label


def speech_only(intervals: Iterable[Interval], silence: Iterable[str]) -> tuple[Interval, ...]:
    """The intervals whose text is none of `silence`, in order of time."""
    silent = set(map(label_key, silence))
    return tuple(sorted(item for item in intervals if label_key(item.text) not in silent))


def parse_seconds(cell: str) -> float | None:
    """A time with a decimal point or comma, or None if it is no time."""
    seconds = parse_number(cell.strip(), "," if cell.rfind(",") > cell.rfind(".") else ".")
    return seconds if seconds is not None and math.isfinite(seconds) else None


def interval(path: Path, line: int, start: str, end: str | float, text: str) -> Interval:
    """An interval from the cells of one line, checked."""
    times = parse_seconds(start), parse_seconds(str(end))
    if times[0] is None or times[1] is None:
        wrong = start if times[0] is None else str(end)
        raise InputError(
            f"{path}, line {line}: '{wrong[:40]}' is not a time. Give seconds, such as 12.5"
        )
    if times[1] < times[0]:
        raise InputError(
            f"{path}, line {line}: the label ends at {times[1]:g} s, before its start at "
            f"{times[0]:g} s. Give the start and then the end, not a duration"
        )
    return Interval(times[0], times[1], text.strip())
