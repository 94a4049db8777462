"""A Ganglion over BLE, through MicroPython's `bluetooth`."""

import binascii
import time

from bluetooth import UUID
from micropython import const

from speechflag_fw.boards import ganglion_ble as ganglion
from speechflag_fw.errors import DeviceError
from speechflag_fw.kernels.packets import copy_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from speechflag_fw.ports.esp32.radio import Radio

_SCAN_RESULT = const(5)
_SCAN_DONE = const(6)
_CONNECT = const(7)
_DISCONNECT = const(8)
_CHARACTERISTIC_RESULT = const(11)
_CHARACTERISTIC_DONE = const(12)
_DESCRIPTOR_RESULT = const(13)
_DESCRIPTOR_DONE = const(14)
_READ_RESULT = const(15)
_READ_DONE = const(16)
_WRITE_DONE = const(17)
_NOTIFY = const(18)

_PACKET = const(20)
_RING_BYTES = const(128 * _PACKET)  # 1.28 s; the board's counter shows any that overflow
_ZEROS = bytes(_PACKET)
_PACKET_MS = const(10)
_LATE_MS = const(30)
_SCAN_MS = const(5000)
_STEP_MS = const(2500)
_NAP_MS = const(5)
_SUBSCRIPTION_UUID = const(0x2902)
_AGAIN = ". Switch it off and on"
_NO_ANSWER = "the Ganglion is in range but does not answer" + _AGAIN


