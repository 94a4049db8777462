"""Cuts a block of text into cells and converts its decimals, with whole-array arithmetic.

numpy.loadtxt takes three times as long as pandas on the GUI's 17-digit values, and a light
install has no pandas. Every result equals `float(cell)` to the bit.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Places = NDArray[np.intp]
_Words = NDArray[np.uint64]

_MARGIN = b"0" * 23 + b"\n"  # so that words can be loaded around any cell
_NEWLINE, _SPACE, _MINUS = b"\n -"
_ZEROS = np.uint64(0x3030303030303030)
_HIGH_BITS = np.uint64(0x8080808080808080)
_LAST_BYTES = np.array([(1 << 64) - (1 << 64 - 8 * count) for count in range(9)], np.uint64)
_POWERS = 10.0 ** np.arange(17)


class Cells:
    """Lines of `width` unquoted cells each. Raises ValueError if the text is anything else."""

    def __init__(self, text: bytes, delimiter: str, decimal: str, width: int) -> None:
        self._text = _MARGIN + text + _MARGIN
        self._decimal = decimal.encode()
        self._bytes = data = np.frombuffer(self._text, np.uint8)
        # The eight bytes from each place on, the first of them lowest.
        self._words = np.ndarray(len(data) - 7, "<u8", self._text, strides=(1,))
        body = data[: -len(_MARGIN)]
        is_mark = body == ord(delimiter)
        is_mark |= body == ord(decimal)
        is_newline = body == _NEWLINE
        is_mark |= is_newline
        self._marks = marks = np.flatnonzero(is_mark)
        edges = np.flatnonzero(body.take(marks) != ord(decimal))
        self._before = edges[:-1].reshape(-1, width)  # in `_marks`, of each cell's two edges
        self._after = edges[1:].reshape(-1, width)
        line_ends = is_newline[marks[self._after[:, -1]]]
        if not line_ends.all() or np.count_nonzero(is_newline) != len(line_ends) + 1:
            raise ValueError("the lines differ in width")

    def texts(self, column: int) -> list[bytes]:
        """The cells of one column."""
        return self._slices(*self._bounds([column])[:2])

    def letters(self, column: int) -> NDArray[np.uint8] | None:
        """The bytes of one column, a row for each cell, if all its cells are of one length."""
        starts, ends, _ = self._bounds([column])
        lengths = np.unique(ends - starts)
        if len(lengths) != 1:
            return None
        return np.lib.stride_tricks.sliding_window_view(self._bytes, int(lengths[0]))[starts]

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """The values in these columns. Raises ValueError if a cell holds no plain number."""
        starts, ends, points = self._bounds(columns)
        first = starts + (self._bytes.take(starts) == _SPACE)
        negative = self._bytes.take(first) == _MINUS
        first += negative
        points = np.where(points < starts, ends, points)
        whole_digits, fraction_digits = points - first, np.maximum(ends - points - 1, 0)
        whole, faults = self._digits(points, whole_digits)
        fraction, more_faults = self._digits(ends, fraction_digits)
        faults |= more_faults
        integer = whole.view(np.int64).astype(float)
        part = fraction.view(np.int64) / _POWERS.take(fraction_digits, mode="clip")
        values = integer + part
        # That rounds twice, which differs from once only if the first rounding lands on a tie.
        step = 2 * (part - (values - integer))
        unusual = (step != 0) & (values + step - values == step)
        unusual |= (faults & _HIGH_BITS != 0) | (fraction >= 1 << 53)
        unusual |= (whole_digits < 1) | (whole_digits > 15) | (fraction_digits > 16)
        np.negative(values, out=values, where=negative)
        places = np.flatnonzero(unusual)
        values[places] = self._one_by_one(self._slices(starts[places], ends[places]))
        return values.reshape(len(self._after), len(columns))

    def _bounds(self, columns: Sequence[int]) -> tuple[_Places, _Places, _Places]:
        """Where each cell starts and ends, and the last mark before that end."""
        after = self._after[:, columns].ravel()
        before = self._before[:, columns].ravel()
        return self._marks.take(before) + 1, self._marks.take(after), self._marks.take(after - 1)

    def _digits(self, ends: _Places, counts: _Places, longer: bool = True) -> tuple[_Words, _Words]:
        """The value of up to 16 digits before each end, and high bits where one is no digit."""
        digits = self._words[ends - 8]
        digits ^= _ZEROS
        digits &= _LAST_BYTES.take(counts, mode="clip")
        faults = digits + np.uint64(0x7676767676767676)
        faults |= digits
        # Join neighbours into pairs, the pairs into fours, and those into one.
        for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
            digits *= np.uint64((10 ** (bits // 8) << bits) + 1)
            digits >>= np.uint64(bits)
            digits &= np.uint64(mask)
        if longer and counts.max(initial=0) > 8:
            upper, more_faults = self._digits(ends - 8, counts - 8, longer=False)
            digits += upper * np.uint64(10**8)
            faults |= more_faults
        return digits, faults

    def _slices(self, starts: _Places, ends: _Places) -> list[bytes]:
        text = self._text
        return [text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

    def _one_by_one(self, cells: list[bytes]) -> list[float]:
        joined = b"".join(cells)
        if b"_" in joined or (self._decimal != b"." and b"." in joined):
            raise ValueError("a cell has a thousands separator")
        if self._decimal != b".":
            cells = [cell.replace(self._decimal, b".") for cell in cells]
        return list(map(float, cells))
