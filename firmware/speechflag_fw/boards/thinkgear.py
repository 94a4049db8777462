"""NeuroSky's ThinkGear stream: checksummed packets, with no counter and no commands."""

from array import array

from speechflag_fw.boards.board import Board
from speechflag_fw.kernels.packets import find_byte, unpack_24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from speechflag_fw.boards.board import Sink

NO_CONTACT = 200  # of `poor_signal`

_SYNC = 0xAA
_LONGEST_PAYLOAD = 169
_RAW_PACKET_BYTES = 8
_NO_SKIN = b"no skin contact"


class ThinkGear(Board):
    """One channel at 512 Hz, and the headset's own measures once a second."""

    when_silent = (
        "no ThinkGear samples arrive. Switch the headset on, and check the port and that it "
        "sends raw samples at 57600 baud"
    )

    def __init__(self, name: str, link: "dict[str, Any]") -> None:
        super().__init__(name, link)
        self.powers = array("i", [0] * 8)  # delta to mid gamma, without a unit
        self.power_packets = 0
        self.attention = 0
        self.meditation = 0
        self.restart()

    def restart(self) -> None:
        super().restart()
        self.poor_signal = 0
        self.has_rated_signal = False  # it does once a second
        self._discarded = -1  # bytes since the last good packet; -1 before the first

    def _parse(self, window: bytearray, end: int, sink: "Sink") -> int:
        at = 0
        while end - at >= 4:
            length = window[at + 2]
            if window[at] == _SYNC and window[at + 1] == _SYNC and length <= _LONGEST_PAYLOAD:
                check_at = at + 3 + length
                if length == 4 and check_at < end and window[at + 3] == 0x80:
                    high = window[at + 5]  # 512 of these a second: keep them out of the loops
                    low = window[at + 6]
                    if window[at + 4] == 2 and (0x82 + high + low + window[at + 7]) & 0xFF == 0xFF:
                        self._take_raw(high, low, sink)
                        at += _RAW_PACKET_BYTES
                        continue
                if not _holds_raw_packet(window, at + 1, min(end, check_at + 1)):
                    if check_at >= end:
                        break
                    if _sums_up(window, at + 3, check_at):
                        self._take_rows(window, at + 3, check_at, sink)
                        at = check_at + 1
                        continue
            following = find_byte(window, at + 1, end, _SYNC)
            if self._discarded >= 0:
                self._discarded += following - at
            at = following
        return at

    def _take_raw(self, high: int, low: int, sink: "Sink") -> None:
        if self._discarded or self.silence_ms:
            # With no counter, a loss shows only as damaged bytes or as time.
            lost = self._add_hidden_cycles((self._discarded + 4) // _RAW_PACKET_BYTES, 1, self.rate)
            self._discarded = 0
            if lost:
                sink.skip(lost)
        self.packets += 1
        if self.poor_signal == NO_CONTACT:
            sink.skip(1)
            return
        count = ((high << 8 | low) ^ 0x8000) - 0x8000
        self._row[0] = (count * 6144 + 312) // 625  # in a Cyton's counts
        sink.push(self._row)

    def _take_rows(self, window: bytearray, at: int, end: int, sink: "Sink") -> None:
        while at < end:
            first = at
            while at < end and window[at] == 0x55:
                at += 1
            if end - at < 2:
                return
            code = window[at]
            known = at == first  # no code with a prefix has been defined
            size = 1 if code < 0x80 else window[at + 1]
            at += 1 if code < 0x80 else 2
            if at + size > end:
                return
            if known:
                self._take_row(code, window, at, size, sink)
            at += size

    def _take_row(self, code: int, window: bytearray, at: int, size: int, sink: "Sink") -> None:
        if code == 0x02:
            self.poor_signal = window[at]
            self.has_rated_signal = True
            if self.poor_signal == NO_CONTACT:
                sink.lose_signal(_NO_SKIN)
        elif code == 0x04:
            self.attention = window[at]
        elif code == 0x05:
            self.meditation = window[at]
        elif code == 0x80 and size == 2:
            self._take_raw(window[at], window[at + 1], sink)
        elif code == 0x83 and size == 24:
            unpack_24(window, at, self.powers, 0, 8)
            for band in range(8):
                self.powers[band] &= 0xFFFFFF
            self.power_packets += 1


def _sums_up(window: bytearray, start: int, check_at: int) -> bool:
    total = 0
    for index in range(start, check_at + 1):
        total += window[index]
    return total & 0xFF == 0xFF


def _holds_raw_packet(window: bytearray, at: int, end: int) -> bool:
    """Whether a raw packet begins in this span, which shows that the header before it is false.

    Waiting for the checksum instead would hold up 21 samples, and swallow them once in 256.
    """
    end -= 4
    at = find_byte(window, at, end, _SYNC)
    while at < end:
        header = window[at + 1] << 16 | window[at + 2] << 8 | window[at + 3]
        if header == 0xAA0480 and window[at + 4] == 2:
            return True
        at = find_byte(window, at + 1, end, _SYNC)
    return False


BOARD = ThinkGear
