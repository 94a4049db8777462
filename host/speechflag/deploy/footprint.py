"""How much of a chip's memory a model takes, worked out without running anything."""

import gc
import io
from array import array
from collections.abc import Callable

from speechflag_fw import image

# Stock MicroPython leaves a little more than this on an ESP32 without PSRAM.
HEAP_BYTES = 128 * 1024
# The firmware's code, objects and working room, measured where words have 64 bits.
FIRMWARE_HEAP_BYTES = 60 * 1024
_HEAP_BLOCK = 32
_LAYER_OBJECT_BYTES = 640


class _NoKernels:
    def __getattr__(self, name: str) -> Callable[..., int]:
        return lambda *_: 0


def model_heap_bytes(image_data: bytes) -> int:
    """The heap taken by every buffer that the firmware makes for this image."""
    pipeline = image.read(io.BytesIO(image_data), lambda _: _NoKernels())[1]
    sizes: dict[int, int] = {}
    waiting: list[object] = [pipeline]
    while waiting:
        item = waiting.pop()
        if id(item) in sizes or callable(item):
            continue
        size = memoryview(item).nbytes if isinstance(item, bytearray | array) else 0
        sizes[id(item)] = size + -size % _HEAP_BLOCK
        waiting += gc.get_referents(item)
    return sum(sizes.values()) + _LAYER_OBJECT_BYTES * len(pipeline.net.layers)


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
