"""A Ganglion over BLE, through bleak, which runs in a thread of its own."""

import asyncio
import contextlib
import queue
import sys
import threading
from collections.abc import Callable, Coroutine
from concurrent import futures
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_16

from speechflag_fw.boards import ganglion_ble as ganglion
from speechflag_fw.errors import DeviceError
from speechflag_fw.link import POLL_MS

SCAN_S = 5.0
BLUETOOTH_REMEDY = (
    "Start the bluetooth service, and run `sudo rfkill unblock bluetooth` and "
    "`bluetoothctl power on`"
    if sys.platform == "linux"
    else "Turn it on, and allow this program to use it"
)

_CONNECT_S = 10.0
_CONNECT_ATTEMPTS = 3  # a Pi's radio fails now and then, for no lasting reason
_BACKLOG = 6000  # a minute of notifications; the board's counter shows any that overflow
# Beside its own errors, bleak lets through those of D-Bus, of sockets and of its assertions.
_BLUETOOTH_ERRORS = (Exception,)
_SHARED_RADIO = (
    "A Pi shares one radio between WiFi and Bluetooth: if this recurs, use Ethernet or a USB "
    "Bluetooth adapter"
)


class BleLink:
    """The Ganglion that has `wanted` as its address or name, or else the first one heard.

    Once connected, it only ever returns to the same board, never to a neighbour's. A link that
    `owns` its board also ends a connection to it that a killed process has left open.
    """

    def __init__(self, wanted: str | None, owns: bool = False) -> None:
        self.name = b""
        self.revision = b""
        self._search = ganglion.Search(wanted)
        self._owns = owns and sys.platform == "linux"
        self._client: BleakClient | None = None
        self._notifications: queue.Queue[bytes] = queue.Queue(_BACKLOG)
        self._dropped = threading.Event()
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="bleak", daemon=True).start()

    def open(self, idle: Callable[[], None]) -> None:
        self._notifications = queue.Queue(_BACKLOG)
        attempt = asyncio.run_coroutine_threadsafe(self._find_and_connect(), self._loop)
        try:
            while not futures.wait([attempt], POLL_MS / 1000).done:
                idle()
        finally:
            attempt.cancel()
        attempt.result()

    def read(self, buffer: bytearray, timeout_ms: int) -> int:
        size = ganglion.NOTIFICATION_BYTES
        count = 0
        with contextlib.suppress(queue.Empty):
            while count + size <= len(buffer):
                packet = self._notifications.get(not count, timeout_ms / 1000)
                buffer[count : count + size] = packet[:size].ljust(size, b"\0")
                count += size
        if not count and self._dropped.is_set():
            raise DeviceError(f"the Ganglion disconnected. Check its battery. {_SHARED_RADIO}")
        return count

    def write(self, data: bytes) -> None:
        if self._client is None:
            raise DeviceError("the Ganglion is not connected")
        try:
            self._finish(self._client.write_gatt_char(ganglion.WRITE_UUID, data, response=False))
        except _BLUETOOTH_ERRORS as error:
            raise DeviceError(f"cannot write to the Ganglion ({error}). {_SHARED_RADIO}") from error

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(*_BLUETOOTH_ERRORS):
                self._finish(client.disconnect())

    def _finish(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, 3), self._loop).result()

    async def _find_and_connect(self) -> None:
        failure: BaseException | None = None
        for _ in range(_CONNECT_ATTEMPTS):
            device = await self._scan()
            try:
                await self._connect(device)
            except _BLUETOOTH_ERRORS as error:
                failure = error
                if self._client is not None:
                    with contextlib.suppress(*_BLUETOOTH_ERRORS):
                        await self._client.disconnect()
            else:
                self._search.keep(device.address)
                return
        raise DeviceError(
            f"cannot connect to the Ganglion ({str(failure) or 'timed out'}). Switch it off and "
            f"on. {_SHARED_RADIO}"
        )

    async def _scan(self) -> BLEDevice:
        try:
            async with asyncio.timeout(SCAN_S + _CONNECT_S):
                device = await BleakScanner.find_device_by_filter(self._is_heard, SCAN_S)
                if device is None and self._owns:
                    await _release(self._search)
        except _BLUETOOTH_ERRORS as error:
            reason = error.args[0] if isinstance(error, BleakError) and error.args else error
            raise DeviceError(
                f"Bluetooth is not available ({reason}). {BLUETOOTH_REMEDY}"
            ) from error
        if device is None:
            hint = " (`bluetoothctl disconnect` frees a board)" if sys.platform == "linux" else ""
            raise DeviceError(self._search.failure() + hint)
        return device

    def _is_heard(self, device: BLEDevice, advertisement: AdvertisementData) -> bool:
        # The system's name for it may be its radio module's, remembered from a connection.
        names = [name.encode() for name in (advertisement.local_name, device.name) if name]
        if found := self._search.picks(device.address, *names):
            self.name = names[0] if names else b""
        return found

    async def _connect(self, device: BLEDevice) -> None:
        # Each connection has its own event and queue, so a late callback cannot touch the next.
        dropped = self._dropped = threading.Event()
        notifications = self._notifications

        def receive(_: object, data: bytearray) -> None:
            with contextlib.suppress(queue.Full):
                notifications.put_nowait(bytes(data))

        client = self._client = BleakClient(device, lambda _: dropped.set(), timeout=_CONNECT_S)
        await client.connect()
        revision = client.services.get_characteristic(normalize_uuid_16(ganglion.REVISION_UUID))
        async with asyncio.timeout(_CONNECT_S):
            self.revision = bytes(await client.read_gatt_char(revision)) if revision else b""
            await client.start_notify(ganglion.NOTIFY_UUID, receive)


async def _release(search: ganglion.Search) -> None:
    """BlueZ keeps a connection when its process dies, and a connected board does not advertise."""
    from dbus_fast import BusType, Message, MessageType
    from dbus_fast.aio import MessageBus

    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    try:
        manager = "org.freedesktop.DBus.ObjectManager"
        reply = await bus.call(Message("org.bluez", "/", manager, "GetManagedObjects"))
        objects = reply.body[0] if reply.message_type == MessageType.METHOD_RETURN else {}
        for path, interfaces in objects.items():
            device = {k: v.value for k, v in interfaces.get("org.bluez.Device1", {}).items()}
            name = device.get("Name", "").encode()
            if device.get("Connected") and search.picks(device["Address"], name):
                await bus.call(Message("org.bluez", path, "org.bluez.Device1", "Disconnect"))
    finally:
        bus.disconnect()
