"""Reads a file of labels, telling its format from the content."""

import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from speechflag.common.errors import InputError
from speechflag.common.text import read_bytes, read_text
from speechflag.labels import audacity, bids, textgrid, transcriber
from speechflag.labels.intervals import Interval, speech_only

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
    found = speech_only(_read_whole_lines(module, path, text), ("", *(silence or module.SILENT)))
    spans = tuple(interval for interval in found if interval.end > interval.start)
    if found and not spans:
        raise InputError(
            f"{path} marks only points in time. Give each stretch of speech a start and an end"
        )
    if not text.strip():
        if path.suffix != ".txt":
            raise InputError(f"{path} is empty. Export the labels again")
        log.warning("%s: is empty, which says that nothing was spoken", path)
    kinds = sorted({interval.text for interval in spans})
    if module is bids and silence is None and len(kinds) > 1:
        shown = ", ".join(map(repr, kinds[:8])) + (" and more" if len(kinds) > 8 else "")
        log.warning("%s: took as speech %s. Name any that are not with --silence", path, shown)
    if len(spans) < len(found):
        log.warning("%s: left out %d labels that have no length", path, len(found) - len(spans))
    return spans


def _read_whole_lines(module: ModuleType, path: Path, text: str) -> list[Interval]:
    """Read the text, leaving out a table's last line if it is unfinished and has no label yet."""
    try:
        return module.read(path, text)
    except InputError:
        whole, _, last = text.rpartition("\n")
        unfinished = re.fullmatch(r"[\d.,]+([\t;][\d.,]*)?", last)
        if module not in (audacity, bids) or not unfinished or not module.read(path, whole):
            raise
    log.warning("%s: left out line %d, which is cut short", path, text.count("\n") + 1)
    return module.read(path, whole)
