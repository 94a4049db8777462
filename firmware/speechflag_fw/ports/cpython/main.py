"""Puts the app together on Linux."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from speechflag_fw.app import App
from speechflag_fw.boards import SPECS, make_board
from speechflag_fw.errors import InputError
from speechflag_fw.ports.cpython.clock import Clock
from speechflag_fw.ports.cpython.serial_link import SerialLink
from speechflag_fw.ports.cpython.tunnel_link import TunnelLink

if TYPE_CHECKING:
    from speechflag_fw.app import Consumer, Watchdog
    from speechflag_fw.health import Health
    from speechflag_fw.link import Link

_CHUNK_BYTES = 4096


def open_app(
    board: str,
    sink: "Consumer",
    port: str | None = None,
    watchdog: "Watchdog | None" = None,
    *,
    health: "Health | None" = None,
    persistent: bool = False,
    clock: Clock | None = None,
    **link: Any,
) -> App:
    """An app that feeds `sink` from a board. `link` takes the keys of a config's link table.

    Without a port, the dongle or the Ganglion is searched for. Nothing is opened before `run`.
    """
    clock = clock or Clock()
    chosen = _link(board, port or link.get("address"), clock, persistent)
    parser = make_board(board, link)
    return App(chosen, parser, sink, clock, watchdog, health, persistent, _CHUNK_BYTES)


@contextmanager
def stop_on_signals(app: App) -> Iterator[None]:
    """Let SIGINT and SIGTERM stop the app between two samples."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                previous = signal.signal(number, lambda *_: app.stop())
                restore.callback(signal.signal, number, previous)
        yield


def _link(board: str, port: str | None, clock: Clock, owns: bool) -> "Link":
    baud = SPECS[board][2]
    if baud is None:
        return TunnelLink(port, clock) if port and "/" in port else _ble_link(port, owns)
    if port:
        return SerialLink(port, baud, clock)
    if board == "thinkgear":
        raise InputError("a ThinkGear's port cannot be found for you. Name it: --port /dev/rfcomm0")
    from speechflag_fw.ports.cpython.dongle import DongleFinder

    return SerialLink(DongleFinder(), baud, clock)


def _ble_link(wanted: str | None, owns: bool) -> "Link":
    try:
        from speechflag_fw.ports.cpython.ble_link import BleLink
    except ModuleNotFoundError as error:
        raise InputError(
            f"a Ganglion needs the package '{error.name}', which is not installed. "
            "Install speechflag with its 'ble' extra: pip install '.[ble]' in a checkout"
        ) from error
    return BleLink(wanted, owns)
