"""Event lines on their way to a reader that may be slow."""

from speechflag_fw import events
from speechflag_fw.kernels.packets import copy_bytes

_END_BYTES = 96  # more than any speech_end takes
_NOT_FOR_FRAMES = 512  # bytes that are kept for the other events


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
        if self._admits(kind, length):
            ring = self._ring
            ring[self._head] = length >> 8
            ring[(self._head + 1) % len(ring)] = length & 255
            self._copy_in((self._head + 2) % len(ring), line, length)
            self._head = (self._head + 2 + length) % len(ring)

    def take(self, line: bytearray) -> int:
        """Move the oldest line into `line`, of LINE_BYTES or more. Return its length, or 0."""
        if self._tail == self._head:
            return 0
        ring = self._ring
        length = ring[self._tail] << 8 | ring[(self._tail + 1) % len(ring)]
        self._copy_out((self._tail + 2) % len(ring), line, length)
        self._tail = (self._tail + 2 + length) % len(ring)
        return length

    def _admits(self, kind: bytes, length: int) -> bool:
        if kind == events.SPEECH_END:
            started, self._speaking = self._speaking, False
            return started
        size = len(self._ring)
        spare = min(size // 2, _NOT_FOR_FRAMES) if kind == events.FRAME else _END_BYTES
        if self.used() + 2 + length + spare >= size:
            return False
        if kind == events.SPEECH_START:
            self._speaking = True
        return True

    def _copy_in(self, at: int, line: bytearray, length: int) -> None:
        before_end = min(length, len(self._ring) - at)
        length -= before_end
        copy_bytes(self._ring, at, line, 0, before_end)
        copy_bytes(self._ring, 0, line, before_end, length)

    def _copy_out(self, at: int, line: bytearray, length: int) -> None:
        before_end = min(length, len(self._ring) - at)
        length -= before_end
        copy_bytes(line, 0, self._ring, at, before_end)
        copy_bytes(line, before_end, self._ring, 0, length)
