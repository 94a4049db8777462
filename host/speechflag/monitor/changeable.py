"""A detector whose thresholds or model can be changed while the signal flows."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from speechflag.running.model import Model

if TYPE_CHECKING:
    from speechflag_fw.detector import Detector
    from speechflag_fw.events import Output


class ChangeableDetector:
    """Stands in for a `Detector`. Any thread may ask for a change.

    The change is made by the thread that pushes, between two samples, so it takes no lock.
    """

    def __init__(self, model: Model, output: "Output") -> None:
        self._output = output
        self._detector = model.detector(output, frames=True)
        self._changes: deque[Model | Detector] = deque()
        self._position = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._detector, name)

    def use_thresholds_of(self, model: Model) -> None:
        """Go on with the same net and its memory of the signal, under another flag rule."""
        self._changes.append(model)

    def use_model(self, model: Model) -> None:
        """End any speech and start afresh with another model. Time goes on."""
        self._changes.append(model.detector(self._output, frames=True))

    def push(self, row: Sequence[int]) -> None:
        while self._changes:
            self._apply(self._changes.popleft())
        self._detector.push(row)
        self._position += 1

    def skip(self, count: int) -> None:
        self._detector.skip(count)
        self._position += count

    def lose_signal(self, reason: bytes) -> None:
        self._detector.lose_signal(reason)

    def finish(self) -> None:
        self._detector.finish()

    def _apply(self, change: "Model | Detector") -> None:
        if isinstance(change, Model):
            self._detector.settings = change.settings
            return
        self._detector.finish()
        change.skip(self._position)
        change.trusted = self._detector.trusted  # so that a signal_lost gets its signal_ok
        self._detector = change
