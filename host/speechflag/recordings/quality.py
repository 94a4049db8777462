"""Judges a signal: start-up rows, dead channels and amplitudes that cannot be right."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from speechflag.recordings.recording import Recording
from speechflag_fw.units import COUNT_MAX, UV_PER_COUNT

# Full scale in µV of a Ganglion, and of a Cyton at each gain.
_RAILS = np.array([1.2e6 / 76.5, *(4.5e6 / gain for gain in (24, 12, 8, 6, 4, 2, 1))])
_RAIL_TOLERANCE = 2e-5
# Bounds on the RMS change from one sample to the next, in µV. An amplifier's own noise is above
# the first, and no electrode with contact is near the second.
_PLAUSIBLE_STEP = (0.1, 1e5)
_JUDGED_ROWS = 20_000


def start_up_rows(rows: NDArray[np.float64]) -> tuple[int, str]:
    """How many first rows are an artefact of starting the board, and of what kind."""
    if len(rows) < 3:
        return 0, ""
    offset = np.abs(rows[1]) > 1000  # smaller steps do a filter no harm
    if not rows[0].any() and offset.any():
        return 1, "all zero"
    if rows.shape[1] == 16 and offset.sum() >= 4:
        share = rows[0, offset] / rows[1, offset]
        steady = rows[2, offset] / rows[1, offset]
        # A Daisy averages each sample with the one before, which at first is zero.
        if np.mean((np.abs(share - 0.5) < 0.05) & (np.abs(steady - 1) < 0.1)) >= 0.5:
            return 1, "half size"
    return 0, ""


def railed_share(signal: NDArray[np.float64]) -> float:
    """The share of one channel's samples at the end of an OpenBCI amplifier's range."""
    size = np.abs(signal)
    rails = _RAILS[size.max() <= _RAILS * (1 + _RAIL_TOLERANCE)]
    return float(np.mean(size >= rails[0] * (1 - _RAIL_TOLERANCE))) if len(rails) else 0.0


def dead_channels(recording: Recording) -> tuple[list[int], list[int]]:
    """Of the chosen columns, those railed for half of the time or more, and those merely flat."""
    present = recording.present()
    railed, flat = [], []
    for column in recording.columns:
        signal = recording.microvolts[:, column][present]
        if railed_share(signal) >= 0.5:
            railed.append(column)
        elif signal.min() == signal.max():
            flat.append(column)
    return railed, flat


def typical_step(rows: NDArray[np.float64]) -> float | None:
    """The RMS change between samples of the median live channel, if there is one."""
    starts = np.arange(0, len(rows) - 1, len(rows) // _JUDGED_ROWS + 1)
    steps = np.clip(rows[starts + 1] / 2 - rows[starts] / 2, -1e100, 1e100) * 2
    live = 2 * np.count_nonzero(steps, axis=0) > len(steps)
    return float(np.median(np.sqrt(np.mean(steps[:, live] ** 2, axis=0)))) if live.any() else None


def amplitude_warnings(rows: NDArray[np.float64], columns: Sequence[int]) -> list[str]:
    """What is implausible about the size of these columns, with the scale that might mend it."""
    low, high = _PLAUSIBLE_STEP
    middle = max(0, (len(rows) - _JUDGED_ROWS) // 2)
    judged = rows[middle : middle + _JUDGED_ROWS][:, list(columns)]
    step = typical_step(judged)
    if step is not None and not low <= step <= high:
        if step < low:
            size, unit, scale = (
                ("small", "volts", "1e6") if step < 1e-3 else ("small", "mV", "1000")
            )
        else:
            size, unit, scale = ("large", *(("nV", "0.001") if step < 1e6 else ("pV", "1e-6")))
        return [
            f"amplitudes are implausibly {size} for µV (about {step:.1g} from one sample to the "
            f"next). If the values are in {unit}, multiply them with --scale {scale}"
        ]
    beyond = np.mean(np.abs(judged) > 1.001 * COUNT_MAX * UV_PER_COUNT, axis=0) > 0.5
    if beyond.any():
        numbers = ", ".join(str(columns[place] + 1) for place in np.flatnonzero(beyond).tolist())
        return [
            f"amplitudes beyond ±187500 µV will be clipped (channels {numbers}). Record at gain "
            "24 or, if the values are not µV, give --scale (0.02235 for a Cyton's counts)"
        ]
    return []
