"""Events as JSON Lines on a UART of their own."""

import time

from machine import UART

from speechflag_fw.events import LINE_BYTES
from speechflag_fw.ports.esp32.line_queue import LineQueue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A reset can cut a line short, or come during speech. This ends the line and clears the flag.
_BOOT = b'\n{"event":"boot","sample":0,"t":0.0}\n'
_QUEUE_BYTES = 1024


class UartOutput:
    def __init__(self, uart: int, tx: int, rx: int, baud: int) -> None:
        self._uart: "Any" = UART(uart, baud, tx=tx, rx=rx, txbuf=2 * LINE_BYTES)
        self._queue = LineQueue(_QUEUE_BYTES)
        self._line = bytearray(LINE_BYTES)
        self._baud = baud
        self._uart.write(_BOOT)

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        self._queue.put(kind, line, length)
        self.pump()

    def pump(self) -> bool:
        """Return whether more lines are waiting."""
        # A write blocks unless it fits the transmit buffer, which a line does when that is empty.
        if self._queue.used() and self._uart.txdone():
            self._uart.write(self._line, self._queue.take(self._line))
        return self._queue.used() > 0

    def close(self) -> None:
        """Send what is waiting, since the last speech_end is among it."""
        for _ in range(_QUEUE_BYTES * 10000 // self._baud + 100):
            if not self._queue.used() and self._uart.txdone():
                break
            self.pump()
            time.sleep_ms(2)
