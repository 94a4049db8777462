"""Event lines on their way to a reader that may be slow."""

from speechflag_fw import events
from speechflag_fw.kernels.packets import copy_bytes

_END_BYTES = 96  # more than any speech_end takes


class LineQueue:
    """A ring of whole lines, for one thread that puts and one that takes.

    When it fills, frames are dropped first. Room is kept for the end of any start that got in,
    so a reader is never left holding a raised flag.
    """

    def __init__(self, size: int) -> None:
        self._ring = bytearray(size)
        self._head = 0  # moved only by `put`
        self._tail = 0  # moved only by `take`
        self._speaking = False

    def used(self) -> int:
        return (self._head - self._tail) % len(self._ring)

    def put(self, kind: bytes, line: bytearray, length: int) -> None:
        ring = self._ring
        size = len(ring)
        if kind == events.SPEECH_END:
            if not self._speaking:
                return
            self._speaking = False
        elif self.used() + 2 + length + (size // 2 if kind == events.FRAME else _END_BYTES) >= size:
            return
        elif kind == events.SPEECH_START:
            self._speaking = True
        ring[self._head] = length >> 8
        ring[(self._head + 1) % size] = length & 255
        at = (self._head + 2) % size
        first = min(length, size - at)
        copy_bytes(ring, at, line, 0, first)
        copy_bytes(ring, 0, line, first, length - first)
        self._head = (at + length) % size

    def take(self, line: bytearray) -> int:
        """Move the oldest line into `line`, of LINE_BYTES or more. Return its length, or 0."""
        if self._tail == self._head:
            return 0
        ring = self._ring
        size = len(ring)
        length = ring[self._tail] << 8 | ring[(self._tail + 1) % size]
        at = (self._tail + 2) % size
        first = min(length, size - at)
        copy_bytes(line, 0, ring, at, first)
        copy_bytes(line, first, ring, 0, length - first)
        self._tail = (at + length) % size
        return length
