"""The rate and the gaps that a table's column of times shows."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.recordings.contents import Contents
from speechflag.recordings.source import Source
from speechflag.recordings.timeline import unix_seconds

_USUAL_RATES = (100, 125, 128, 200, 250, 256, 300, 500, 512, 1000, 1024, 1600, 2000, 2048)
_UNITS = (("ms|msec|millis|milliseconds", 1e-3), ("us|µs|μs|micros", 1e-6), ("s|secs?|seconds", 1))


def with_time_column(
    source: Source, contents: Contents, times: NDArray[np.float64], title: str, given: int | None
) -> Contents:
    """Add what the times show. A `given` rate that they roughly agree with is trusted over them."""
    faulty = ~np.isfinite(times)
    faulty[1:] |= times[1:] < times[:-1]
    if faulty.any():
        fault = f"{title} is no number or runs backwards in row {faulty.argmax() + 1} of the data"
        if not given:
            raise InputError(
                f"{source.path}: {fault}, so it shows no rate. Mend it, or give --rate"
            )
        source.note(f"{fault}, so it was not used")
    if faulty.any() or len(times) < 3:
        return contents
    arrival = unix_seconds(times)
    if times[-1] == times[0] or (arrival is None and times[0] > 1e9):
        return contents
    unit = 1.0 if arrival is not None else _unit(title, times, given)
    if unit is None:
        return contents
    seconds = times * unit if arrival is None else arrival
    steps = np.diff(seconds)
    usual = np.median(steps)
    steady = np.abs(steps - usual) < 0.55 * usual
    paused = steps > max(1, 2 * usual)
    # A sample clock steps evenly, so its few jumps are losses. A computer's clock shows bursts.
    bursts = (
        np.any(steps <= 0.4 * usual) or steps[~steady & ~paused].sum() > steps[steady].sum() / 2
    )
    even = bool(steady.mean() > 0.9 and not bursts)
    if even:
        measured = 1 / steps[steady].mean()
    else:
        strides = 1 if contents.positions is None else np.diff(contents.positions)
        elapsed = np.cumsum(steps * ~paused)
        if not elapsed[-1] > elapsed[0]:
            return contents
        measured = 1 / np.polyfit(np.cumsum(strides * ~paused), elapsed, 1)[0]
    rate = _nominal(float(measured), even, given)
    if rate is None:
        return replace(contents, times=arrival)
    if not given:
        source.note(f"took its rate, {rate} Hz, from the times in {title}")
    positions = contents.positions
    if even:
        jumps = np.where(steady, 1, np.rint(np.clip(steps * measured, 1, 1e12)))
        positions = np.concatenate(([0], np.cumsum(jumps.astype(np.int64))))
    return replace(contents, rate=rate, positions=positions, times=arrival)


def _unit(title: str, times: NDArray[np.float64], given: int | None) -> float | None:
    """Seconds per unit: from the heading, else the only unit that gives a likely rate."""
    for spellings, seconds in _UNITS:
        if re.search(rf"(?<![a-z])({spellings})(?![a-z])", title.lower()):
            return seconds
    step = np.median(np.diff(times)) or (times[-1] - times[0]) / (len(times) - 1)
    if step == 1:
        return None  # samples, as likely as milliseconds
    lowest, highest = (given / 8, given * 8) if given else (20, 10_000)
    return next((unit for unit in (1, 1e-3, 1e-6) if lowest <= 1 / (step * unit) <= highest), None)


def _nominal(measured: float, even: bool, given: int | None) -> int | None:
    if given and abs(measured / given - 1) < (0.01 if even else 0.1):
        return int(given)
    if even and measured >= 1 and abs(measured - round(measured)) < 0.01:
        return round(measured)
    nearest = min(_USUAL_RATES, key=lambda rate: abs(measured / rate - 1))
    if abs(measured / nearest - 1) < 0.01:
        return nearest
    return round(measured) if even and measured >= 1 else None
