"""Packet kernels for CPython. A packet is too short for NumPy to pay."""

from array import array
from collections.abc import MutableSequence, Sequence

from speechflag_fw.units import COUNT_MAX, COUNT_MIN

Bytes = bytes | bytearray | memoryview
Words = MutableSequence[int]

_RAILED = 8388096  # a count beyond this is at the converter's rail, as the filter judges it


def unpack_24(source: Bytes, start: int, row: Words, first: int, count: int) -> None:
    """Read `count` big-endian signed 24-bit values into `row`, from index `first`."""
    for index in range(first, first + count):
        value = source[start] << 16 | source[start + 1] << 8 | source[start + 2]
        row[index] = (value ^ 0x800000) - 0x800000
        start += 3


def unpack_cyton_run(source: Bytes, start: int, end: int, rows: Words, expected: int) -> int:
    """Read the Cyton packets that follow in order from `start`, and return how many there are.

    `expected` holds the first one's counter, the start byte times 2**8, and for a Daisy 2**16.
    Each packet fills eight words of `rows`. A Daisy's pairs come with their second half first.
    """
    count = 0
    while (
        end - start >= 33
        and source[start] == expected >> 8 & 0xFF
        and source[start + 1] == expected + count & 0xFF
        and source[start + 32] & 0xF0 == 0xC0
    ):
        unpack_24(source, start + 2, rows, 8 * (count ^ expected >> 16), 8)
        start += 33
        count += 1
    return count


def rescale(rows: Words, count: int, width: int, scales: Words) -> None:
    """Bring `count` rows to gain 24. `scales` has a factor and then an offset for each channel.

    A lower gain is chosen for electrodes whose offset would rail at 24, and that offset does not
    fit into the detector's 24 bits either. So a channel that leaves the range is measured from
    its present level from then on. Only the converter's own rail is passed on as a rail.
    """
    for index in range(count * width):
        at = 2 * (index % width)
        factor, value = scales[at], rows[index]
        if factor <= 1:
            value *= factor
        elif not -_RAILED < value < _RAILED:
            value = COUNT_MAX if value > 0 else COUNT_MIN
        else:
            value = (value - scales[at + 1]) * factor  # under 2**29
            if not -_RAILED < value < _RAILED:
                scales[at + 1] = rows[index]
                value = 0
        rows[index] = value


def unpack_ganglion(source: Bytes, start: int, counts: Words, rows: Words, form: int) -> None:
    """Read a Ganglion packet's two samples: into `counts`, and into `rows` in a Cyton's counts.

    `form` is the bits in a field, plus 32 if the fields are differences. Those continue from the
    second sample that `counts` held before.
    """
    bits = form & 31
    packed = int.from_bytes(source[start : start + bits], "big")
    sign = 1 << bits - 1
    for index in range(8):
        field = packed >> (7 - index) * bits & (1 << bits) - 1
        if form & 32:  # previous minus current, with the sign in bit 0
            count = counts[index ^ 4] - field + ((field & 1) << bits)
            count = max(COUNT_MIN, min(count, COUNT_MAX))
        else:  # top bits, of which bit 0 is only a copy of the sign
            count = (((field & -2) ^ sign) - sign) << 24 - bits
        counts[index] = count
        rows[index] = (count * 64 + 382) // 765


def unpack_thinkgear_run(source: Bytes, start: int, end: int, rows: Words) -> int:
    """Read the raw packets that follow from `start`, in a Cyton's counts. Return how many."""
    count = 0
    while end - start >= 8 and source[start : start + 5] == b"\xaa\xaa\x04\x80\x02":
        high, low, check = source[start + 5 : start + 8]
        if 0x82 + high + low + check & 0xFF != 0xFF:
            break
        rows[count] = ((((high << 8 | low) ^ 0x8000) - 0x8000) * 6144 + 312) // 625
        start += 8
        count += 1
    return count


def copy_words(
    target: "array[int]", at: int, source: Sequence[int], start: int, count: int
) -> None:
    """Copy 32-bit words from another buffer. On a chip, that must be an array of them too."""
    target[at : at + count] = array("i", source[start : start + count])


def copy_bytes(
    target: bytearray | memoryview, at: int, source: Bytes, start: int, count: int
) -> None:
    """Copy bytes. Within one buffer, `at` must not be past `start`."""
    target[at : at + count] = source[start : start + count]


def find_byte(source: Bytes, start: int, end: int, value: int) -> int:
    """The first index from `start` that holds `value`, or `end` if none before it does."""
    for index in range(start, end):
        if source[index] == value:
            return index
    return end
