"""Packet kernels for CPython. A packet is too short for NumPy to pay."""

from collections.abc import MutableSequence

Bytes = bytes | bytearray | memoryview


def unpack_24(source: Bytes, start: int, row: MutableSequence[int], first: int, count: int) -> None:
    """Read `count` big-endian signed 24-bit values into `row`, from index `first`."""
    for index in range(first, first + count):
        value = source[start] << 16 | source[start + 1] << 8 | source[start + 2]
        row[index] = (value ^ 0x800000) - 0x800000
        start += 3


def unpack_fields(source: Bytes, start: int, row: MutableSequence[int], bits: int) -> None:
    """Read eight unsigned fields of `bits` bits (at most 23), most significant bit first."""
    packed = int.from_bytes(source[start : start + bits], "big")
    for index in range(8):
        row[index] = packed >> (7 - index) * bits & (1 << bits) - 1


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
