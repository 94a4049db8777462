"""What the detector has said lately, kept for the page in memory of a fixed size."""

import json
import threading
from collections import deque
from itertools import takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

from speechflag.labels.intervals import Interval
from speechflag_fw import events

if TYPE_CHECKING:
    from speechflag_fw.events import Output

# Either holds more than the page shows or saves, at the highest frame rate.
_KEPT_FRAMES = 4096
_KEPT_UTTERANCES = 8192


class Frame(NamedTuple):
    sample: int
    score: int
    speech: bool


class EventLog:
    """The detector's output. It passes every event but the frames on to `outputs`.

    Only the detector's thread sends; any thread may read.
    """

    def __init__(self, outputs: "Output | None") -> None:
        self.utterance_count = 0
        self.trouble: str | None = None  # why the signal cannot be trusted
        self.loss = 0.0  # share of samples, in the last health event
        self._outputs = outputs
        self._frames: deque[Frame] = deque(maxlen=_KEPT_FRAMES)
        self._utterances: deque[Interval] = deque(maxlen=_KEPT_UTTERANCES)
        self._speaking_since: float | None = None
        self._lock = threading.Lock()

    @property
    def speaking(self) -> bool:
        """The flag."""
        return self._speaking_since is not None

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        if self._outputs and kind != events.FRAME:
            self._outputs.send(kind, line, length, speaking)
        event = json.loads(line[:length])
        with self._lock:
            self._note(kind, event)

    def frames(self, first: int, end: int) -> list[Frame]:
        """The frames whose newest sample is `first` or later, and before `end`."""
        with self._lock:
            newest_first = list(takewhile(lambda f: f.sample >= first, reversed(self._frames)))
        return [frame for frame in reversed(newest_first) if frame.sample < end]

    def utterances(self, now: float) -> list[Interval]:
        """When the flag was on, in seconds of signal. If it still is, that ends at `now`."""
        with self._lock:
            since = self._speaking_since
            return [*self._utterances, *([] if since is None else [Interval(since, now)])]

    def _note(self, kind: bytes, event: dict[str, Any]) -> None:
        if kind == events.FRAME:
            self._frames.append(Frame(event["sample"], event["score"], event["speech"]))
        elif kind == events.SPEECH_START:
            self._speaking_since = event["t"]
            self.utterance_count += 1
        elif kind == events.SPEECH_END and self._speaking_since is not None:
            self._utterances.append(Interval(self._speaking_since, event["t"]))
            self._speaking_since = None
        elif kind == events.SIGNAL_LOST:
            self.trouble = event["reason"]
        elif kind == events.ERROR and self.trouble:
            self.trouble = event["message"]  # the same trouble, with its remedy
        elif kind == events.SIGNAL_OK:
            self.trouble = None
        elif kind == events.HEALTH:
            self.loss = event["loss"]
