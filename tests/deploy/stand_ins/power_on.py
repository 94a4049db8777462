"""What an ESP32's MicroPython does before main.py, and the hardware that updates rely on.

Runs in MicroPython, in the chip's folder. The host's side is chip.py.
"""

import os
import sys
import time

import machine
import vfs
from flash_chip import Flash

_rtc = open("rtc", "r+b")  # noqa: SIM115
_signals = open("signals", "wb")  # noqa: SIM115
_bench_watchdog = machine.WDT


class RTC:
    def memory(self, data=None):
        _rtc.seek(0)
        if data is None:
            return _rtc.read(64).rstrip(b"\0")
        _rtc.write(data + bytes(64 - len(data)))


class WDT(_bench_watchdog):
    def __init__(self, id=0, timeout=5000):
        super().__init__(id, timeout)
        _signals.write(b"watchdog %d\n" % timeout)


def _stop(signal):
    _signals.write(signal)
    while True:
        time.sleep(1)


def _congested():
    """A replay runs flat out, so the wire waits for the console."""
    return sys.modules["speechflag_fw.ports.esp32.main"].device.outputs.console.queue.used() > 256


machine.RTC, machine.WDT, machine.congested = RTC, WDT, _congested
machine.reset = lambda: _stop(b"reset\n")
machine.hang = lambda: _stop(b"hang\n")  # spares a test the wait for the watchdog

_offset, _size = map(int, os.getenv("CHIP_FILE_SYSTEM").split())
_flash = Flash(open("flash", "r+b"), _offset, _size, open("journal", "ab"))  # noqa: SIM115
_host = os.getcwd()
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(_flash), "/")
vfs.mount(vfs.VfsPosix("/dev"), "/dev")
vfs.mount(vfs.VfsPosix(_host), "/host")
sys.path[:] = ["", "/lib", "/host"]
os.chdir("/")
_signals.write(b"awake\n")
