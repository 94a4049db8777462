"""The console, the flag's pin and any other outputs, as one."""

from machine import Pin

from speechflag_fw import events
from speechflag_fw.kernels.packets import copy_bytes
from speechflag_fw.ports.esp32.console import Console

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Pumped(events.Output, Protocol):
        def pump(self) -> bool:
            """Pass on what the hardware will take without waiting. True if more is left."""

        def close(self) -> None: ...


class Outputs:
    def __init__(self) -> None:
        self.console = Console()
        self.pumped: "list[Pumped]" = []
        self._pin: "Pin | None" = None
        self._active_low = False
        self._speaking = False
        self._kept_kind = events.HEALTH
        self._kept = bytearray(events.LINE_BYTES)
        self._kept_length = 0

    def use_pin(self, pin: int, active_low: bool) -> None:
        self._active_low = active_low
        self._pin = Pin(pin, Pin.OUT, value=active_low)

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        self._show(speaking)
        if kind == self._kept_kind:
            copy_bytes(self._kept, 0, line, 0, length)
            self._kept_length = length
        self._send_to_pumped(kind, line, length)
        self.console.send(kind, line, length, speaking)

    def pump(self) -> bool:
        """Whether any output still has more to send."""
        more = False
        for output in self.pumped:
            if output.pump():
                more = True
        return more

    def fail(self, writer: events.EventWriter, message: str) -> None:
        """Drop the flag and give the error that ends the run."""
        self._kept_kind = events.ERROR
        writer.speaking = False
        writer.begin(events.ERROR)
        writer.text(b"message", message.encode())
        writer.end()

    def last_health(self) -> "str | None":
        return bytes(self._kept[: self._kept_length]).decode().strip() or None

    def close(self) -> None:
        self._show(False)
        try:
            while self.pumped:
                self.pumped.pop().close()
        finally:
            self.console.close()

    def _send_to_pumped(self, kind: bytes, line: bytearray, length: int) -> None:
        index = 0
        while index < len(self.pumped):  # with a `for`, each call of this would take heap
            self.pumped[index].send(kind, line, length, self._speaking)
            index += 1

    def _show(self, speaking: bool) -> None:
        self._speaking = speaking
        if self._pin:
            self._pin.value(speaking != self._active_low)
