"""A calibration that is started from the page: the guided minutes, then the fitting."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from speechflag.acquisition.guide import Guide
from speechflag.common.errors import InputError, SpeechflagError
from speechflag.recordings.recording import Recording

# A wearer who sees no prompts does not follow them, and the labels would be wrong.
_UNWATCHED_S = 10


class Calibrating:
    """A source's sink. `fit` takes the labelled recording, and returns what to tell the wearer.

    It runs in a thread of its own, so that detection goes on.
    """

    def __init__(self, fit: Callable[[Recording], str]) -> None:
        self._fit = fit
        self._guide: Guide | None = None
        self._outcome: dict[str, str] | None = None
        self._fitting: threading.Thread | None = None
        self._watched_at = 0.0
        self._lock = threading.Lock()

    def start(self, layout: Recording) -> None:
        """Begin the prompts with the next sample."""
        guide = Guide(layout)
        with self._lock:
            if self._guide or self._is_fitting:
                raise InputError("a calibration is running already. Wait for it, or cancel it")
            self._watched_at = time.monotonic()
            self._guide, self._outcome = guide, None

    def dismiss(self) -> None:
        """Cancel the prompts, or put away the outcome."""
        with self._lock:
            self._guide = self._outcome = None

    def view(self) -> dict[str, Any] | None:
        """What the page is to show, if anything. Asking shows that a page is open."""
        self._watched_at = time.monotonic()
        with self._lock:
            guide = self._guide
            if guide is None:
                return {"stage": "fitting"} if self._is_fitting else self._outcome
        left = guide.seconds_left
        return {
            "stage": "prompts",
            "kind": guide.prompt.kind,
            "text": guide.prompt.text,
            "secondsLeft": round(left),
            "progress": round(max(0.0, 1 - left / guide.total_seconds), 3),
        }

    def push(self, row: Sequence[int]) -> None:
        if guide := self._guide:
            guide.push(row)
            if guide.finished or time.monotonic() - self._watched_at > _UNWATCHED_S:
                self._end_prompts(guide)

    def skip(self, count: int) -> None:
        if guide := self._guide:
            guide.skip(count)

    def lose_signal(self, reason: bytes) -> None:
        if guide := self._guide:
            guide.lose_signal(reason)

    def finish(self) -> None:
        """Nothing is held back."""

    def wait(self) -> None:
        """Let a fitting that has begun save its model."""
        if self._fitting:
            self._fitting.join()

    @property
    def _is_fitting(self) -> bool:
        return self._fitting is not None and self._fitting.is_alive()

    def _end_prompts(self, guide: Guide) -> None:
        with self._lock:
            if guide is not self._guide:  # it was cancelled meanwhile
                return
            self._guide = None
            if guide.finished:
                self._fitting = threading.Thread(target=self._run_fit, args=(guide,), daemon=True)
                self._fitting.start()
            else:
                self._outcome = _failed("The page was closed during the prompts. Start again")

    def _run_fit(self, guide: Guide) -> None:
        self._outcome = _failed("Fitting failed. The terminal says why")
        try:
            self._outcome = {"stage": "done", "text": self._fit(guide.recording())}
        except SpeechflagError as error:
            self._outcome = _failed(str(error))


def _failed(text: str) -> dict[str, str]:
    return {"stage": "failed", "text": text}
