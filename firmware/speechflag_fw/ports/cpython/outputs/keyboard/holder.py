"""The process that holds keys down. It takes orders on stdin, and lets go when that ends."""

import importlib
import signal
import sys

from speechflag_fw.errors import DeviceError

DOWN = b"1"
UP = b"0"
READY = b"ready"

_SYSTEMS = {"win32": "windows", "darwin": "macos"}


def main(keys: list[str]) -> None:
    """Print READY, or else why these keys cannot be held, and then obey."""
    system = importlib.import_module(f"{__package__}.{_SYSTEMS.get(sys.platform, 'x11')}")
    try:
        keyboard = system.Keyboard(keys)
    except DeviceError as error:
        print(error, flush=True)
        return
    # A service manager signals every process of the service at once.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    print(READY.decode(), flush=True)
    order = UP
    try:
        while next_order := sys.stdin.buffer.read(1):
            order = next_order
            for key in keys if order == DOWN else reversed(keys):
                keyboard.set(key, order == DOWN)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if order == DOWN or sys.exception():
            for key in reversed(keys):
                keyboard.set(key, False)
