"""The self-test: a stored input must give the stored output, faster than it would arrive."""

import gc
import hashlib
import struct
import time
from array import array

from speechflag_fw.detector import Detector
from speechflag_fw.errors import DeviceError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from speechflag_fw.events import Output

FILE = "selftest.bin"
FORMAT = 1
HEADER = "<HH32s"  # format, columns, SHA-256 of the events; rows of int32 follow
MAX_LOAD = 90  # percent; the rest is for the link and the outputs


class EventDigest:
    """An output that hashes every event."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        self.hash.update(memoryview(line)[:length])


def run(folder: str, detector_for: "Callable[[Output], Detector]", ms: "Callable[[], int]") -> int:
    """Return the time taken as a percentage of the signal's length, or raise DeviceError."""
    events = EventDigest()
    detector = detector_for(events)
    rows = 0
    with open(folder + "/" + FILE, "rb") as file:
        version, columns, expected = struct.unpack(HEADER, file.read(struct.calcsize(HEADER)))
        if version != FORMAT:
            raise DeviceError("%s is of another version than the firmware" % FILE)
        row = array("i", [0] * columns)
        started = ms()
        while file.readinto(row):
            detector.push(row)
            rows += 1
        load = (ms() - started) * detector.settings.rate // (10 * rows)
    if events.hash.digest() != expected:
        raise DeviceError("the device's scores differ from the host's")
    if load > MAX_LOAD:
        raise DeviceError(
            "detection takes %d%% of real time, over the limit of %d%%. Train with --preset lite"
            % (load, MAX_LOAD)
        )
    return load


def run_on_chip(folder: str) -> int:
    """Also prove that the port imports and accepts its config, once the model's memory is free."""
    load = _run_image(folder)
    gc.collect()
    from speechflag_fw import config

    __import__("speechflag_fw.ports.esp32.main")
    config.load(folder + "/config.json", config.ESP32)
    return load


def _run_image(folder: str) -> int:
    from speechflag_fw import image

    gc.collect()
    settings, pipeline = image.load(folder + "/model.img")
    clock: Any = time
    return run(folder, lambda output: Detector(settings, pipeline, output, True), clock.ticks_ms)
