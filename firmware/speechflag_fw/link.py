"""What carries a board's bytes, and the exchange of commands that starts its stream."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class Clock(Protocol):
        """The part of MicroPython's `time` that the app uses. Ticks wrap."""

        def ticks_ms(self) -> int: ...
        def ticks_us(self) -> int: ...
        def ticks_diff(self, later: int, earlier: int) -> int: ...
        def sleep_ms(self, duration: int) -> None: ...

    class Link(Protocol):
        """A serial line or a BLE connection. A failure is a DeviceError with cause and remedy.

        A BLE link also has `name` and `revision` (bytes) once open, and reads whole
        notifications, each padded with zeros to 20 bytes.
        """

        def open(self, idle: Callable[[], None]) -> None:
            """Connect, calling `idle` about every 100 ms of any wait."""

        def read(self, buffer: bytearray, timeout_ms: int) -> int:
            """Fill the start of `buffer` with what has arrived. 0 means that nothing came."""

        def write(self, data: bytes) -> None: ...

        def close(self) -> None:
            """Never fails, whatever state the link is in."""


POLL_MS = 50

_REPLY_END = b"$$$"
_LONGEST_REPLY = 400


class Dialogue:
    """Commands and their replies, on a link that is not yet streaming."""

    def __init__(
        self, link: "Link", clock: "Clock", buffer: bytearray, idle: "Callable[[], None]"
    ) -> None:
        self.link = link
        self._clock = clock
        self._buffer = buffer
        self._idle = idle

    def drain(self, quiet_ms: int, limit_ms: int) -> None:
        """Discard input until there has been none for `quiet_ms`."""
        began = heard = self._clock.ticks_ms()
        while self._since(heard) < quiet_ms and self._since(began) < limit_ms:
            if self._read():
                heard = self._clock.ticks_ms()

    def ask(self, command: bytes, timeout_ms: int, *marks: bytes) -> bytes:
        """Return the first reply that holds one of `marks`, from there on, or b"" if none comes.

        The marks matter because a stream's last packets can come first, and can hold "$$$".
        """
        self.link.write(command)
        began = self._clock.ticks_ms()
        heard = b""
        while True:
            late = self._since(began) >= timeout_ms  # read once more: we may have been held up
            heard = heard[-_LONGEST_REPLY:] + self._read()
            for mark in marks:
                start = heard.find(mark)
                end = heard.find(_REPLY_END, start) if start >= 0 else -1
                if end >= 0:
                    return heard[start:end]
            if late:
                return b""

    def _read(self) -> bytes:
        self._idle()
        count = self.link.read(self._buffer, POLL_MS)
        return bytes(memoryview(self._buffer)[:count])

    def _since(self, ticks: int) -> int:
        return self._clock.ticks_diff(self._clock.ticks_ms(), ticks)
