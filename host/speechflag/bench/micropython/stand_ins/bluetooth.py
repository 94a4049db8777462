"""An ESP32's `bluetooth`, with an emulated Ganglion and a phone in range.

It keeps the documented rules that firmware can break: events follow the call that causes them,
results precede their "done", one request runs at a time, notifications need a subscription, and
an event's buffers and UUIDs are overwritten as soon as the handler returns.

Events come when the watchdog is fed, so that a replay can run flat out or on a virtual clock.
With BENCH_REAL_TIME they interrupt the firmware anywhere, as on a chip.
"""

import _thread
import binascii
import errno
import os
import time

import machine
import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FLAG_READ, FLAG_WRITE_NO_RESPONSE, FLAG_WRITE, FLAG_NOTIFY = 2, 4, 8, 16

ganglion_wire = os.getenv("BENCH_GANGLION")  # the emulator's pty
phone = "away"  # or "listening", or "stuck": connected, but taking no notifications
breaks_in_discovery = False  # the board goes out of range while its characteristics are listed

_ADDRESS = b"\xd2\xb4\x11\x81\x5e\x1f"
_NEIGHBOUR = (0, b"\x10\x20\x30\x40\x50\x60", 0, -70, b"\x02\x01\x06\x05\x09Lamp\x00\x1f")
_BOARD, _PHONE = 1, 2  # connection handles
_REVISION, _NOTIFY, _SUBSCRIPTION, _WRITE = 18, 25, 27, 29
_TAIL = "-f39f-4ce6-923f-3484ea480596"
# End handle, value handle, properties, UUID.
_CHARACTERISTICS = (
    (3, 3, FLAG_READ, 0x2A00),
    (_REVISION, _REVISION, FLAG_READ, 0x2A28),
    (_SUBSCRIPTION, _NOTIFY, FLAG_READ | FLAG_NOTIFY, "2d30c082" + _TAIL),
    (30, _WRITE, FLAG_WRITE_NO_RESPONSE, "2d30c083" + _TAIL),
)
_DESCRIPTORS = ((11, 0x2902), (26, 0x2901), (_SUBSCRIPTION, 0x2902), (30, 0x2901))
_FRAME = 22  # the emulator's: kind, length, 20 bytes of payload
_FRAMES_A_TURN = 8


class UUID:
    def __init__(self, value: "Any") -> None:
        if isinstance(value, int):
            value = value.to_bytes(2, "little")
        elif isinstance(value, str):
            value = bytes(reversed(binascii.unhexlify(value.replace("-", ""))))
        self.value = bytes(value)

    def __iter__(self) -> "Any":
        return iter(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UUID) and self.value == other.value


