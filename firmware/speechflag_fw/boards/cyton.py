"""The OpenBCI Cyton's stream: 33-byte packets that have no checksum."""

from array import array

from speechflag_fw.boards.board import Board, push_rows
from speechflag_fw.boards.cyton_commands import CytonCommands
from speechflag_fw.boards.wiring import multipliers
from speechflag_fw.kernels.packets import find_byte, rescale, unpack_24, unpack_cyton_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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
        self._scales = None  # as `rescale` takes them, unless every gain is 24
        if factors != [1] * self.channels:
            self._scales = array("i", [word for factor in factors for word in (factor, 0)])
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

    def bytes_for(self, rows: int, most: int) -> int:
        if not self._aligned or self._held >= PACKET_BYTES:
            return 0
        return min(self._packets_for(rows), most // PACKET_BYTES) * PACKET_BYTES - self._held

    def _packets_for(self, rows: int) -> int:
        return rows

    def _parse(self, at: int, end: int) -> int:
        if end - at < PACKET_BYTES:
            return 0
        if self._aligned and not self.silence_ms:
            count = self._take_run(at, end)
            if count:
                self._expected = (self._expected + count) & 0xFF
                self.packets += count
                return count * PACKET_BYTES
        good = self._judge(at, end)
        if good == _UNDECIDED:
            return 0
        self._aligned = good == 1
        if not good:
            return find_byte(self._window, at + 1, end, self._start_byte) - at
        self._accept(at)
        return PACKET_BYTES

    def _take_run(self, at: int, end: int) -> int:
        """Pass on all the packets from `at` that are just as expected, and return how many."""
        expected = self._start_byte << 8 | self._expected
        count = unpack_cyton_run(self._window, at, end, self._rows, expected)
        if count:
            self._push(count)
        return count

    def _is_framed(self, at: int) -> bool:
        return self._window[at] == self._start_byte and self._window[at + 32] & 0xF0 == 0xC0

    def _judge(self, at: int, end: int) -> int:
        """Whether a true packet begins at `at`: 1, 0 or _UNDECIDED.

        Start and stop bytes also occur in data, and a damaged counter looks like a loss. So the
        packets that follow must bear out an unexpected one. In step with the stream, one more
        packet settles it; otherwise it takes two.
        """
        if not self._is_framed(at):
            return 0
        if self._aligned and self._window[at + 1] == self._expected:
            return 1
        for _ in range(2):
            at += PACKET_BYTES
            if end - at < PACKET_BYTES:
                return _UNDECIDED
            if not self._is_framed(at):
                return 0
            if self._aligned:
                return self._lies_between(at - PACKET_BYTES)
            if self._window[at + 1] != (self._window[at + 1 - PACKET_BYTES] + 1) & 0xFF:
                return 0
        return 1

    def _lies_between(self, at: int) -> int:
        """A true counter lies between its neighbours, and close to one of them."""
        counter = self._window[at + 1]
        step = (self._window[at + 1 + PACKET_BYTES] - counter) & 0xFF
        missing = 0 if self.silence_ms else (counter - self._expected) & 0xFF
        return int(0 < step < 256 - missing and min(step, missing) < _SHORT_STEP)

    def _accept(self, at: int) -> None:
        counter = self._window[at + 1]
        missing = (counter - self._expected) & 0xFF if self._expected >= 0 else 0
        if self.silence_ms:
            missing = self._add_hidden_cycles(missing, 256, PACKETS_PER_SECOND)
        elif missing >= 256 - _SHORT_STEP:
            missing = 1  # a second's loss would have been a stall: we had counted too far
        self._take(at, missing)
        self._expected = (counter + 1) & 0xFF
        self.packets += 1

    def _take(self, at: int, missing: int) -> None:
        """Pass on the packet at `at`, which follows `missing` lost ones."""
        if missing:
            self._sink.skip(missing)
        unpack_24(self._window, at + 2, self._rows, 0, 8)
        self._push(1)

    def _push(self, count: int) -> None:
        if self._scales:
            rescale(self._rows, count, self.channels, self._scales)
        push_rows(self._sink, self._rows, count, self._row)


BOARD = Cyton
