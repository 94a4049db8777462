"""Times of day in a table, such as `10:00:00.004` with or without a date."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from speechflag.recordings.cells import Cells
from speechflag.recordings.layout import Layout

_TIME_OF_DAY = re.compile(rb"(?<![\d:+])(\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,9}))?")
_DAY_S = 86_400


def find_clock_column(layout: Layout) -> int | None:
    """The first column with times of day that are finer than seconds."""
    for column in range(len(layout.names)):
        cells = (row[column].encode(errors="replace") for row in layout.sample[:20])
        found = [_TIME_OF_DAY.search(cell) for cell in cells]
        if 2 * sum(bool(match and match[4]) for match in found) > len(found):
            return column
    return None


def seconds_of_day(cells: Sequence[bytes]) -> NDArray[np.float64]:
    """The time in each cell, or NaN."""
    return np.array([_seconds(cell) for cell in cells], float)


def seconds_in_column(cells: Cells, column: int) -> NDArray[np.float64]:
    """The same for a block's column, all at once where its cells are laid out alike."""
    letters = cells.letters(column)
    if letters is not None and (first := _TIME_OF_DAY.search(letters[0].tobytes())):
        digits = letters - np.uint8(ord("0"))
        if ((digits < 10) == (digits[0] < 10)).all():
            weights = np.zeros(letters.shape[1])
            for group, last in enumerate((3600, 60, 1, 10.0 ** -len(first[4] or b"")), 1):
                start, stop = first.span(group)
                weights[start:stop] = last * 10.0 ** np.arange(stop - start)[::-1]
            return digits @ weights
    return seconds_of_day(cells.texts(column))


def _seconds(cell: bytes) -> float:
    match = _TIME_OF_DAY.search(cell)
    if match is None:
        return np.nan
    hours, minutes, seconds, fraction = match.groups(b"0")
    return int(hours) * 3600 + int(minutes) * 60 + float(seconds + b"." + fraction)


def running(seconds: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Times of day as seconds from the first, through midnight. None if most are missing."""
    known = ~np.isnan(seconds)
    if known.sum() < max(2, 0.9 * len(seconds)):
        return None
    seconds = seconds[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]
    days = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY_S / 2)
    return np.round(seconds - seconds[0] + days * _DAY_S, 7)
