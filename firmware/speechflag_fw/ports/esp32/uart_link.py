"""A Cyton, Daisy or ThinkGear on a UART."""

from machine import UART

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

RECEIVE_BYTES = 8448  # a second of a Cyton; with PSRAM, one garbage collection can take 0.3 s

_WAIT_MS = 20  # the driver waits in whole ticks of 10 ms, and lets the chip sleep meanwhile
_PAUSE_MS = 2  # any less, and the driver interrupts for every byte instead of every packet


class UartLink:
    """A wire has no connection to lose, so it is set up once, and a dead board is only silent."""

    def __init__(self, uart: int, baud: int, rx: int, tx: int) -> None:
        # Everything goes to the constructor: otherwise it first takes pins that the flash uses.
        self._uart = UART(
            uart, baud, rx=rx, tx=tx, rxbuf=RECEIVE_BYTES, timeout=_WAIT_MS, timeout_char=_PAUSE_MS
        )

    def open(self, idle: "Callable[[], None]") -> None:
        pass

    def read(self, buffer: bytearray, timeout_ms: int) -> int:
        # Asked for more than it holds, the driver would wait for the rest.
        return self._uart.readinto(buffer, min(self._uart.any(), len(buffer)) or 1) or 0

    def read_whole(self, buffer: bytearray, count: int) -> int:
        """The chip idles in the driver until the last of these bytes wakes it."""
        return self._uart.readinto(buffer, count) or 0

    def write(self, data: bytes) -> None:
        self._uart.write(data)

    def close(self) -> None:
        pass
