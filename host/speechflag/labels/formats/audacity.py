"""Audacity's label track: on each line a start and an end in seconds, then any text."""

import csv
import re
from pathlib import Path

from speechflag.common.errors import InputError
from speechflag.common.text import is_comment, join_quoted_lines
from speechflag.labels.intervals import Interval, Tier, interval, parse_seconds
from speechflag.labels.time_unit import looks_finer_than_seconds, unit_in_heading

USUAL_SILENCE = ()
_MAX_HEADING_LINES = 3


def read(path: Path, text: str) -> list[Tier]:
    """Read the labels, passing over a title, column names, remarks and frequency lines."""
    intervals: list[Interval] = []
    headings, unit, from_whisper = [], None, False
    for number, line in enumerate(join_quoted_lines(text).split("\n"), 1):
        if not line.strip('\t ;,"\xa0') or line.lstrip('"').startswith("\\") or is_comment(line):
            continue
        start, end, *words = [*_cells(line), "", ""]
        is_title = parse_seconds(end) is None or f"{start} {end}" in line
        if not intervals and not re.match(r"[-+.,]?\d", start) and is_title:
            headings.append(number)
            _check_heading(path, number, end, len(headings))
            unit = unit_in_heading(end) or unit
            # Whisper's table has this heading, and counts milliseconds.
            from_whisper |= [cell.lower() for cell in (start, end, words[0])] == [
                "start",
                "end",
                "text",
            ]
        elif end:
            label = " ".join(filter(None, words))
            intervals.append(interval(path, number, start, end, label or "speech"))
        else:
            raise _not_a_label(path, number)
    if headings and not intervals and not re.search(r"(?i)start\W.*end", text):
        raise _not_a_label(path, headings[0])
    whole = all(label.start % 1 == label.end % 1 == 0 for label in intervals)
    if from_whisper and whole and not unit and looks_finer_than_seconds(intervals):
        unit = "ms"
    return [Tier(intervals, unit=unit, transcript=from_whisper and unit == "ms")]


def _cells(line: str) -> list[str]:
    # The first delimiter that leaves two times; with commas last, as they may be decimal marks.
    tried = []
    for delimiter in "\t" if line.strip().count("\t") > 1 else "\t;| ,":
        if '"' in line and len(line) < csv.field_size_limit() and not _is_plain(line):
            cells = next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = (
                re.split("[ \t]+", line.strip())
                if delimiter == " "
                else line.strip().split(delimiter)
            )
        cells = [cell.strip() for cell in cells]
        if len(cells) > 1:
            if all(parse_seconds(cell) is not None and cell[-1] != "," for cell in cells[:2]):
                return cells
            tried.append(cells)
    return tried[0] if tried else [line.strip()]


def _is_plain(line: str) -> bool:
    """Audacity writes quotes as they are, whereas a spreadsheet wraps the whole cell in them."""
    return "\t" in line and not re.search(r'(^|\t) *"([^"]|"")*" *(\t|$)', line)


def _check_heading(path: Path, number: int, second: str, count: int) -> None:
    if count > _MAX_HEADING_LINES:
        raise _not_a_label(path, number)
    if re.search(r"(?i)(?<![a-z])(dur|length)", second):
        raise InputError(
            f"{path}, line {number}: the second column is '{second[:40]}'. Give the start and the "
            "end in seconds, or name the columns onset and duration"
        )


def _not_a_label(path: Path, number: int) -> InputError:
    return InputError(
        f"{path}, line {number}: is not a label. Write the start and the end in seconds and then "
        "any text, with tabs between them"
    )
