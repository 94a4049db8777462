"""A Lab Streaming Layer marker stream."""

import json
import time
from typing import TYPE_CHECKING

from speechflag_fw import __version__
from speechflag_fw.errors import DeviceError
from speechflag_fw.ports.cpython.outputs.worker import STATES, Event

if TYPE_CHECKING:
    from speechflag_fw.config import Config

try:
    import pylsl
except RuntimeError as error:
    raise DeviceError(
        "pylsl cannot find the liblsl library. Install it, or name its file in PYLSL_LIB"
    ) from error

_LINGER_S = 0.3  # liblsl has no flush, and drops what it has not yet sent


class LslSink:
    backlog = 256

    def __init__(self, stream: str, device: str) -> None:
        # With a source id, an inlet would ride silently over a crash, still holding the last
        # speech_start. Without one it is told that the stream is lost.
        info = pylsl.StreamInfo(stream, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id="")
        info.desc().append_child_value("device", device).append_child_value("version", __version__)
        try:
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise DeviceError(
                f"cannot open the LSL stream: {error} Check that the network is up"
            ) from error

    def deliver(self, event: Event) -> None:
        if event.kind in STATES:
            marker = event.kind.decode()
        elif event.kind == b"word":
            marker = f"word/{json.loads(event.line)['word']}"
        else:
            return
        self._outlet.push_sample([marker], pylsl.local_clock() - (time.monotonic() - event.at))

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(_LINGER_S)
        del self._outlet


def open_sink(config: "Config") -> LslSink:
    return LslSink(config["outputs"]["lsl"]["stream"] or config["name"], config["name"])
