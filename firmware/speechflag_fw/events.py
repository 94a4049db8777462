"""Events as JSON Lines, built in one buffer so that the loop allocates nothing."""

from speechflag_fw.kernels.packets import copy_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Protocol

    class Output(Protocol):
        def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
            """Take `line[:length]`, newline included, without blocking. The buffer is reused."""


SPEECH_START = b"speech_start"
SPEECH_END = b"speech_end"
SIGNAL_LOST = b"signal_lost"
SIGNAL_OK = b"signal_ok"
FRAME = b"frame"
ELECTRODES = b"electrodes"
HEALTH = b"health"
ERROR = b"error"

LINE_BYTES = 384
_TEXT_END = LINE_BYTES - 64  # text is cut here, so that the line can always be closed
_MILLION = 1000000


class SampleClock:
    """The index of the newest sample, from -1 before the first.

    A chip's small integers end at 2**30, which 512 Hz passes in 24 days, and its floats have 24
    bits. So the index is kept in two parts, twice: for printing `sample`, and for printing `t`.
    """

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.second = -1
        self.tick = rate - 1
        self.millions = -1
        self.units = _MILLION - 1

    def advance(self, count: int) -> None:
        tick = self.tick + count
        if tick >= self.rate:
            self.second += tick // self.rate
            tick %= self.rate
        self.tick = tick
        units = self.units + count
        if units >= _MILLION:
            self.millions += units // _MILLION
            units %= _MILLION
        self.units = units


class EventWriter:
    """Writes one event at a time: `begin`, any fields, then `end`."""

    def __init__(self, rate: int, output: "Output") -> None:
        self.clock = SampleClock(rate)
        self.speaking = False
        self._output = output
        self._line = bytearray(LINE_BYTES)
        self._length = 0
        self._kind = b""

    def begin(self, kind: bytes) -> None:
        clock = self.clock
        self._kind = kind
        self._length = 0
        self._raw(b'{"event":"')
        self._raw(kind)
        self._raw(b'","sample":')
        if clock.second < 0:
            self._raw(b'0,"t":0.0')
            return
        if clock.millions:
            self._digits(clock.millions, 1)
        self._digits(clock.units, 6 if clock.millions else 1)
        self._raw(b',"t":')
        self._digits(clock.second, 1)
        self._raw(b".")
        fraction = (clock.tick * _MILLION + clock.rate // 2) // clock.rate
        places = 6
        while places > 1 and fraction % 10 == 0:
            fraction //= 10
            places -= 1
        self._digits(fraction, places)

    def number(self, key: bytes, value: int, places: int = 0) -> None:
        """Add `value / 10**places`, which is not negative."""
        self._key(key)
        scale = 10**places
        self._digits(value // scale, 1)
        if places:
            self._raw(b".")
            self._digits(value % scale, places)

    def boolean(self, key: bytes, value: bool) -> None:
        self._key(key)
        self._raw(b"true" if value else b"false")

    def text(self, key: bytes, value: bytes) -> None:
        """Add UTF-8 text, cut between characters if it is too long for the line."""
        self._key(key)
        self._raw(b'"')
        for index in range(len(value)):
            if not self._character(value[index]):
                break
        self._raw(b'"')

    def channels(self, key: bytes, mask: int, columns: "Sequence[int]") -> None:
        """Add the board's numbers, from 1, of the model channels whose bit is set."""
        self._key(key)
        self._raw(b"[")
        bit = 0
        while mask:
            if mask & 1:
                self._digits(columns[bit] + 1, 1)
                if mask > 1:
                    self._raw(b",")
            mask >>= 1
            bit += 1
        self._raw(b"]")

    def end(self) -> None:
        self._raw(b"}\n")
        self._output.send(self._kind, self._line, self._length, self.speaking)

    def _key(self, key: bytes) -> None:
        self._raw(b',"')
        self._raw(key)
        self._raw(b'":')

    def _raw(self, text: bytes) -> None:
        at = self._length
        count = len(text)
        if at + count > LINE_BYTES:
            raise IndexError  # `copy_bytes` checks no bounds
        copy_bytes(self._line, at, text, 0, count)
        self._length = at + count

    def _character(self, byte: int) -> bool:
        """Add a byte of text, or return False if the text must end before it."""
        at = self._length
        if at >= _TEXT_END and (byte & 0xC0 != 0x80 or at > _TEXT_END + 3):
            return False
        if byte == 0x22 or byte == 0x5C:
            self._raw(b"\\")
        self._line[self._length] = byte if byte >= 0x20 else 0x20
        self._length += 1
        return True

    def _digits(self, value: int, width: int) -> None:
        """Add a number that is not negative, with zeros in front if it has under `width` digits."""
        count = 1
        rest = value // 10
        while rest or count < width:
            count += 1
            rest //= 10
        at = self._length
        self._length = at + count
        while count:
            count -= 1
            self._line[at + count] = 0x30 + value % 10
            value //= 10
