"""A Ganglion through its BLED112 USB dongle, which speaks Bluegiga's BGAPI on a serial port.

BrainFlow and pygatt speak it too, but each blocks for seconds in threads of its own, and
BrainFlow hands over decoded samples where the parser needs the notifications.
"""

import contextlib
import struct
import uuid
from collections import deque
from collections.abc import Callable, Iterator

from speechflag_fw.boards import ganglion_ble as ganglion
from speechflag_fw.errors import DeviceError
from speechflag_fw.link import POLL_MS
from speechflag_fw.ports.cpython.clock import Clock
from speechflag_fw.ports.cpython.serial_link import SerialLink

SCAN_MS = 5000

# A message is its type (0 for a command or its response, 0x80 for an event), its payload's
# length, its class and its number. Here a kind is those without the length.
Kind = tuple[int, int, int]
_HELLO = (0, 0, 1)
_DISCONNECT = (0, 3, 0)
_LIST_ATTRIBUTES = (0, 4, 3)
_READ = (0, 4, 4)
_WRITE = (0, 4, 5)
_WRITE_UNCONFIRMED = (0, 4, 6)
_DISCOVER = (0, 6, 2)
_CONNECT = (0, 6, 3)
_END_PROCEDURE = (0, 6, 4)
_CONNECTED = (0x80, 3, 0)
_DISCONNECTED = (0x80, 3, 4)
_COMPLETED = (0x80, 4, 1)
_ATTRIBUTE = (0x80, 4, 4)
_VALUE = (0x80, 4, 5)
_ADVERTISEMENT = (0x80, 6, 0)

_BAUD = 115200  # which a USB serial device ignores
_CONNECTIONS = 3  # as many as the dongle's stock firmware holds
_EVERY_DEVICE = b"\2"
# A connection interval of 9 to 10 (in 1.25 ms), a timeout of 400 (in 10 ms), and no latency.
_TIMING = struct.pack("<4H", 9, 10, 400, 0)
_SUBSCRIPTION_UUID = 0x2902
_RESPONSE_MS = 1000
_STEP_MS = 2500
_AGAIN = ". Switch it off and on"


