"""The flag and the events as BLE notifications, for one client at a time."""

from bluetooth import FLAG_NOTIFY, FLAG_READ, FLAG_WRITE, UUID
from micropython import const

from speechflag_fw import events
from speechflag_fw.kernels.packets import copy_bytes
from speechflag_fw.ports.esp32.line_queue import LineQueue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from speechflag_fw.ports.esp32.radio import Radio

FLAG_SERVICE = "9f5c0001-7b1e-4c83-a2d6-53f1e0c47a19"
FLAG_STATE = "9f5c0002-7b1e-4c83-a2d6-53f1e0c47a19"
# Nordic's UART service, which phones' terminal apps show. They insist on RX, which is ignored.
LINES_SERVICE = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
LINES_RX = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
LINES_TX = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"

_CENTRAL_CONNECT = const(1)
_CENTRAL_DISCONNECT = const(2)
_CHUNK = const(20)  # what every client takes in one notification
_ADVERTISE_US = const(250000)
_STATES = {
    events.SPEECH_END: b"\0",
    events.SIGNAL_OK: b"\0",
    events.SPEECH_START: b"\1",
    events.SIGNAL_LOST: b"\2",
}


class BleOutput:
    def __init__(self, radio: "Radio", name: str) -> None:
        self._ble = ble = radio.ble
        self._client = -1
        self._advertising = False
        self._state = b"\0"
        self._state_unsent = False
        self._queue = LineQueue(768)
        self._line = bytearray(events.LINE_BYTES + _CHUNK)
        self._sent = self._length = 0
        self._chunk = bytearray(_CHUNK)
        (self._state_handle,), (self._lines_handle, _) = ble.gatts_register_services(
            (
                (UUID(FLAG_SERVICE), ((UUID(FLAG_STATE), FLAG_READ | FLAG_NOTIFY),)),
                (
                    UUID(LINES_SERVICE),
                    ((UUID(LINES_TX), FLAG_NOTIFY), (UUID(LINES_RX), FLAG_WRITE)),
                ),
            )
        )
        ble.config(gap_name=name)  # only now, as registering sets the GAP service up afresh
        ble.gatts_write(self._state_handle, self._state)
        service: "Any" = UUID(FLAG_SERVICE)
        self._advertisement = b"\x02\x01\x06\x11\x07" + bytes(service)
        self._scan_response = bytes((len(name) + 1, 0x09)) + name.encode()
        radio.handlers.append(self._handle)

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        if kind in _STATES:
            self._set_state(_STATES[kind])
        if kind != events.FRAME:  # 25 a second would crowd a Ganglion off the air
            self._queue.put(kind, line, length)
        self.pump()

    def pump(self) -> bool:
        """Send the next piece, and return whether more is waiting."""
        try:
            if self._client < 0:
                self._await_client()
            else:
                self._notify(self._client)
        except OSError:
            # The stack is full. The next turn tries again, with the state as it then is.
            self._advertising = False
        waiting = self._state_unsent or self._sent < self._length or self._queue.used() > 0
        return self._client >= 0 and waiting

    def close(self) -> None:
        """The radio goes off next, and a client takes a disconnection as no signal."""
        self._set_state(_STATES[events.SIGNAL_LOST])
        self.pump()

    def _notify(self, client: int) -> None:
        if self._state_unsent:
            self._ble.gatts_notify(client, self._state_handle, self._state)
            self._state_unsent = False
        if self._sent < self._length or self._take_line():
            copy_bytes(self._chunk, 0, self._line, self._sent, _CHUNK)
            self._ble.gatts_notify(client, self._lines_handle, self._chunk)
            self._sent += _CHUNK

    def _set_state(self, state: bytes) -> None:
        self._state = state
        self._state_unsent = True
        self._ble.gatts_write(self._state_handle, state)

    def _await_client(self) -> None:
        self._sent = self._length
        while self._queue.take(self._line):  # the next client must not be told old news
            pass
        if not self._advertising:
            self._advertising = True  # first, because a client can come and go during the call
            self._ble.gap_advertise(
                _ADVERTISE_US, self._advertisement, resp_data=self._scan_response
            )

    def _take_line(self) -> bool:
        """Pad the next line with spaces to whole chunks, because a slice would allocate."""
        line = self._line
        length = self._queue.take(line)
        while length % _CHUNK:
            line[length - 1] = 0x20
            line[length] = 0x0A
            length += 1
        self._sent = 0
        self._length = length
        return length > 0

    def _handle(self, event: int, data: "Any") -> None:
        if event == _CENTRAL_CONNECT:
            self._client = data[0]
            self._state_unsent = True
        elif event == _CENTRAL_DISCONNECT:  # also for a connection that was never completed
            self._client = -1
            self._advertising = False
