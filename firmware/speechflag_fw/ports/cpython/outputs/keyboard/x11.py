"""Keys under X11 and XWayland, through the XTEST extension."""

import ctypes

from speechflag_fw.errors import DeviceError
from speechflag_fw.ports.cpython.outputs.keyboard.names import KEYS


class Keyboard:
    def __init__(self, keys: list[str]) -> None:
        try:
            self._xlib = xlib = ctypes.CDLL("libX11.so.6")
            self._xtest = ctypes.CDLL("libXtst.so.6")
        except OSError as error:
            raise DeviceError(
                "the XTEST library is missing. Install it: sudo apt install libxtst6"
            ) from error
        xlib.XOpenDisplay.restype = ctypes.c_void_p
        xlib.XStringToKeysym.restype = ctypes.c_ulong
        xlib.XKeysymToKeycode.restype = ctypes.c_ubyte
        self._display = ctypes.c_void_p(xlib.XOpenDisplay(None))
        if not self._display:
            raise DeviceError(
                "no X display can be opened. Run this on the desktop, where DISPLAY is set, or "
                "use --on-start and --on-end"
            )
        unused = [ctypes.byref(ctypes.c_int()) for _ in range(4)]
        if not self._xtest.XTestQueryExtension(self._display, *unused):
            raise DeviceError("this X display has no XTEST extension. Use --on-start and --on-end")
        self._codes = {key: self._code(key) for key in keys}

    def set(self, key: str, down: bool) -> None:
        at_once = ctypes.c_ulong(0)
        self._xtest.XTestFakeKeyEvent(self._display, self._codes[key], down, at_once)
        self._xlib.XSync(self._display, False)

    def _code(self, key: str) -> int:
        keysym = ctypes.c_ulong(self._xlib.XStringToKeysym(KEYS[key].x11.encode()))
        code = self._xlib.XKeysymToKeycode(self._display, keysym)
        if not code:
            raise DeviceError(f"this keyboard layout has no {key}. Choose another key, such as f9")
        return code
