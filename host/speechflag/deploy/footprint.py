"""How much of a chip's memory a model takes, worked out without running anything."""

import io
from array import array
from collections.abc import Callable

from speechflag_fw import image

# Stock MicroPython leaves a little more than this on an ESP32 without PSRAM.
HEAP_BYTES = 128 * 1024
# The firmware's code, objects and working room, measured where words have 64 bits.
FIRMWARE_HEAP_BYTES = 60 * 1024
_HEAP_BLOCK = 32
_WORD = 8


class _NoKernels:
    def __getattr__(self, name: str) -> Callable[..., int]:
        return lambda *_: 0


def model_heap_bytes(image_data: bytes) -> int:
    """The heap taken by the buffers and the calls that the firmware plans for this image."""
    plan = image.read(io.BytesIO(image_data), lambda _: _NoKernels())
    calls = [*plan.filtering, *plan.analysis, *plan.reset]  # a reset makes the other calls too
    sizes = {}
    for call in calls:
        sizes[id(call)] = _WORD * (2 + len(call))
        for argument in call:
            if isinstance(argument, memoryview):
                sizes[id(argument)] = _HEAP_BLOCK
                argument = argument.obj
            if isinstance(argument, bytearray | array):
                sizes[id(argument)] = _HEAP_BLOCK + memoryview(argument).nbytes
    return sum(size + -size % _HEAP_BLOCK for size in sizes.values()) + 2 * _WORD * len(calls)


def memory_problem(image_data: bytes) -> str | None:
    """Why an image does not fit a chip's heap, with the figures; None if it does."""
    needed = model_heap_bytes(image_data)
    if needed + FIRMWARE_HEAP_BYTES <= HEAP_BYTES:
        return None
    return (
        f"it needs {needed:,} bytes of RAM, and the firmware leaves "
        f"{HEAP_BYTES - FIRMWARE_HEAP_BYTES:,} of {HEAP_BYTES:,}. "
        "Train with fewer channels or --preset lite, or run it on a Pi"
    )
