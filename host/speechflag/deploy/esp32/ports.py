"""Finding the serial port of an ESP32."""

from serial.tools import list_ports

from speechflag.common.errors import DeviceError, InputError

# Espressif's own USB, and the bridges on development boards. 0403:6015 is left out: it is also
# OpenBCI's dongle.
_VENDORS = (0x303A, 0x10C4, 0x1A86)
_FTDI_BRIDGES = ((0x0403, 0x6001), (0x0403, 0x6010))


def find_port() -> str:
    """The one port that looks like an ESP32. Nothing is sent to it."""
    found = sorted(
        port.device
        for port in list_ports.comports()
        if port.vid in _VENDORS or (port.vid, port.pid) in _FTDI_BRIDGES
    )
    if not found:
        raise DeviceError(
            "no ESP32 is plugged in. Use a cable that carries data, or name the port with --port"
        )
    if len(found) > 1:
        raise InputError(f"several ports could be an ESP32: {', '.join(found)}. Choose with --port")
    return found[0]
