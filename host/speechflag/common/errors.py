"""Expected failures, and the import of packages that an extra provides."""

import importlib
import platform
import sys
from typing import Any

from speechflag_fw.errors import DeviceError, InputError, SpeechflagError

__all__ = ["DeviceError", "InputError", "SpeechflagError", "require"]

_NOT_FOR_INTEL_MACS = ("ai_edge_litert", "tensorflow")


def require(module: str, extra: str) -> Any:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        on_intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
        if on_intel_mac and error.name in _NOT_FOR_INTEL_MACS:
            raise InputError(
                f"this needs the package '{error.name}', which is no longer made for Intel Macs. "
                "Use 'speechflag calibrate', which needs none, or work on another computer and "
                "copy the model"
            ) from error
        raise InputError(
            f"this needs the package '{error.name}', which is not installed. "
            f"Install speechflag with its '{extra}' extra: pip install '.[{extra}]' in a checkout"
        ) from error
