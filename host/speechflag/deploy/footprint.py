"""How much of a chip's heap a model takes, worked out without running anything."""

import io
from array import array
from collections.abc import Callable

from speechflag_fw import image
from speechflag_fw.kernels.viper_plan import Plan

# Stock MicroPython's heap can grow to a little more than this on an ESP32 without PSRAM.
HEAP_BYTES = 128 * 1024
# What the firmware needs beside a model, by benchmarks/esp32_firmware.py.
FIRMWARE_HEAP_BYTES = 52 * 1024
# An update's trial needs this much more, for the loader and for itself.
TRIAL_HEAP_BYTES = 13 * 1024


class _NoKernels:
    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda *_: None


def dry_plan(image_data: bytes) -> tuple[Plan, set[str]]:
    """The firmware's plan for an image, with no kernels in it, and the modules that it loads."""
    modules = {"viper_packets", "viper_calls"}

    def load(name: str) -> _NoKernels:
        modules.add(f"viper_{name}")
        return _NoKernels()

    return image.read(io.BytesIO(image_data), load), modules


def model_heap_bytes(image_data: bytes, word_bytes: int = 4) -> int:
    """The heap taken by the buffers and the calls that the firmware plans for this image."""
    plan, _ = dry_plan(image_data)
    calls = [*plan.filtering, *plan.analysis, *plan.reset]  # a reset makes the other calls too
    block = 4 * word_bytes  # the heap's unit, and the size of a buffer's own object
    sizes = {}
    for call in calls:
        sizes[id(call)] = word_bytes * (2 + len(call))
        for argument in call:
            if isinstance(argument, memoryview):
                sizes[id(argument)] = block
                argument = argument.obj
            if isinstance(argument, bytearray | array):
                sizes[id(argument)] = block + memoryview(argument).nbytes
    return sum(size + -size % block for size in sizes.values()) + 2 * word_bytes * len(calls)


def memory_problem(image_data: bytes) -> str | None:
    """Why an image does not fit a chip's heap, with the figures; None if it does."""
    needed = model_heap_bytes(image_data)
    left = HEAP_BYTES - FIRMWARE_HEAP_BYTES - TRIAL_HEAP_BYTES
    if needed <= left:
        return None
    return (
        f"it needs {needed:,} bytes of RAM, and the firmware leaves {left:,} of {HEAP_BYTES:,}. "
        "Train with fewer channels or --preset lite, or run it on a Pi"
    )
