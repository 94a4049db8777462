"""The one BLE radio, which the Ganglion's link and the BLE output share."""

import bluetooth

from speechflag_fw.errors import DeviceError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Radio:
    """Gives every event to each of `handlers`.

    They run on the Bluetooth task, between any two steps of the main loop. The buffers and UUIDs
    in an event are the stack's own, and are gone when they return.
    """

    def __init__(self) -> None:
        self.handlers: "list[Callable[[int, Any], None]]" = []
        self.ble: "Any" = bluetooth.BLE()
        try:
            self.ble.active(True)
        except OSError:
            raise DeviceError(  # noqa: B904 - MicroPython cannot chain
                "Bluetooth does not start, most likely for lack of memory. Train with --preset lite"
            )
        self.ble.irq(self._dispatch)

    def close(self) -> None:
        self.handlers = []
        self.ble.active(False)

    def _dispatch(self, event: int, data: "Any") -> None:
        for handler in self.handlers:
            handler(event, data)
