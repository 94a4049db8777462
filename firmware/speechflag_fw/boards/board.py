"""What every board's parser has in common."""

from array import array

from speechflag_fw.boards import SPECS
from speechflag_fw.kernels.packets import copy_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, Protocol

    from speechflag_fw.link import Dialogue

    class Sink(Protocol):
        """Where samples go: the detector, or a recorder in its place."""

        def push(self, row: Sequence[int]) -> None:
            """Take one sample of every channel, in the counts of `units`. The row is reused."""

        def skip(self, count: int) -> None:
            """Account for samples that never arrived."""

        def lose_signal(self, reason: bytes) -> None: ...


# More than any parser leaves unread: three Cyton packets, or the longest ThinkGear one.
_WINDOW_BYTES = 512


class Board:
    """A parser of one board's stream. What it finds does not depend on how the bytes are cut."""

    stop_command = b""  # none if the board streams unasked, and can only be listened to
    when_silent = ""  # what to tell the user when no packets come

    def __init__(self, name: str, link: "dict[str, Any]") -> None:
        self.name = name
        self.rate, self.channels, self.baud = SPECS[name]
        self.packets = 0  # good packets in the latest `feed`
        self.silence_ms = 0  # set by the app during a stall, to be counted with the next packet
        self._row = array("i", [0] * self.channels)
        self._window = bytearray(_WINDOW_BYTES)
        self._held = 0

    def start(self, dialogue: "Dialogue") -> None:
        """Make the board stream, and expect a new stream."""
        self.restart()

    def restart(self) -> None:
        """Forget the stream so far."""
        self._held = 0
        self.silence_ms = 0

    def feed(self, data: "bytes | bytearray", count: int, sink: "Sink") -> None:
        """Parse `data[:count]`."""
        self.packets = 0
        window = self._window
        start = 0
        while start < count:
            size = min(count - start, _WINDOW_BYTES - self._held)
            copy_bytes(window, self._held, data, start, size)
            start += size
            end = self._held + size
            used = self._parse(window, end, sink)
            self._held = end - used
            copy_bytes(window, 0, window, used, self._held)

    def _parse(self, window: bytearray, end: int, sink: "Sink") -> int:
        """Act on `window[:end]`, and return how many of its bytes are finished with."""
        raise NotImplementedError

    def _add_hidden_cycles(self, missing: int, cycle: int, per_second: int) -> int:
        """Add to what a counter shows as missing the whole turns that fit into the silence.

        A burst can make a silence half a cycle longer than the loss, but little makes it shorter.
        """
        unexplained = self.silence_ms * per_second // 1000 - missing + cycle // 5
        self.silence_ms = 0
        return missing + max(0, unexplained // cycle) * cycle
