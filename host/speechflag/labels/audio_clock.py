"""Ties the own time of a board or a sound card to the computer's clock."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from speechflag.errors import require

# Longer than any burst or stall that loses nothing; too short for drift to add up.
_WINDOW_S = 8.0
_YEAR_S = 365 * 86_400.0
_STEP_S = 0.02  # a larger change between neighbours is lost data, not drift


@dataclass(frozen=True, eq=False)
class Timeline:
    """Matching points in a device's own seconds and in Unix seconds. Both rise."""

    own: NDArray[np.float64]
    unix: NDArray[np.float64]

    @classmethod
    def steady(cls, start: float, drift_ppm: float = 0.0) -> "Timeline":
        """A device that began at Unix time `start` and whose clock runs `drift_ppm` fast."""
        own = np.array([-_YEAR_S, _YEAR_S])
        return cls(own, start + own / (1 + drift_ppm * 1e-6))

    @classmethod
    def from_arrivals(cls, own: NDArray[np.float64], arrived: NDArray[np.float64]) -> "Timeline":
        """Fit the times at which data reached the computer.

        Data can arrive late but never early, so the truth is the lower edge of the delays. A
        morphological opening finds that edge: it removes bursts and stalls, and keeps both
        drift and the steps that lost data leaves. The closing removes stray early stamps.
        """
        ndimage = require("scipy.ndimage", "record")
        if len(own) < 2:
            return cls(own, arrived)
        size = round(_WINDOW_S / float(np.median(np.diff(own)))) | 1
        offset = ndimage.grey_closing(_opening(arrived - own, size), size=size, mode="nearest")
        return cls(own, np.maximum.accumulate(own + offset))

    def to_unix(self, seconds: ArrayLike) -> NDArray[np.float64]:
        return _carry(seconds, self.own, self.unix)

    def from_unix(self, unix: ArrayLike) -> NDArray[np.float64]:
        return _carry(unix, self.unix, self.own)

    @property
    def drift_ppm(self) -> float:
        """How much faster than the computer's the device's clock runs, lost stretches aside."""
        own, unix = np.diff(self.own), np.diff(self.unix)
        steady = np.abs(unix - own) < _STEP_S + own / 100
        elapsed = unix[steady].sum()
        return float(own[steady].sum() / elapsed - 1) * 1e6 if elapsed else 0.0


def _opening(values: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """An opening whose window never overhangs an end by more than three quarters.

    The part inside is still long enough to hold a prompt arrival, and short enough to keep a
    step near the end.
    """
    ndimage = require("scipy.ndimage", "record")
    lowest = ndimage.minimum_filter1d(np.pad(values, size // 4, mode="edge"), size, mode="nearest")
    return ndimage.maximum_filter1d(lowest, size, mode="nearest")[size // 4 :][: len(values)]


def _carry(
    times: ArrayLike, source: NDArray[np.float64], target: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Interpolate, and go on at one second a second beyond the ends."""
    wanted = np.asarray(times, dtype=np.float64)
    inside = np.clip(wanted, source[0], source[-1])
    return np.interp(inside, source, target) + (wanted - inside)
