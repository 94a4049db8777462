"""Praat's TextGrid, in its long and its short text form."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from speechflag.common.errors import InputError
from speechflag.labels.intervals import SILENCE, Interval, interval

log = logging.getLogger(__name__)

SILENT = (*SILENCE, "", "sp", "<p:>", "<eps>", "pause", "#")
# Both forms are one series of texts and numbers; the long one adds names and [indices].
_TOKEN = re.compile(r'"((?:[^"]|"")*+)"|\[[^\]\n]{0,20}\]|![^\n]*|(?<!\S)([-+]?\.?\d\S*)|(")')
_SPEECH_TIER = re.compile(r"speech|words?|utterances?|silences|ort", re.IGNORECASE)


def recognises(text: str) -> bool:
    """Praat's signature."""
    return "ooTextFile" in text[:200]


def read(path: Path, text: str) -> list[Interval]:
    """Read the interval tier that is named for speech or words, or else the first."""
    tokens = _Tokens(path, text)
    tokens.text()
    if tokens.text() != "TextGrid":
        raise InputError(f"{path} is a Praat file but no TextGrid. Save the TextGrid as text")
    tokens.numbers(2)
    tiers = []
    for _ in range(tokens.count()):
        kind, name = tokens.text(), tokens.text()
        tokens.numbers(2)
        times = 2 if kind == "IntervalTier" else 1
        entries = [
            (tokens.numbers(times), tokens.line, tokens.text()) for _ in range(tokens.count())
        ]
        if times == 2:
            spans = [interval(path, line, span[0], span[1], label) for span, line, label in entries]
            tiers.append((name, spans))
    if not tiers:
        raise InputError(f"{path} has no interval tier. Mark the speech with intervals, not points")
    name, intervals = min(
        tiers, key=lambda tier: (tier[0].lower() != "speech", not _SPEECH_TIER.fullmatch(tier[0]))
    )
    if len(tiers) > 1:
        log.warning("%s: took the tier '%s'. To take another, name it 'speech'", path, name)
    return intervals


class _Tokens:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text = path, text
        self._matches: Iterator[re.Match[str]] = (m for m in _TOKEN.finditer(text) if m.lastindex)
        self._place, self.line = 0, 1

    def text(self) -> str:
        return self._next(1, "a text in quotes").replace('""', '"')

    def numbers(self, count: int) -> list[str]:
        return [self._next(2, "a number") for _ in range(count)]

    def count(self) -> int:
        word = self._next(2, "a count")
        if not re.fullmatch("[0-9]{1,9}", word):
            raise self._error("a count")
        return int(word)

    def _next(self, group: int, wanted: str) -> str:
        match = next(self._matches, None)
        place = match.start() if match else len(self._text)
        self.line += self._text.count("\n", self._place, place)
        self._place = place
        if match is None or match[group] is None:
            raise self._error(wanted)
        return match[group]

    def _error(self, wanted: str) -> InputError:
        return InputError(
            f"{self._path}, line {self.line}: expected {wanted}; the TextGrid is cut or damaged. "
            "Save it again from Praat"
        )