class Bled112Link:
    """The Ganglion that has `wanted` as its address or name, through the dongle at `path`."""

    def __init__(self, path: str, wanted: str | None, clock: Clock) -> None:
        self.name = b""
        self.revision = b""
        self._serial = SerialLink(path, _BAUD, clock)
        self._search = ganglion.Search(wanted)
        self._clock = clock
        self._idle: Callable[[], None] = lambda: None
        self._chunk = bytearray(4096)
        self._pending = bytearray()
        self._messages: deque[tuple[Kind, bytes]] = deque()
        self._connection = b""  # its number as one byte, while there is one
        self._notify = self._write = b""  # attribute handles, as they are sent

    def open(self, idle: Callable[[], None]) -> None:
        self._idle = idle
        self._serial.open(idle)
        self._silence_dongle()
        self._send(_HELLO)
        if not any(kind == _HELLO for kind, _ in self._listen(_RESPONSE_MS)):
            raise DeviceError(
                f"no BLED112 dongle answers on {self._serial.path}. To use this computer's own "
                "Bluetooth, give the Ganglion's address or name in place of a port, or nothing"
            )
        address = self._scan()
        self._send(_CONNECT, address + _TIMING)
        self._connection = self._await(_CONNECTED)[:1]
        self._search.keep(_as_text(address))
        self._subscribe()

    def read(self, buffer: bytearray, timeout_ms: int) -> int:
        if not self._messages:
            self._receive(timeout_ms)
        size = ganglion.NOTIFICATION_BYTES
        count = 0
        while self._messages and count + size <= len(buffer):
            kind, payload = self._messages[0]
            if self._ends_connection(kind, payload):
                if count:
                    break
                raise DeviceError("the Ganglion disconnected. Check its battery and range")
            self._messages.popleft()
            if kind == _VALUE and payload[1:3] == self._notify:
                buffer[count : count + size] = payload[5 : 5 + size].ljust(size, b"\0")
                count += size
        return count

    def write(self, data: bytes) -> None:
        if not self._connection:
            raise DeviceError("the Ganglion is not connected")
        self._send(_WRITE_UNCONFIRMED, self._connection + self._write + _counted(data))

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._end_activity()
        self._serial.close()

    def _end_activity(self) -> None:
        self._connection = b""
        self._send(_END_PROCEDURE)
        for connection in range(_CONNECTIONS):
            self._send(_DISCONNECT, bytes([connection]))

    def _silence_dongle(self) -> None:
        """The dongle outlives a killed program, and goes on scanning or passing samples.

        Messages have no start marker, so they can only be told apart after a silence.
        """
        self._end_activity()
        began = self._clock.ticks_ms()
        while self._serial.read(self._chunk, 2 * POLL_MS) and self._since(began) < _STEP_MS:
            self._idle()
        self._pending.clear()
        self._messages.clear()

    def _scan(self) -> bytes:
        """The wanted board's address, and after it the address's type."""
        self._send(_DISCOVER, _EVERY_DEVICE)
        for kind, payload in self._listen(SCAN_MS):
            name = ganglion.name_in(payload[11:]) if kind == _ADVERTISEMENT else b""
            if name and self._search.picks(_as_text(payload[2:9]), name):
                self.name = name
                self._send(_END_PROCEDURE)
                return payload[2:9]
        raise DeviceError(self._search.failure())

    def _subscribe(self) -> None:
        handles = self._list_attributes()
        self._notify = _first(handles, uuid.UUID(ganglion.NOTIFY_UUID).bytes[::-1])
        self._write = _first(handles, uuid.UUID(ganglion.WRITE_UUID).bytes[::-1])
        revision = _first(handles, struct.pack("<H", ganglion.REVISION_UUID))
        subscription = _first(handles, struct.pack("<H", _SUBSCRIPTION_UUID), self._notify)
        if not (self._notify and self._write and subscription):
            raise DeviceError("the device lacks a Ganglion's service. Check its address")
        self.revision = b""
        if revision:
            self._send(_READ, self._connection + revision)
            self.revision = self._await(_VALUE, _COMPLETED)[5:]  # the second is a refusal
        self._send(_WRITE, self._connection + subscription + _counted(b"\1\0"))
        if any(self._await(_COMPLETED)[1:3]):
            raise DeviceError("the Ganglion refuses to send notifications" + _AGAIN)

    def _list_attributes(self) -> list[tuple[int, bytes]]:
        """Each attribute's handle and UUID, in order."""
        self._send(_LIST_ATTRIBUTES, self._connection + struct.pack("<HH", 1, 0xFFFF))
        found = []
        for kind, payload in self._listen(_STEP_MS):
            if kind == _ATTRIBUTE:
                found.append((int.from_bytes(payload[1:3], "little"), payload[4:]))
            elif kind == _COMPLETED:
                return found
        raise self._no_answer()

    def _await(self, *kinds: Kind) -> bytes:
        for kind, payload in self._listen(_STEP_MS):
            if kind in kinds:
                return payload
            if self._ends_connection(kind, payload):
                break
        raise self._no_answer()

    def _ends_connection(self, kind: Kind, payload: bytes) -> bool:
        """Word of an earlier connection's end can come seconds after it was closed."""
        return kind == _DISCONNECTED and payload[:1] == self._connection

    def _no_answer(self) -> DeviceError:
        return DeviceError("the Ganglion is in range but does not answer" + _AGAIN)

    def _listen(self, duration_ms: int) -> Iterator[tuple[Kind, bytes]]:
        began = self._clock.ticks_ms()
        late = False
        while not late:
            late = self._since(began) >= duration_ms  # read once more: we may have been held up
            self._idle()
            if not self._messages:
                self._receive(POLL_MS)
            while self._messages:
                yield self._messages.popleft()

    def _receive(self, timeout_ms: int) -> None:
        pending = self._pending
        pending += self._chunk[: self._serial.read(self._chunk, timeout_ms)]
        while len(pending) >= 4:
            if pending[0] & 0x7F:  # no message begins so
                del pending[0]
                continue
            end = 4 + pending[1]
            if len(pending) < end:
                break
            self._messages.append(((pending[0], pending[2], pending[3]), bytes(pending[4:end])))
            del pending[:end]

    def _send(self, kind: Kind, payload: bytes = b"") -> None:
        self._serial.write(bytes([kind[0], len(payload), *kind[1:]]) + payload)

    def _since(self, ticks: int) -> int:
        return self._clock.ticks_diff(self._clock.ticks_ms(), ticks)


def _first(handles: list[tuple[int, bytes]], wanted: bytes, after: bytes = b"") -> bytes:
    """The first handle past `after` whose UUID is `wanted`, or b"" if there is none."""
    lowest = int.from_bytes(after, "little")
    found = [handle for handle, kind in handles if kind == wanted and handle > lowest]
    return struct.pack("<H", found[0]) if found else b""


def _counted(data: bytes) -> bytes:
    return bytes([len(data)]) + data


def _as_text(address: bytes) -> str:
    return address[5::-1].hex(":").upper()
