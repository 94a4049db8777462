"""The firmware's side of the virtual clock. It is run first, by CPython or MicroPython."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TURN_MS = 16  # between the emulator's turns, as a dongle's USB chip delivers by default
_PERIOD = 1 << 30


class VirtualTime:
    """Stands in for MicroPython's `time`. Its ticks wrap 5 s into every run."""

    def __init__(self, channel: "Any") -> None:
        self.channel = channel
        self.now = 0
        self.turn = 0

    def ticks_ms(self) -> int:
        return (self.now - 5000) % _PERIOD

    def ticks_us(self) -> int:
        return (self.now - 5000) * 1000 % _PERIOD

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) % _PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2

    def sleep_ms(self, duration: int) -> None:
        self.now += duration
        if self.channel and self.now >= self.turn:
            self.turn = self.now + TURN_MS
            self.channel.write(b"%d\n" % self.now)
            if not self.channel.read(1):
                self.channel = None
                raise KeyboardInterrupt


def install(descriptor: int) -> None:
    """Put the firmware on virtual time, and copy each event to the bench as it is written."""
    from speechflag_fw.events import EventWriter

    class Tee:
        def __init__(self, output: "Any") -> None:
            self.output = output

        def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
            self.output.send(kind, line, length, speaking)
            if time.channel:
                time.channel.write(line[:length])

    writer: Any = EventWriter
    set_up = writer.__init__
    writer.__init__ = lambda self, rate, output: set_up(self, rate, Tee(output))
    time = VirtualTime(open(descriptor, "r+b", 0))  # noqa: SIM115 - open for as long as we run
    if sys.implementation.name == "micropython":
        # The console waits for a real thread, so it must bind the real `time` first.
        __import__("speechflag_fw.ports.esp32.console")
        sys.modules["time"] = time  # type: ignore[assignment]
    else:
        _replace_linux_clock(time)


def _replace_linux_clock(time: VirtualTime) -> None:
    import select

    from speechflag_fw.ports.cpython.clock import Clock

    def wait_readable(_: Clock, descriptor: int, timeout_ms: int) -> bool:
        until = time.now + timeout_ms
        while not select.select([descriptor], [], [], 0)[0]:
            if time.now >= until:
                return False
            time.sleep_ms(min(until, time.turn) - time.now)
        return True

    clock: Any = Clock
    clock.ticks_us = lambda _: time.now * 1000
    clock.sleep_ms = lambda _, duration: time.sleep_ms(duration)
    clock.wait_readable = wait_readable
