"""Turns the boards' wrapping sample counters into places on a time line."""

import numpy as np
from numpy.typing import NDArray

Positions = tuple[NDArray[np.int64] | None, int | None]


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
    positions = np.concatenate(([0], np.cumsum(np.maximum(steps // step, 1))))
    return positions, period and period // step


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
