"""The OpenBCI Ganglion: 20-byte BLE notifications, each with two samples of four channels."""

from array import array

from speechflag_fw.boards.board import Board
from speechflag_fw.kernels.packets import unpack_24, unpack_fields
from speechflag_fw.units import COUNT_MAX, COUNT_MIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from speechflag_fw.boards.board import Sink
    from speechflag_fw.link import Dialogue

PACKET_BYTES = 20

_FIRST_IMPEDANCE_ID = 201
_FIRST_TEXT_ID = 206
_WRONG_18_BIT_ID = 255
_HUM_PERIOD = 20  # samples that hold whole cycles of both 50 and 60 Hz
_OVERFLOWED = 3 << 17  # counts; a difference that overflows leaves the sum wrong by 4 << 17
_OPEN_LEAD = 99999999  # the board sends up to ten digits for one, which no small integer holds
_HISTORY = 32 * 4  # values; a power of two


def _firmware_of(revision: bytes, name: bytes) -> int:
    if revision[:1].isdigit():
        return 3 if revision[:1] >= b"3" else 2
    return 2 if name.startswith(b"Ganglion-") else 3


class Ganglion(Board):
    """Four channels at 200 Hz. Firmware 2 sends differences; firmware 3 sends top bits.

    It must be fed whole notifications.
    """

    stop_command = b"s"
    when_silent = "the Ganglion connects but sends no samples. Switch it off and on"

    def __init__(self, name: str, link: "dict[str, Any]") -> None:
        super().__init__(name, link)
        self._forced = link.get("firmware")
        self.firmware: int = self._forced or 3
        self.measure_impedance = False  # set before the start; the board then sends no samples
        # As the board sends them: channels 1-4, then the reference. -1 until one has come.
        self.impedance_kohm = array("i", [-1] * 5)
        self.overflows = 0  # seconds in which firmware 2 met a step too large to send
        self.on_overflow: "Callable[[], None] | None" = None
        self._fields = array("i", [0] * 8)
        self._counts = array("i", [0] * 4)
        self._history = array("i", bytes(4 * _HISTORY))  # a ring of firmware 2's latest sums
        self._next = 0
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._expected = -1  # the next sample's place in the board's cycle
        self._has_base = False
        self._sum_is_exact = False  # no packet has been lost since the last whole sample
        self._short_cycle = False

    def start(self, dialogue: "Dialogue") -> None:
        link: "Any" = dialogue.link
        self.firmware = self._forced or _firmware_of(link.revision, link.name)
        self.stop_command = b"Z" if self.measure_impedance else b"s"
        link.write(b"z" if self.measure_impedance else b"b")
        self.restart()

    def _parse(self, window: bytearray, end: int, sink: "Sink") -> int:
        at = 0
        while end - at >= PACKET_BYTES:
            number = window[at]
            if number == 0 and not self._forced and _has_padding(window, at):
                self.firmware = 2  # whatever its name and revision said
            if _FIRST_IMPEDANCE_ID <= number < _FIRST_TEXT_ID:
                self._take_impedance(window, at)
            elif self.firmware == 2:
                if number <= 200:
                    self._take_differences(window, at, sink)
            elif number < 200 or (number == _WRONG_18_BIT_ID and self._expected < 0):
                self._take_top_bits(window, at, sink)
            at += PACKET_BYTES
        return at

    def _take_top_bits(self, window: bytearray, at: int, sink: "Sink") -> None:
        number = window[at]
        place = number % 100 * 2
        if self._expected < 0:
            # The first packet is unsound. With a wrong id, its cycle also ends one id early.
            self._short_cycle = number == 99 or number == _WRONG_18_BIT_ID
            self._expected = 0 if self._short_cycle else (place + 2) % 200
            return
        if self._short_cycle and place < self._expected:
            self._short_cycle = False
            self._expected = (self._expected + 2) % 200
        self._advance(place, 2, 200, sink)
        bits = 19 if number >= 100 else 18
        sign = 1 << bits - 1
        fields = self._fields
        counts = self._counts
        unpack_fields(window, at + 1, fields, bits)
        for index in range(8):  # bit 0 is only a copy of the sign
            counts[index & 3] = (((fields[index] & -2) ^ sign) - sign) << 24 - bits
            if index & 3 == 3:
                self._push(sink)

    def _take_differences(self, window: bytearray, at: int, sink: "Sink") -> None:
        """After a loss the sum is off by a constant until the next whole sample, within 1 s.

        That costs the detector less than dropping those samples, if the constant is small.
        """
        number = window[at]
        counts = self._counts
        if self._expected < 0:
            self._expected = 0
        if number == 0:
            self._guess(self._advance(0, 1, 201, sink))
            unpack_24(window, at + 1, self._fields, 0, 4)
            self._take_whole_sample()
            for _ in range(1 if self._has_base else _HISTORY // 4):
                self._remember()
            self._has_base = True
            self._push(sink)
            return
        self._guess(self._advance((number - 1) % 100 * 2 + 1, 2, 201, sink))
        if not self._has_base:
            sink.skip(2)
            return
        bits = 19 if number > 100 else 18
        fields = self._fields
        unpack_fields(window, at + 1, fields, bits)
        for index in range(8):  # previous minus current, with the sign in bit 0
            field = fields[index]
            count = counts[index & 3] - field + ((field & 1) << bits)
            counts[index & 3] = max(COUNT_MIN, min(count, COUNT_MAX))
            if index & 3 == 3:
                self._remember()
                self._push(sink)

    def _take_whole_sample(self) -> None:
        """Replace the sums with `_fields`. Only now can an overflow be seen, as a jump."""
        jump = 0
        for channel in range(4):
            jump = max(jump, abs(self._fields[channel] - self._counts[channel]))
            self._counts[channel] = self._fields[channel]
        if jump > _OVERFLOWED and self._sum_is_exact:
            self.overflows += 1
            if self.on_overflow:
                self.on_overflow()
        self._sum_is_exact = True

    def _guess(self, missing: int) -> None:
        """Carry the sums over lost samples: each is as it was 0.1 s ago, plus the drift since.

        Held still, they would leave a step as large as the hum, which looks like speech.
        """
        history = self._history
        for _ in range(min(missing, _HUM_PERIOD + missing % _HUM_PERIOD)):
            for channel in range(4):
                now = self._next + channel
                then = now - 4 * _HUM_PERIOD
                drift = 0
                for back in range(4, 20, 4):
                    drift += history[now - back & _HISTORY - 1]
                    drift -= history[then - back & _HISTORY - 1]
                count = history[then & _HISTORY - 1] + (drift >> 2)
                self._counts[channel] = max(COUNT_MIN, min(count, COUNT_MAX))
            self._remember()

    def _remember(self) -> None:
        for channel in range(4):
            self._history[self._next + channel] = self._counts[channel]
        self._next = self._next + 4 & _HISTORY - 1

    def _advance(self, place: int, samples: int, cycle: int, sink: "Sink") -> int:
        """Account for a packet, and return how many samples were lost before it."""
        missing = (place - self._expected) % cycle
        if self.silence_ms:
            missing = self._add_hidden_cycles(missing, cycle, self.rate)
        if missing:
            self._sum_is_exact = False
            sink.skip(missing)
        self._expected = (place + samples) % cycle
        self.packets += 1
        return missing

    def _push(self, sink: "Sink") -> None:
        row = self._row
        counts = self._counts
        for channel in range(4):  # 64/765 of a Cyton's count; 2**23 * 64 is a small integer
            row[channel] = (counts[channel] * 64 + 382) // 765
        sink.push(row)

    def _take_impedance(self, window: bytearray, at: int) -> None:
        """Digits and then "Z". For 0 kΩ or less, the board sends no digit."""
        value = 0
        for index in range(at + 1, at + PACKET_BYTES):
            byte = window[index]
            if byte == 0x5A:
                self.impedance_kohm[window[at] - _FIRST_IMPEDANCE_ID] = value
                if self.measure_impedance:
                    self.packets += 1
            if not 0x30 <= byte <= 0x39:
                return
            value = min(value * 10 + byte - 0x30, _OPEN_LEAD)


def _has_padding(window: bytearray, at: int) -> bool:
    """Whether the packet ends in "ABCDEFG", as firmware 2's whole samples do."""
    for index in range(7):
        if window[at + 13 + index] != 0x41 + index:
            return False
    return True


BOARD = Ganglion
