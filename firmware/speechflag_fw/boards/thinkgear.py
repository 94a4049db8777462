"""NeuroSky's ThinkGear stream: checksummed packets, with no counter and no commands."""

from array import array

from speechflag_fw.boards.board import Board
from speechflag_fw.kernels.packets import find_byte, unpack_24, unpack_thinkgear_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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

    def bytes_for(self, rows: int, most: int) -> int:
        return min(rows, most // _RAW_PACKET_BYTES) * _RAW_PACKET_BYTES - self._held

    def _parse(self, at: int, end: int) -> int:
        if end - at < 4:
            return 0
        count = unpack_thinkgear_run(self._window, at, end, self._rows)
        if count:
            self._take_raw(count)
            return count * _RAW_PACKET_BYTES
        size = self._take_packet(at, end)
        if size < 0:
            size = find_byte(self._window, at + 1, end, _SYNC) - at
            if self._discarded >= 0:
                self._discarded += size
        return size

    def _take_packet(self, at: int, end: int) -> int:
        """Act on a packet of any kind. Return its length, 0 to wait for more, or -1 if none."""
        if self._window[at] != _SYNC or self._window[at + 1] != _SYNC:
            return -1
        if self._window[at + 2] > _LONGEST_PAYLOAD:
            return -1
        check_at = at + 3 + self._window[at + 2]
        if _holds_raw_packet(self._window, at + 1, min(end, check_at + 1)):
            return -1
        if check_at >= end:
            return 0
        if not _sums_up(self._window, at + 3, check_at):
            return -1
        self._take_rows(at + 3, check_at)
        return check_at + 1 - at

    def _take_raw(self, count: int) -> None:
        """Pass on the first `count` of `_rows`."""
        if self._discarded or self.silence_ms:
            # With no counter, a loss shows only as damaged bytes or as time.
            lost = self._add_hidden_cycles((self._discarded + 4) // _RAW_PACKET_BYTES, 1, self.rate)
            self._discarded = 0
            if lost:
                self._sink.skip(lost)
        self.packets += count
        if self.poor_signal == NO_CONTACT:
            self._sink.skip(count)
        else:
            self._push(count)

    def _take_rows(self, at: int, end: int) -> None:
        while at < end:
            known = self._window[at] != 0x55  # no code with this prefix has been defined
            while at < end and self._window[at] == 0x55:
                at += 1
            if end - at < 2:
                return
            code = self._window[at]
            size = 1 if code < 0x80 else self._window[at + 1]
            at += 1 if code < 0x80 else 2
            if at + size > end:
                return
            if known:
                self._take_row(code, at, size)
            at += size

    def _take_row(self, code: int, at: int, size: int) -> None:
        if code == 0x02:
            self.has_rated_signal = True
            self.poor_signal = self._window[at]
            if self.poor_signal == NO_CONTACT:
                self._sink.lose_signal(_NO_SKIN)
        elif code == 0x04:
            self.attention = self._window[at]
        elif code == 0x05:
            self.meditation = self._window[at]
        elif code == 0x80 and size == 2:
            count = ((self._window[at] << 8 | self._window[at + 1]) ^ 0x8000) - 0x8000
            self._rows[0] = (count * 6144 + 312) // 625  # in a Cyton's counts
            self._take_raw(1)
        elif code == 0x83 and size == 24:
            self._take_powers(at)

    def _take_powers(self, at: int) -> None:
        unpack_24(self._window, at, self.powers, 0, 8)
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
