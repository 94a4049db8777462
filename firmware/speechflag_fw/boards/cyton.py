"""The OpenBCI Cyton's stream: 33-byte packets that have no checksum."""

from speechflag_fw.boards.board import Board
from speechflag_fw.boards.cyton_commands import CytonCommands
from speechflag_fw.boards.gain import Rescaler
from speechflag_fw.boards.wiring import multipliers
from speechflag_fw.kernels.packets import find_byte, unpack_24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from speechflag_fw.boards.board import Sink
    from speechflag_fw.link import Dialogue

PACKET_BYTES = 33
PACKETS_PER_SECOND = 250

_UNDECIDED = -1
_SHORT_STEP = 8


class Cyton(Board):
    """Eight channels at 250 Hz."""

    when_silent = "the Cyton sends no samples. Switch it off and on, and check battery and range"

    def __init__(self, name: str, link: "dict[str, Any]") -> None:
        super().__init__(name, link)
        self.commands = CytonCommands(self.channels, link)
        self._listen_only = link.get("listen_only")
        self._start_byte = 0x41 if link.get("wired") else 0xA0
        factors = multipliers(link, self.channels)
        self._rescaler = None if factors == [1] * self.channels else Rescaler(factors)
        if self._listen_only:
            self.when_silent = "no Cyton packets arrive. Check the wire, and start the stream"
        else:
            self.stop_command = b"s"
        self.restart()

    def restart(self) -> None:
        super().restart()
        # After our own `b` a packet comes next, numbered 0. A listener joins anywhere.
        self._aligned = not self._listen_only
        self._expected = -1 if self._listen_only else 0

    def start(self, dialogue: "Dialogue") -> None:
        if not self._listen_only:
            self.commands.start(dialogue)
        self.restart()

    def feed(self, data: "bytes | bytearray", count: int, sink: "Sink") -> None:
        if self._rescaler:
            self._rescaler.sink = sink
        super().feed(data, count, self._rescaler or sink)

    def _parse(self, window: bytearray, end: int, sink: "Sink") -> int:
        start_byte = self._start_byte
        at = 0
        while end - at >= PACKET_BYTES:
            counter = window[at + 1]
            good = 0
            if window[at] == start_byte and window[at + 32] & 0xF0 == 0xC0:
                if self._aligned and counter == self._expected:
                    good = 1
                else:
                    good = self._confirm(window, at, end)
            if good == _UNDECIDED:
                break
            self._aligned = good == 1
            if not good:
                at = find_byte(window, at + 1, end, start_byte)
                continue
            missing = (counter - self._expected) & 0xFF if self._expected >= 0 else 0
            if self.silence_ms:
                missing = self._add_hidden_cycles(missing, 256, PACKETS_PER_SECOND)
            elif missing >= 256 - _SHORT_STEP:
                missing = 1  # a second's loss would have been a stall: we had counted too far
            self._take(window, at, missing, sink)
            self._expected = (counter + 1) & 0xFF
            self.packets += 1
            at += PACKET_BYTES
        return at

    def _confirm(self, window: bytearray, at: int, end: int) -> int:
        """Whether the packets that follow bear out an unexpected one: 1, 0 or _UNDECIDED.

        Start and stop bytes also occur in data, and a damaged counter looks like a loss. In step
        with the stream, one more packet settles it; otherwise it takes two.
        """
        counter = window[at + 1]
        for distance in range(1, 2 if self._aligned else 3):
            at += PACKET_BYTES
            if end - at < PACKET_BYTES:
                return _UNDECIDED
            if window[at] != self._start_byte or window[at + 32] & 0xF0 != 0xC0:
                return 0
            step = (window[at + 1] - counter) & 0xFF
            if self._aligned:  # a true counter lies between its neighbours, and close to one
                missing = 0 if self.silence_ms else (counter - self._expected) & 0xFF
                return int(0 < step < 256 - missing and min(step, missing) < _SHORT_STEP)
            if step != distance:
                return 0
        return 1

    def _take(self, window: bytearray, at: int, missing: int, sink: "Sink") -> None:
        """Pass on the packet at `at`, which follows `missing` lost ones."""
        if missing:
            sink.skip(missing)
        unpack_24(window, at + 2, self._row, 0, 8)
        sink.push(self._row)


BOARD = Cyton
