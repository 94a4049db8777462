"""A bounded queue and a thread between the detector and one output."""

import logging
import threading
import time
from collections import deque
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from speechflag_fw.events import Output

log = logging.getLogger("speechflag.outputs")

_RETRY_S = 1.0


class Event(NamedTuple):
    kind: bytes
    line: bytes
    speaking: bool
    at: float  # on time.monotonic

    @classmethod
    def now(cls, kind: bytes, line: bytes, speaking: bool) -> "Event":
        return cls(kind, line, speaking, time.monotonic())


class Sink(Protocol):
    """An output that may block or fail."""

    backlog: int  # how many events may wait; beyond that the oldest are dropped

    def deliver(self, event: Event) -> None: ...

    def close(self) -> None: ...


class Worker:
    """Delivers events in order. The newest is never dropped, so a sink ends on the true flag."""

    patience_s: float | None = 3.0

    def __init__(self, name: str, sink: Sink) -> None:
        self._name = name
        self._sink = sink
        self._waiting: deque[Event] = deque(maxlen=sink.backlog)
        self._changed = threading.Condition()
        self._closing = False
        self._failing = False
        self._thread = threading.Thread(target=self._run, name=f"output {name}", daemon=True)
        self._thread.start()

    def put(self, event: Event) -> None:
        with self._changed:
            self._waiting.append(event)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(self.patience_s)
        if self._thread.is_alive():
            log.warning("the %s output does not answer; stopping without it", self._name)

    def _run(self) -> None:
        retry: Event | None = None
        while event := self._next(retry):
            try:
                self._sink.deliver(event)
                retry, self._failing = None, False
            except Exception as error:
                retry = event
                self._failed(error)
        try:
            self._sink.close()
        except Exception as error:
            self._failed(error)

    def _next(self, retry: Event | None) -> Event | None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._waiting or self._closing, _RETRY_S if retry else None
            )
            if self._waiting:
                return self._waiting.popleft()
            return None if self._closing else retry

    def _failed(self, error: Exception) -> None:
        if not self._failing:
            log.warning("the %s output failed: %s. Detection goes on", self._name, error)
        self._failing = True


class _Console:
    backlog = 15_000  # ten minutes of frames

    def __init__(self, output: "Output") -> None:
        self._output = output

    def deliver(self, event: Event) -> None:
        self._output.send(event.kind, bytearray(event.line), len(event.line), event.speaking)

    def close(self) -> None:
        """The stream is the caller's."""


class ConsoleWorker(Worker):
    """Like any filter's stdout: it is drained at the end, and a closed pipe ends the run."""

    patience_s = None

    def __init__(self, output: "Output") -> None:
        self._error: Exception | None = None
        self._raised = False
        super().__init__("console", _Console(output))

    def put(self, event: Event) -> None:
        self._raise_once()
        super().put(event)

    def close(self) -> None:
        super().close()
        self._raise_once()

    def _failed(self, error: Exception) -> None:
        self._error = error

    def _raise_once(self) -> None:
        if self._error and not self._raised:
            self._raised = True  # the events that end the run must still reach other outputs
            raise self._error
