"""The front end's integer coefficients for a sample rate and mains frequency."""

import math
from collections.abc import Sequence
from itertools import zip_longest

_MOST_LINES = 7  # the kernels take eight trackers, and one is for DC
_HIGH_PASS_HZ = 2.0
_MAINS_WIDTH_HZ = 6.0
_HARMONIC_WIDTH_HZ = 3.0
_LOWEST_ALIAS_HZ = 15  # below this a notch would cost more signal than it removes hum


def mains_lines(rate: int, mains: int) -> list[int]:
    """Where hum lands: every harmonic up to half the rate, and aliases of the first three."""
    lines: list[int] = []
    for harmonic in range(1, max(3, rate // 2 // mains) + 1):
        hertz = abs((harmonic * mains + rate // 2) % rate - rate // 2)
        if hertz >= _LOWEST_ALIAS_HZ and all(abs(hertz - line) > 2 for line in lines):
            lines.append(hertz)
    return lines


def _feedback(width_hz: float, rate: int) -> float:
    """The gain that gives a second-order section this width at -3 dB."""
    tangent = math.tan(math.pi * width_hz / rate)
    return 2 * tangent / (1 + tangent)


def trackers(rate: int, mains: int | Sequence[int]) -> list[tuple[int, int, int, int]]:
    """`Settings.trackers`: a high-pass, and the notches for one mains frequency or for both."""
    hums = [mains] if isinstance(mains, int) else mains
    by_harmonic = zip_longest(*(mains_lines(rate, hum) for hum in hums))
    lines = list(dict.fromkeys(line for group in by_harmonic for line in group if line))
    sections = [(16384, 0, round(4096 * _feedback(_HIGH_PASS_HZ, rate)), 0)]
    for index, hertz in enumerate(lines[:_MOST_LINES]):
        gain = 4096 * _feedback(_MAINS_WIDTH_HZ if index < len(hums) else _HARMONIC_WIDTH_HZ, rate)
        cosine = math.cos(2 * math.pi * hertz / rate)
        if rate - 2 * hertz <= 1:  # here a second order would have a pole that nothing damps
            sections.append((-16384, 0, -round(gain / 2), 0))
        else:
            sections.append((round(32768 * cosine), 1, round(gain * cosine), -round(gain)))
    return sections


def band_pass(rate: int, low_hz: float, high_hz: float) -> tuple[int, int, int]:
    """An entry of `Settings.bands`: a second-order Butterworth band-pass."""
    high_hz = min(high_hz, 0.48 * rate)
    feedback = _feedback(high_hz - low_hz, rate)
    low, high = math.pi * low_hz / rate, math.pi * high_hz / rate
    cosine = math.cos(high + low) / math.cos(high - low)
    gain = round(8192 * feedback)
    return gain, round(16384 * (2 - feedback) * cosine), 2 * gain - 16384


def transform_points(frame: int, padding: int = 3) -> int:
    """`Settings.transform`: the least power of two with `padding` points for each sample."""
    return 1 << (padding * frame - 1).bit_length()
