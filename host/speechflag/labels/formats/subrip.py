"""SubRip subtitles (.srt), as Whisper and subtitle editors write them.

A cue is one line of times and some text. The srt package would be a fifth dependency of the light
install for that, and reports a fault by character and not by line.
"""

import re
from pathlib import Path

from speechflag.common.errors import InputError
from speechflag.labels.intervals import Interval, Tier

USUAL_SILENCE = ()
_TIME = r"(\d{1,4}):([0-5]?\d):([0-5]?\d)(?:[,.:](\d{1,6}))?"
_CUE = re.compile(rf"{_TIME} *-+ ?> *{_TIME}(?: +\D.*)?")
_LOOKS_TIMED = re.compile(r"\d+:\d+:\d+[,.]|[\d:,. ]+-+ ?>")
_STYLE = re.compile(r"</?(?:[ibus]|font)\b[^<>]{0,200}>|\{\\[^{}]{0,200}\}", re.IGNORECASE)
_MOST_LINES_BEFORE_A_CUE = 3


def recognises(text: str) -> bool:
    """An arrow between two times, near the top."""
    timed = re.search(r"\d[:.,]\d+\s*-+ ?>\s*\d+:\d", text[:500])
    return bool(timed) and not text.lstrip().startswith("WEBVTT")


def read(path: Path, text: str) -> list[Tier]:
    """Read the cues, without their styling."""
    cues: list[tuple[float, float, list[str]]] = []
    body: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        line = " ".join(line.split())
        if _LOOKS_TIMED.match(line):
            times = _CUE.fullmatch(line)
            start, end = (_seconds(*times.groups()[n : n + 4]) if times else -n for n in (0, 4))
            if end < start or not (cues or len(body) <= _MOST_LINES_BEFORE_A_CUE):
                raise _damaged(path, number)
            if body and body[-1].isdigit():
                body.pop()  # this cue's number
            body = []
            cues.append((start, end, body))
        elif line:
            body.append(line)
    if not cues:
        raise _damaged(path, 1)
    labels = [Interval(a, b, _STYLE.sub("", " ".join(lines)).strip()) for a, b, lines in cues]
    return [Tier(labels, unit="s", transcript=True)]


def _seconds(hours: str, minutes: str, seconds: str, fraction: str | None) -> float:
    return float(f"{(int(hours) * 60 + int(minutes)) * 60 + int(seconds)}.{fraction or 0}")


def _damaged(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: is not a subtitle's start and end. "
        "Write them as 00:00:01,000 --> 00:00:02,500"
    )
