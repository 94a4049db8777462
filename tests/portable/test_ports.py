"""The socket that the emulator serves, and ports that have no descriptor."""

import socket
from contextlib import closing

import pytest
import serial

from speechflag.bench.wires import SocketWire
from speechflag.common.errors import DeviceError, InputError
from speechflag_fw.ports.cpython.clock import Clock
from speechflag_fw.ports.cpython.serial_link import SerialLink, open_port
from tests.outputs.support import wait_until


def opened(url):
    link = SerialLink(url, 115200, Clock())
    link.open(lambda: None)
    return closing(link)


def test_any_pyserial_url_is_a_port():
    buffer = bytearray(8)
    with opened("loop://") as link:
        assert link.read(buffer, 20) == 0
        link.write(b"0123456789")
        assert (link.read(buffer, 20), buffer) == (8, b"01234567")
        assert (link.read(buffer, 20), buffer) == (2, b"89234567")


def test_a_socket_is_unplugged_and_comes_back_at_the_same_address():
    with closing(SocketWire()) as wire:
        with opened(wire.path) as link:
            link.write(b"v")
            wait_until(lambda: wire.read() == b"v")
            wire.close()
            with pytest.raises(DeviceError, match="has ended"):
                link.read(bytearray(8), 30_000)
        with pytest.raises(DeviceError, match=wire.path):
            opened(wire.path)
        address = wire.path
        wire.plug_in()
        with opened(address):
            wait_until(lambda: wire.read() or wire.in_use)


def test_a_second_host_is_turned_away():
    with closing(SocketWire()) as wire, opened(wire.path):
        wait_until(lambda: wire.read() or wire.in_use)
        with socket.create_connection(
            ("127.0.0.1", int(wire.path.rpartition(":")[2])), 30
        ) as second:
            wire.read()
            assert second.recv(1) == b""


@pytest.mark.parametrize("url", ["socket://0.0.0.0:0", "socket://board.invalid:0", "socket://:x"])
def test_only_loopback_is_served(url):
    with pytest.raises(InputError, match="on this computer only"):
        SocketWire(url)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (
            "FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)",
            "not exist",
        ),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "is busy"),
    ],
)
def test_the_errors_of_pyserial_on_windows_get_their_remedy(monkeypatch, error, message):
    def refuse(port, *_, **__):
        raise serial.SerialException(f"could not open port {port!r}: {error}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(DeviceError, match=message):
        open_port("COM3", 115200)
