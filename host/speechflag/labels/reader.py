"""Reads a file of labels, telling its format from the content."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from speechflag.errors import InputError
from speechflag.labels import audacity, bids, textgrid, transcriber
from speechflag.labels.intervals import speech_only
from speechflag.recordings.recording import Interval
from speechflag.text import read_bytes, read_text

log = logging.getLogger(__name__)

# Each has `recognises(text)`, `read(path, text)` and SILENT, its usual names of silence.
_FORMATS = (textgrid, transcriber, bids, audacity)


def read_labels(
    path: str | os.PathLike[str], silence: Iterable[str] | None = None
) -> tuple[Interval, ...]:
    """The speech in an Audacity, TextGrid, Transcriber or BIDS file, in order of time.

    `silence` names the labels that are not speech, in place of the format's usual ones.
    """
    path = Path(path)
    text = read_text(path, transcriber.declared_encoding(read_bytes(path)))
    module = next(module for module in _FORMATS if module.recognises(text))
    found = speech_only(module.read(path, text), ("", *(silence or module.SILENT)))
    spans = tuple(interval for interval in found if interval.end > interval.start)
    if found and not spans:
        raise InputError(
            f"{path} marks only points in time. Give each stretch of speech a start and an end"
        )
    if len(spans) < len(found):
        log.warning("%s: left out %d labels that have no length", path, len(found) - len(spans))
    return spans
