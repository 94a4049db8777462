"""Audacity's label track: on each line a start and an end in seconds, then any text."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

from speechflag.common.errors import InputError
from speechflag.common.files import write_atomically
from speechflag.common.text import is_comment
from speechflag.labels.intervals import SILENCE, Interval, interval, parse_seconds

SILENT = SILENCE
_MAX_HEADING_LINES = 3


def recognises(text: str) -> bool:
    """Whatever no other format claims. An empty file says that nothing was spoken."""
    return True


def read(path: Path, text: str) -> list[Interval]:
    """Read the labels, passing over a title, column names, remarks and frequency lines."""
    intervals: list[Interval] = []
    headings = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip('\t ;,"\xa0') or line.lstrip('"').startswith("\\") or is_comment(line):
            continue
        start, end, *words = [*_cells(line), "", ""]
        is_title = parse_seconds(end) is None or f"{start} {end}" in line
        if not intervals and not re.match(r"[-+.,]?\d", start) and is_title:
            headings.append(number)
            _check_heading(path, number, end, len(headings))
        elif end:
            label = " ".join(filter(None, words))
            intervals.append(interval(path, number, start, end, label or "speech"))
        else:
            raise _not_a_label(path, number)
    if headings and not intervals and not re.search(r"(?i)start\W.*end", text):
        raise _not_a_label(path, headings[0])
    return intervals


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
    if re.search(r"(?i)(?<![a-z])(dur|length|ms\b|millis|samples?\b)", second):
        raise InputError(
            f"{path}, line {number}: the second column is '{second[:40]}'. Give the start and the "
            "end in seconds, or name the columns onset and duration"
        )


def _not_a_label(path: Path, number: int) -> InputError:
    return InputError(
        f"{path}, line {number}: is not a label. Write the start and the end in seconds and then "
        "any text, with tabs between them"
    )


def format_labels(intervals: Iterable[Interval]) -> str:
    """The text of a label file that Audacity imports."""
    return "".join(
        f"{start:.6f}\t{end:.6f}\t{' '.join(text.split())}\n" for start, end, text in intervals
    )


def write_labels(path: Path, intervals: Iterable[Interval]) -> None:
    """Write a label file that Audacity imports."""
    write_atomically(path, format_labels(intervals))
