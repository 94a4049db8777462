"""Turns the boards' wrapping sample counters into places on a time line."""

import numpy as np
from numpy.typing import NDArray

Positions = tuple[NDArray[np.int64] | None, int | None]
_LONGEST_GLITCH = 32  # rows


def from_counter(counter: NDArray[np.float64], period: int | None) -> Positions:
    """Each row's sample number, and the samples in one cycle of a counter that wraps at `period`.

    A counter with no steady step is no evidence of loss, and gives (None, None).
    """
    if len(counter) < 3 or not (np.abs(counter) < 2**53).all():
        return None, None
    steps = np.diff(counter).astype(np.int64)
    if period and counter.max() < period:
        steps %= period
    else:
        period = None
    step = 2 if np.mean(steps % 2 == 0) > 0.9 else 1  # a Daisy's sample takes two packets
    if np.mean(steps == step) < 0.5:
        return None, None
    _mend_glitches(steps, step, period)
    positions = np.concatenate(([0], np.cumsum(np.maximum(steps // step, 1))))
    return positions, period and period // step


def from_any_counter(counter: NDArray[np.float64]) -> Positions:
    """The same for a counter of an unknown board, whose largest value shows where it wraps."""
    largest = float(counter.max(initial=0))
    if largest <= 200 and len(counter) > 2 and 0.4 < np.mean(np.diff(counter) == 0) < 0.6:
        return from_ganglion_counter(counter)
    return from_counter(counter, {127.0: 128, 254.0: 256, 255.0: 256}.get(largest))


def _mend_glitches(steps: NDArray[np.int64], step: int, period: int | None) -> None:
    """Where a few wrong values interrupt a count that then goes on as before, nothing was lost."""
    ahead = 0  # how far the counter is ahead of the rows
    left_at: dict[int, int] = {}  # the last row at which it was ahead by each amount
    for row in np.flatnonzero(steps != step).tolist():
        left_at[ahead] = row
        ahead += int(steps[row]) - step
        ahead = ahead % period if period else ahead
        if row - left_at.get(ahead, -2 * _LONGEST_GLITCH) <= _LONGEST_GLITCH:
            first = left_at[ahead]
            steps[first : row + 1] = step
            left_at = {
                by: at for by, at in left_at.items() if first - _LONGEST_GLITCH < at <= first
            }


def without_steps_back(positions: NDArray[np.int64], cycle: int) -> tuple[NDArray[np.int64], int]:
    """Take a jump of nearly a whole cycle as a small step back. Also gives their number."""
    steps = np.diff(positions)
    back = steps >= cycle * 7 / 8
    return np.cumsum(np.concatenate((positions[:1], np.where(back, 1, steps)))), int(back.sum())


def from_ganglion_counter(counter: NDArray[np.float64]) -> Positions:
    """The same for a Ganglion, whose files number either samples or packets of two samples."""
    if len(counter) < 3 or not ((counter >= 0) & (counter <= 200)).all():
        return from_counter(counter, 256)
    ids = counter.astype(np.int64)
    second = np.concatenate(([False], ids[1:] == ids[:-1]))
    if second.mean() < 0.25:
        if ids.max() == 200 and ids.min() == 0:
            return from_counter(counter, 201)
        return from_counter(counter % 200, 200)
    second[0] = not second[1]  # the file may start inside a packet
    # Firmware 2 starts each cycle with packet 0, which holds one sample; firmware 3 never does.
    if (ids[1:] == 0).any() and not (second & (ids == 0))[1:].any():
        return from_counter(np.where(ids == 0, 0.0, (ids - 1) % 100 * 2 + 1 + second), 201)
    return from_counter((ids % 100 * 2 + second).astype(float), 200)
