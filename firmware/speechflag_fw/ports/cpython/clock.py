"""Time and waiting under CPython, with the names that MicroPython's `time` has."""

import select
import time


class Clock:
    """Every wait of the serial links goes through here, so a bench can replace time."""

    def ticks_ms(self) -> int:
        return self.ticks_us() // 1000

    def ticks_us(self) -> int:
        return time.perf_counter_ns() // 1000  # on Windows `monotonic` may step by 16 ms

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_ms(self, duration: int) -> None:
        time.sleep(duration / 1000)

    def wait_readable(self, descriptor: int, timeout_ms: int) -> bool:
        """Wait until a read would not block. Only POSIX ports have a descriptor."""
        return bool(select.select([descriptor], [], [], timeout_ms / 1000)[0])