class BLE:
    def __init__(self) -> None:
        self._active = self._scanning = self._connected = self._subscribed = False
        self._advertising = self._phone_connected = self._scheduled = False
        self._handler: Any = None
        self._waiting: list[tuple[int, Any]] = []
        self._connect_until: int | None = None
        self._called = time.ticks_ms()
        self._revision = b""
        self._wire = machine.Wire(ganglion_wire)
        self._frame = bytearray(_FRAME)
        self._held = 0
        self._rests = [memoryview(self._frame)[start:] for start in range(_FRAME)]
        self._notification = [_BOARD, _NOTIFY, self._rests[2]]

    def active(self, wanted: bool) -> None:
        machine.log("ble", "on" if wanted else "off")
        self._active = wanted
        if not wanted:
            self._wire.close()
        elif machine.REAL_TIME:
            _thread.start_new_thread(self._interrupt, ())
        else:
            machine.on_feed.append(self._turn)

    def irq(self, handler: "Any") -> None:
        self._handler = handler

    def config(self, *, gap_name: str) -> None:
        self._need(self._active, errno.ENODEV)

    def gap_scan(self, duration_ms: "int | None", *timing: int) -> None:
        self._need(self._active, errno.ENODEV)
        if duration_ms is not None:
            self._need(not self._scanning and self._connect_until is None, errno.EALREADY)
            self._scanning = True
        elif self._scanning:
            self._scanning = False
            self._raise(6, ())

    def gap_connect(
        self, kind: "int | None", address: bytes = b"", ms: int = 2000, *_: int
    ) -> None:
        self._need((kind is None) != (self._connect_until is None), errno.EALREADY)
        self._need(not self._connected, errno.EALREADY)
        self._need(kind is None or (kind, bytes(address)) == (1, _ADDRESS), errno.EINVAL)
        self._connect_until = time.ticks_add(time.ticks_ms(), 0 if kind is None else ms)
        self._called = time.ticks_add(time.ticks_ms(), -1000)

    def gap_disconnect(self, connection: int) -> bool:
        if connection != _BOARD or not self._connected:
            return False
        self._tell(b"D")
        self._drop()
        return True

    def gattc_discover_characteristics(self, connection: int, first: int, last: int) -> None:
        found = [(11, c[:3] + (UUID(c[3]),)) for c in _CHARACTERISTICS if first <= c[1] <= last]
        if breaks_in_discovery:  # NimBLE ends the search with BLE_HS_ENOTCONN first
            self._answer(connection, found[:1] + [(12, (7,))])
        else:
            self._answer(connection, found + [(12, (0,))])

    def gattc_discover_descriptors(self, connection: int, first: int, last: int) -> None:
        found = [(13, (at, UUID(uuid))) for at, uuid in _DESCRIPTORS if first < at <= last]
        self._answer(connection, found + [(14, (0,))])

    def gattc_read(self, connection: int, handle: int) -> None:
        value = self._revision if handle == _REVISION else b""
        self._answer(connection, [(15, (handle, value)), (16, (handle, 0))])

    def gattc_write(self, connection: int, handle: int, data: bytes, mode: int = 0) -> None:
        self._answer(connection, [(17, (handle, 0))] if mode else [])
        if handle == _SUBSCRIPTION and mode:
            self._subscribed = data == b"\1\0"
        elif handle == _WRITE:
            self._tell(b"W", data)

    def gatts_register_services(self, services: "Any") -> "Any":
        """Log each characteristic's handle and UUID, by which a test reads the notifications."""
        self._need(self._active and not self._advertising, errno.EALREADY)
        handles = []
        for index, (_, characteristics) in enumerate(services):
            handles.append(tuple(10 * index + 10 + at for at in range(len(characteristics))))
            for at, (uuid, _) in enumerate(characteristics):
                machine.log("serves", handles[-1][at], bytes(reversed(uuid.value)).hex())
        return tuple(handles)

    def gap_advertise(self, interval_us: int, data: bytes, *, resp_data: bytes = b"") -> None:
        self._need(len(data) <= 31 and len(resp_data) <= 31, errno.EINVAL)
        machine.log("advertises", data, resp_data)
        self._advertising = True

    def gatts_write(self, handle: int, value: bytes) -> None:
        machine.log("value", handle, value)

    def gatts_notify(self, connection: int, handle: int, data: "Any") -> None:
        self._need(connection == _PHONE and self._phone_connected, errno.ENOTCONN)
        self._need(phone != "stuck", errno.ENOMEM)
        self._need(len(data) <= 20, errno.EINVAL)
        machine.log("notify", handle, data)

    def _need(self, condition: bool, code: int) -> None:
        if not condition:
            raise OSError(code)

    def _answer(self, connection: int, replies: "list[Any]") -> None:
        self._need(connection == _BOARD and self._connected, errno.ENOTCONN)
        self._need(not (replies and self._waiting), errno.EALREADY)
        self._waiting += [(event, (_BOARD,) + data) for event, data in replies]

    def _tell(self, kind: bytes, payload: bytes = b"") -> None:
        frame = kind + bytes((len(payload),)) + payload + bytes(20 - len(payload))
        self._wire.write(frame, _FRAME)

    def _drop(self) -> None:
        self._connected = self._subscribed = False
        self._waiting = [(8, (_BOARD, 1, _ADDRESS))]

    def _raise(self, event: int, data: "Any") -> None:
        buffers = [bytearray(item) if isinstance(item, bytes) else item for item in data]
        self._handler(event, tuple(memoryview(b) if type(b) is bytearray else b for b in buffers))
        for item in buffers:
            if isinstance(item, UUID):
                item.value = b""
            elif isinstance(item, bytearray):
                item[:] = b"\xee" * len(item)

    def _interrupt(self) -> None:
        turn = self._turn
        while self._active:
            if not self._scheduled:
                self._scheduled = True
                micropython.schedule(turn, None)
            time.sleep_ms(3)

    def _turn(self, _: object = None) -> None:
        machine.hold_back()
        if self._active:
            if self._waiting:
                self._raise(*self._waiting.pop(0))
            self._serve_phone()
            self._call()
            for _ in range(256 if machine.REAL_TIME else _FRAMES_A_TURN):
                self._held += self._wire.readinto(self._rests[self._held], _FRAME - self._held)
                if self._held < _FRAME:
                    break
                self._held = 0
                self._hear(self._frame)
        self._scheduled = False

    def _serve_phone(self) -> None:
        present = phone != "away"
        if present != self._phone_connected and (self._advertising or not present):
            self._phone_connected, self._advertising = present, False
            self._raise(1 if present else 2, (_PHONE, 1, b"phone!"))

    def _call(self) -> None:
        """Keep asking for the board, which answers only while it is in range."""
        now = time.ticks_ms()
        if self._connect_until is not None and time.ticks_diff(now, self._connect_until) >= 0:
            self._connect_until = None
            self._tell(b"D")
            self._raise(8, (0xFFFF, 0xFF, bytes(6)))
        elif time.ticks_diff(now, self._called) >= 100:
            self._called = now
            if self._connect_until is not None:
                self._tell(b"C")
            elif self._scanning:
                self._raise(5, _NEIGHBOUR)
                self._tell(b"S")

    @micropython.native  # as bytecode, a call of this size would borrow heap
    def _hear(self, frame: bytearray) -> None:
        kind = frame[0]
        if kind == 0x4E:  # "N"
            if self._subscribed:
                whole = frame[1] == 20
                self._notification[2] = self._rests[2] if whole else self._rests[2][: frame[1]]
                self._handler(18, self._notification)
                for at in range(_FRAME):
                    frame[at] = 0xEE
            return
        payload = bytes(frame[2 : 2 + frame[1]])
        if kind == 0x41 and self._scanning:  # "A"
            name = bytes((len(payload) + 1, 0x09)) + payload
            self._raise(5, (1, _ADDRESS, 0, -50, b"\x02\x01\x06" + name))
        elif kind == 0x43 and self._connect_until is not None:  # "C"
            self._connect_until, self._connected, self._revision = None, True, payload
            self._raise(7, (_BOARD, 1, _ADDRESS))
        elif kind == 0x44 and self._connected:  # "D"
            self._drop()
