"""Keys on macOS, through Quartz events."""

import ctypes

from speechflag_fw.errors import DeviceError
from speechflag_fw.ports.cpython.outputs.keyboard.names import KEYS

_FRAMEWORK = "/System/Library/Frameworks/ApplicationServices.framework/ApplicationServices"
_HID_EVENT_TAP = 0
# Each event must carry the modifiers that are down: Quartz does not keep track of posted ones.
_MODIFIER_FLAGS = {"shift": 1 << 17, "ctrl": 1 << 18, "alt": 1 << 19, "super": 1 << 20}


class Keyboard:
    def __init__(self, keys: list[str]) -> None:
        self._quartz = quartz = ctypes.CDLL(_FRAMEWORK)
        quartz.AXIsProcessTrusted.restype = ctypes.c_bool
        quartz.CGEventCreateKeyboardEvent.restype = ctypes.c_void_p
        for key in keys:
            if KEYS[key].macos is None:
                raise DeviceError(f"a Mac has no {key}. Choose another key, such as f9")
        if not quartz.AXIsProcessTrusted():
            raise DeviceError(
                "macOS does not allow it. Turn your terminal on in System Settings, Privacy & "
                "Security, Accessibility"
            )
        self._modifiers = 0

    def set(self, key: str, down: bool) -> None:
        quartz = self._quartz
        flag = _MODIFIER_FLAGS.get(key.removeprefix("right_"), 0)
        self._modifiers = self._modifiers | flag if down else self._modifiers & ~flag
        event = ctypes.c_void_p(quartz.CGEventCreateKeyboardEvent(None, KEYS[key].macos, down))
        quartz.CGEventSetFlags(event, ctypes.c_uint64(self._modifiers))
        quartz.CGEventPost(_HID_EVENT_TAP, event)
        quartz.CFRelease(event)
