"""What the time stamps of live samples show: long losses, and a rate that is not as stated."""

import logging

import numpy as np
from numpy.typing import NDArray

_log = logging.getLogger(__name__)

# Samples are stamped when they reach a computer, and a Cyton's dongle can hold them for 0.5 s.
# So only a longer step than this between two stamps shows a loss.
_LONGEST_STEP_S = 1.0
_SECONDS_TO_JUDGE_RATE = 10
_RATE_TOLERANCE = 0.1


class StampClock:
    """Follows the stamps of one connection to `name`, in seconds on any clock."""

    def __init__(self, name: str, rate: int) -> None:
        self._name = name
        self._rate = rate
        self._newest: float | None = None
        self._steady_s = 0.0
        self._steady_samples = 0

    def missing_before(self, stamps: NDArray[np.float64]) -> NDArray[np.int64]:
        """For each of these next samples, how many were lost just before it."""
        steps = np.diff(stamps, prepend=stamps[0] if self._newest is None else self._newest)
        steps = np.nan_to_num(steps, posinf=0, neginf=0)
        self._newest = float(stamps[-1])
        self._check_rate(steps[np.abs(steps) <= _LONGEST_STEP_S])
        return np.where(steps > _LONGEST_STEP_S, np.rint(steps * self._rate) - 1, 0).astype(
            np.int64
        )

    def _check_rate(self, steps: NDArray[np.float64]) -> None:
        if self._steady_s >= _SECONDS_TO_JUDGE_RATE:
            return
        self._steady_s += float(steps.sum())
        self._steady_samples += len(steps)
        if self._steady_s >= _SECONDS_TO_JUDGE_RATE:
            measured = self._steady_samples / self._steady_s
            if abs(measured / self._rate - 1) > _RATE_TOLERANCE:
                _log.warning(
                    "%s gives about %.0f samples a second, not %d, so the flag cannot be trusted. "
                    "Check that it is the raw signal and loses none, or give its true --rate",
                    self._name,
                    measured,
                    self._rate,
                )
