"""Lays rows on an unbroken time line, and relates it to the computer's clock."""

import numpy as np
from numpy.typing import NDArray

from speechflag.recordings.recording import Gap

# A longer pause is shortened to a second: it is more likely a clock that was set.
MAX_PAUSE_S = 3600
_JITTER_S = 0.05
_SETTLING_S = 2  # a burst of late rows has caught up after this long


def unix_seconds(times: NDArray[np.float64] | None) -> NDArray[np.float64] | None:
    """A column of Unix times in seconds, or None if it is none or a spreadsheet rounded it."""
    if times is None or len(times) < 2 or not np.all(np.abs(times) < 1e13):
        return None
    seconds = times / 1000 if np.median(times) > 1e11 else times
    steps = np.diff(seconds)
    forward = steps[steps > 0]
    if (
        seconds.min() < 1e8
        or seconds.max() > 1e10
        or not len(forward)
        or np.median(forward) > 0.999
    ):
        return None
    return seconds


def add_hidden_losses(
    positions: NDArray[np.int64], cycle: int, times: NDArray[np.float64], rate: int
) -> NDArray[np.int64]:
    """Add the losses too long for the counter to show, where the clock jumps and stays ahead."""
    lag = times - positions / rate
    window = _SETTLING_S * rate
    extra = np.zeros(len(positions), np.int64)
    jumps = np.flatnonzero(np.diff(lag) > 0.7 * cycle / rate) + 1
    previous = 0
    for row in jumps[jumps > 1]:
        after = lag[row : row + window]
        shift = (after.min() - lag[max(previous, row - window) : row].min()) * rate
        if shift < 0.7 * cycle or len(after) < window // 4:
            continue
        whole = round(shift / cycle) * cycle
        # Anything but whole cycles means that the stream was stopped and the counter restarted.
        extra[row] = whole if abs(shift - whole) < _JITTER_S * rate else round(shift)
        previous = row
    return positions + np.cumsum(extra)


def shorten_pauses(positions: NDArray[np.int64], longest: int, to: int) -> NDArray[np.int64]:
    """Positions from 0, with each gap of more than `longest` samples cut to `to`."""
    steps = np.diff(positions)
    return np.concatenate(([0], np.cumsum(np.where(steps > longest + 1, to + 1, steps))))


def start_time(positions: NDArray[np.int64], times: NDArray[np.float64], rate: int) -> float:
    """The time of position 0. Rows arrive late and in bursts but never early, so this goes by
    the earliest row of each of the first seconds."""
    count = 5 * rate
    starts = times[:count] - positions[:count] / rate
    return float(np.median(np.minimum.reduceat(starts, np.arange(0, len(starts), rate))))


def fill_gaps(
    rows: NDArray[np.float64], positions: NDArray[np.int64]
) -> tuple[NDArray[np.float64], tuple[Gap, ...]]:
    """The rows with each gap filled by the row before it, and the gaps."""
    steps = np.diff(positions, append=positions[-1] + 1)
    before = np.flatnonzero(steps > 1)
    gaps = tuple(Gap(int(positions[row]) + 1, int(steps[row]) - 1) for row in before)
    return np.repeat(rows, steps, axis=0) if gaps else rows, gaps