class BleLink:
    """The Ganglion that has `wanted` as its address or name, or else the first one heard.

    Once connected, it only ever returns to the same board, never to a neighbour's.
    """

    def __init__(self, radio: "Radio", wanted: "str | None") -> None:
        self.name = b""
        self.revision = b""
        self._ble = radio.ble
        self._search = ganglion.Search(wanted)
        self._found: "tuple[int, bytes] | None" = None
        self._connection = -1
        self._awaited = 0  # the event that ends the step under way
        self._status = 0
        self._notify = self._notify_end = self._write = self._revision = self._subscription = 0
        self._ring = bytearray(_RING_BYTES)
        self._head = 0  # moved only by the Bluetooth task
        self._tail = 0  # moved only by the main loop
        radio.handlers.append(self._handle)

    def open(self, idle: "Callable[[], None]") -> None:
        self.close()  # a connection can complete just after it was given up
        try:
            self._subscribe(self._connect(idle), idle)
        except OSError as error:
            raise DeviceError(  # noqa: B904 - MicroPython cannot chain
                "cannot connect to the Ganglion (error %s)%s" % (error, _AGAIN)
            )

    def read(self, buffer: bytearray, timeout_ms: int) -> int:
        if self._head != self._tail:
            return self._take(buffer, min(self._held(), len(buffer) // _PACKET * _PACKET))
        if self._connection < 0:
            raise DeviceError("the Ganglion disconnected. Check its battery and its distance")
        time.sleep_ms(_NAP_MS)
        return 0

    def read_whole(self, buffer: bytearray, count: int) -> int:
        """Sleep until the last packet is due, since a chip idles only in waits of over 10 ms."""
        time.sleep_ms(max(0, (count - self._held()) // _PACKET - 1) * _PACKET_MS)
        waited_ms = 0
        while self._held() < count and waited_ms < _LATE_MS:
            time.sleep_ms(1)
            waited_ms += 1
        return self.read(buffer, 0)

    def _held(self) -> int:
        return (self._head - self._tail) % _RING_BYTES

    def _take(self, buffer: bytearray, count: int) -> int:
        count = min(count, _RING_BYTES - self._tail)
        copy_bytes(buffer, 0, self._ring, self._tail, count)
        self._tail = (self._tail + count) % _RING_BYTES
        return count

    def write(self, data: bytes) -> None:
        try:
            self._ble.gattc_write(self._connection, self._write, data)
        except OSError:
            raise DeviceError("cannot write to the Ganglion" + _AGAIN)  # noqa: B904

    def close(self) -> None:
        connection, awaited = self._connection, self._awaited
        self._connection = -1
        self._awaited = self._notify = 0
        try:
            if connection >= 0:
                self._ble.gap_disconnect(connection)
            elif awaited == _CONNECT:
                self._ble.gap_connect(None)
            elif awaited == _SCAN_DONE:
                self._ble.gap_scan(None)
        except OSError:
            pass  # it ended by itself meanwhile

    def _connect(self, idle: "Callable[[], None]") -> int:
        found = self._scan(idle)
        if found is None:
            raise DeviceError(self._search.failure())
        # The default interval, 30 to 50 ms, is too slow for 100 notifications a second.
        self._step(idle, _CONNECT, self._ble.gap_connect, found[0], found[1], 2000, 7500, 15000)
        self._search.keep(_as_text(found[1]))
        return self._connection

    def _scan(self, idle: "Callable[[], None]") -> "tuple[int, bytes] | None":
        self._found = None
        self._awaited = _SCAN_DONE
        self._ble.gap_scan(0, 30000, 30000, True)
        began = time.ticks_ms()
        while not self._found and time.ticks_diff(time.ticks_ms(), began) < _SCAN_MS:
            time.sleep_ms(_NAP_MS)
            idle()
        self._ble.gap_scan(None)
        self._awaited = 0
        return self._found

    def _subscribe(self, connection: int, idle: "Callable[[], None]") -> None:
        ble = self._ble
        self.revision = b""
        self._write = self._revision = self._subscription = 0
        self._tail = self._head
        discover = ble.gattc_discover_characteristics
        self._step(idle, _CHARACTERISTIC_DONE, discover, connection, 1, 0xFFFF)
        if self._notify and not self._status:
            discover = ble.gattc_discover_descriptors
            self._step(idle, _DESCRIPTOR_DONE, discover, connection, self._notify, self._notify_end)
        if self._status:  # when a connection breaks, the search ends before word of that comes
            raise DeviceError(_NO_ANSWER)
        if not (self._write and self._subscription):
            raise DeviceError("the device lacks a Ganglion's service. Check link.address")
        if self._revision:
            self._step(idle, _READ_DONE, ble.gattc_read, connection, self._revision)
        self._step(idle, _WRITE_DONE, ble.gattc_write, connection, self._subscription, b"\1\0", 1)
        if self._status:
            raise DeviceError("the Ganglion refuses to send notifications" + _AGAIN)

    def _step(self, idle: "Callable[[], None]", event: int, begin: "Any", *values: object) -> None:
        """Call `begin` and wait for `event`. The stack takes one request at a time."""
        self._awaited = event
        begin(*values)
        began = time.ticks_ms()
        while self._awaited > 0 and time.ticks_diff(time.ticks_ms(), began) < _STEP_MS:
            time.sleep_ms(_NAP_MS)
            idle()
        if self._awaited:
            raise DeviceError(_NO_ANSWER)

    def _handle(self, event: int, data: "Any") -> None:
        if event == _SCAN_RESULT:
            self._consider(data[0], bytes(data[1]), data[4])
        elif event == _CONNECT:
            self._connection = data[0]
            if self._awaited == _CONNECT:
                self._awaited = 0
        elif event == _DISCONNECT:
            # Word of an earlier connection's end can come seconds after we closed it.
            never_made = self._awaited == _CONNECT and data[1] == 0xFF
            if never_made or data[0] == self._connection:
                self._connection = self._awaited = -1
        elif _CHARACTERISTIC_RESULT <= event <= _NOTIFY and data[0] == self._connection:
            self._handle_reply(event, data)

    def _handle_reply(self, event: int, data: "Any") -> None:
        if event == _NOTIFY:
            if data[1] == self._notify:
                self._store(data[2])
        elif event == _CHARACTERISTIC_RESULT:
            if data[4] == UUID(ganglion.NOTIFY_UUID):
                self._notify_end, self._notify = data[1], data[2]
            elif data[4] == UUID(ganglion.WRITE_UUID):
                self._write = data[2]
            elif data[4] == UUID(ganglion.REVISION_UUID):
                self._revision = data[2]
        elif event == _DESCRIPTOR_RESULT:
            if not self._subscription and data[2] == UUID(_SUBSCRIPTION_UUID):
                self._subscription = data[1]
        elif event == _READ_RESULT:
            self.revision = bytes(data[2])
        elif event == self._awaited:
            self._status = data[-1]
            self._awaited = 0

    def _consider(self, address_type: int, address: bytes, advertisement: memoryview) -> None:
        if self._found or self._awaited != _SCAN_DONE:
            return
        name = ganglion.name_in(advertisement)
        if name and self._search.picks(_as_text(address), name):  # the name tells its firmware
            self.name = name
            self._found = (address_type, address)

    def _store(self, packet: memoryview) -> None:
        if len(packet) and self._held() < _RING_BYTES - _PACKET:
            copy_bytes(self._ring, self._head, _ZEROS, 0, _PACKET)
            copy_bytes(self._ring, self._head, packet, 0, min(len(packet), _PACKET))
            self._head = (self._head + _PACKET) % _RING_BYTES


def _as_text(address: bytes) -> str:
    return binascii.hexlify(address, b":").decode()
