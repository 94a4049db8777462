"""A serial port, through pyserial."""

import contextlib
import errno
import logging
import os
import termios
from collections.abc import Callable
from pathlib import Path

import serial

from speechflag_fw.errors import DeviceError
from speechflag_fw.ports.cpython.clock import Clock

USB_SERIAL_DEVICES = Path("/sys/bus/usb-serial/devices")

_log = logging.getLogger("speechflag.link")
_REMEDIES = {
    errno.ENOENT: "does not exist. Plug the device in, or name another port",
    errno.EACCES: "may not be opened by this user. Join its group, usually dialout, and log in "
    "again",
    errno.EBUSY: "is busy. Close the program that has it, such as the OpenBCI GUI or the "
    "speechflag service",
    errno.ENOTTY: "is not a serial port. Name one, such as /dev/ttyUSB0",
}
_REMEDIES[errno.EAGAIN] = _REMEDIES[errno.EBUSY]  # another program's lock
_REMEDIES[errno.EISDIR] = _REMEDIES[errno.ENOTTY]


def open_port(path: str, baud: int) -> serial.Serial:
    """Open a serial port for this process alone, or say why not."""
    try:
        return serial.Serial(path, baud, timeout=0, write_timeout=0.5, exclusive=True)
    except (OSError, termios.error, ValueError) as error:
        cause = error.__context__ if isinstance(error.__context__, termios.error) else error
        number = cause.args[0] if cause.args else 0
        remedy = _REMEDIES.get(number, f"cannot be opened ({error}). Plug it in again")
        raise DeviceError(f"the port {path} {remedy}") from error


class SerialLink:
    """The port at `path`. A function in its place finds the port at each connection."""

    def __init__(
        self, path: str | Callable[[Callable[[], None]], str], baud: int, clock: Clock
    ) -> None:
        self.path = ""
        self._source = path
        self._baud = baud
        self._clock = clock
        self._port: serial.Serial | None = None
        self._advised = False

    def open(self, idle: Callable[[], None]) -> None:
        self.path = self._source if isinstance(self._source, str) else self._source(idle)
        self._port = open_port(self.path, self._baud)
        self._shorten_latency(self._port)

    def read(self, buffer: bytearray, timeout_ms: int) -> int:
        descriptor = self._open_port().fileno()
        try:
            if not self._clock.wait_readable(descriptor, timeout_ms):
                return 0
            count = os.readv(descriptor, [buffer])
        except BlockingIOError:
            return 0
        except OSError as error:
            raise self._gone() from error
        if not count:  # readable but empty is how a port says that it was unplugged
            raise self._gone()
        return count

    def write(self, data: bytes) -> None:
        try:
            self._open_port().write(data)
        except OSError as error:
            raise self._gone() from error

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()

    def _open_port(self) -> serial.Serial:
        if self._port is None:
            raise self._gone()
        return self._port

    def _gone(self) -> DeviceError:
        return DeviceError(
            f"the port {self.path} was unplugged, or another program reads it. Check both"
        )

    def _shorten_latency(self, port: serial.Serial) -> None:
        """An FTDI chip holds bytes for 16 ms unless told otherwise, which needs no root."""
        with contextlib.suppress(ValueError, NotImplementedError, AttributeError):
            port.set_low_latency_mode(True)
        timer = USB_SERIAL_DEVICES / Path(self.path).resolve().name / "latency_timer"
        with contextlib.suppress(OSError, ValueError):
            if int(timer.read_text()) > 1 and not self._advised:
                self._advised = True
                _log.warning(
                    "%s delivers samples in bursts, so flags come late but not wrong. "
                    "To mend it: echo 1 | sudo tee %s",
                    self.path,
                    timer,
                )
