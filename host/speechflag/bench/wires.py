"""What an emulated board is plugged into: a new pty, or a real serial port."""

import contextlib
import fcntl
import os
import struct
import termios
import tty
from pathlib import Path

from speechflag.common.errors import DeviceError
from speechflag_fw.ports.cpython.serial_link import open_port

_READ_BYTES = 4096


class Wire:
    """The board's end. Neither reading nor writing ever blocks."""

    def __init__(self) -> None:
        self.path = ""
        self.descriptor: int | None = None  # None while unplugged
        self.in_use = False  # the host has its end open
        self.flushes = 0  # how often the host has emptied its input, as opening a port does
        self.pushes_back = False  # a write waits for the host, so no byte is lost at any speed
        self.removable = False

    def read(self) -> bytes:
        raise NotImplementedError

    def write(self, data: bytes | bytearray) -> int:
        """Return how many bytes were taken."""
        if self.descriptor is None:
            return len(data)
        try:
            return os.write(self.descriptor, data)
        except BlockingIOError:
            return 0
        except OSError as error:
            raise DeviceError(f"the port {self.path} is gone. Plug it in again") from error

    def plug_in(self) -> None:
        """Undo `close`, if the wire is removable."""

    def close(self) -> None:
        raise NotImplementedError


class PtyWire(Wire):
    """A raw pty. Given a `link` to reach it by, it can vanish and return as a USB port does."""

    def __init__(self, link: Path | None = None) -> None:
        super().__init__()
        self.pushes_back = True
        self.removable = link is not None
        self._link = link
        self.plug_in()

    def plug_in(self) -> None:
        self.descriptor, host_end = os.openpty()
        tty.setraw(host_end)
        self.path = os.ttyname(host_end)
        os.close(host_end)  # so that we can tell when the host has it open
        os.set_blocking(self.descriptor, False)
        fcntl.ioctl(self.descriptor, termios.TIOCPKT, struct.pack("i", 1))
        if self._link:
            self._link.symlink_to(self.path)
            self.path = str(self._link)

    def read(self) -> bytes:
        data = b""
        while self.descriptor is not None:
            try:
                chunk = os.read(self.descriptor, _READ_BYTES)
            except BlockingIOError:
                self.in_use = True
                break
            except OSError:
                chunk = b""
            if not chunk:
                self.in_use = False
                break
            self.flushes += bool(chunk[0] & termios.TIOCPKT_FLUSHREAD)
            data += chunk[1:]
        return data

    def close(self) -> None:
        if self.descriptor is not None:
            if self._link:
                self._link.unlink(missing_ok=True)
            os.close(self.descriptor)
        self.descriptor = None
        self.in_use = False


class PortWire(Wire):
    """A real port. It cannot tell whether anybody listens."""

    def __init__(self, path: str, baud: int) -> None:
        super().__init__()
        self._port = open_port(path, baud)
        self.path = path
        self.descriptor = self._port.fileno()
        self.in_use = True

    def read(self) -> bytes:
        try:
            return self._port.read(_READ_BYTES)
        except OSError as error:
            raise DeviceError(f"the port {self.path} is gone. Plug it in again") from error

    def close(self) -> None:
        self.descriptor = None
        with contextlib.suppress(OSError):
            self._port.close()
