"""The baseline that a model must beat: a threshold on the muscles' energy, tuned on labels.

Like the detector it never looks ahead. The energy is measured from the recent quietest moment,
because people and electrodes differ too much for one threshold in microvolts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from speechflag.recordings.recording import Recording
from speechflag.scoring.splits import Part

_HOP_SECONDS = 0.04
_WINDOW_SECONDS = 0.2  # puts 50 and 60 Hz on whole bins
_LOWEST_HZ = 20
_HUM_WIDTH_HZ = 7  # a line and the bin on each side
_FLOOR_SECONDS = 30
_DEAD_POWER = 1e-6
_BLOCK_WINDOWS = 2048
_THRESHOLDS_DB = np.arange(0.5, 40, 0.5)
_HOLDS_IN_HOPS = (0, 2, 4, 8)


class Levels(NamedTuple):
    """A recording's energy above its floor, in dB, for windows that end at these rows."""

    sample: NDArray[np.int64]
    decibels: NDArray[np.float64]
    hop: int

    def held(self, hops: int) -> NDArray[np.float64]:
        """The highest of each level and the `hops` before it."""
        return _recent(self.decibels, hops + 1).max(axis=1)


class Threshold(NamedTuple):
    """The flag is on from a level of `decibels` until `hold_hops` after the last such level."""

    decibels: float
    hold_hops: int

    def flag(self, levels: Levels, sample: NDArray[np.int64]) -> NDArray[np.bool_]:
        """The flag as it stands when each of these rows has arrived."""
        above = np.r_[False, levels.held(self.hold_hops) >= self.decibels]
        return above[np.searchsorted(levels.sample, sample, side="right")]


def measure_levels(recording: Recording) -> Levels:
    """The energy above 20 Hz without the hum, as a mean in dB over the live chosen channels."""
    hop, window = (round(seconds * recording.rate) for seconds in (_HOP_SECONDS, _WINDOW_SECONDS))
    sample = np.arange(window, len(recording.microvolts), hop)
    if not len(sample):
        return Levels(sample, np.zeros(0), hop)
    decibels = _band_decibels(recording, sample, window)
    lost = np.cumsum(~recording.present())
    decibels[lost[sample] - lost[sample - window] > window // 4] = np.nan
    above = decibels - _floor(decibels)
    live = np.isfinite(above).sum(axis=1)
    return Levels(sample, np.nansum(above, axis=1) / np.maximum(live, 1), hop)


def tune_threshold(
    recordings: Sequence[Recording], levels: Sequence[Levels], parts: Sequence[Part]
) -> Threshold | None:
    """The threshold with the best balanced accuracy on `parts`; None if they lack a class."""
    shares: dict[bool, list[NDArray[np.float64]]] = {True: [], False: []}
    for position, start, stop in parts:
        own = levels[position]
        centre = own.sample - own.hop + 1  # the detector's frames are scored there too
        inside = (centre >= start) & (centre < stop)
        if not inside.any():
            continue
        truth = recordings[position].speech_mask()[centre]
        held = [own.held(hops) for hops in _HOLDS_IN_HOPS]
        for speech, found in shares.items():
            if (chosen := inside & (truth == speech)).any():
                found.append(np.array([_shares_flagged(each[chosen]) for each in held]))
    if not all(shares.values()):
        return None
    lead = np.mean(shares[True], axis=0) - np.mean(shares[False], axis=0)
    hold, threshold = np.unravel_index(lead.argmax(), lead.shape)
    return Threshold(float(_THRESHOLDS_DB[threshold]), _HOLDS_IN_HOPS[hold])


def _band_decibels(
    recording: Recording, sample: NDArray[np.int64], window: int
) -> NDArray[np.float64]:
    """(windows, channels), and NaN where a channel is railed or flat."""
    hertz = np.fft.rfftfreq(window, 1 / recording.rate)
    band = hertz >= _LOWEST_HZ
    for mains in (recording.mains,) if recording.mains else (50, 60):
        nearest_line = mains * np.maximum(1, np.rint(hertz / mains))
        band &= np.abs(hertz - nearest_line) > _HUM_WIDTH_HZ
    taper = np.hanning(window + 1)[:-1]
    columns = list(recording.columns)
    powers = []
    for block in np.split(sample, range(_BLOCK_WINDOWS, len(sample), _BLOCK_WINDOWS)):
        rows = recording.microvolts[block[0] - window : block[-1] + 1, columns]
        # Differences, because offset and drift are large enough to leak through the taper.
        windows = sliding_window_view(np.diff(rows, axis=0), window, axis=0)[block - block[0]]
        powers.append((np.abs(np.fft.rfft(windows * taper)[..., band]) ** 2).sum(axis=2))
    power = np.concatenate(powers)
    return 10 * np.log10(np.where(power > _DEAD_POWER, power, np.nan))


def _floor(decibels: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each channel's lowest level of late, smoothed first so that one dip does not set it."""
    smooth = _recent(decibels, round(_WINDOW_SECONDS / _HOP_SECONDS)).mean(axis=-1)
    floor, reach = smooth, 1
    while reach < (hops := round(_FLOOR_SECONDS / _HOP_SECONDS)):
        step = min(reach, hops - reach)
        floor = np.concatenate([floor[:step], np.fmin(floor[step:], floor[:-step])])
        reach += step
    return floor


def _recent(values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Each value with those before it, `count` in all, along a new last axis."""
    if not len(values):
        return np.zeros((*values.shape, count))
    padded = np.concatenate([np.repeat(values[:1], count - 1, axis=0), values])
    return sliding_window_view(padded, count, axis=0)


def _shares_flagged(decibels: NDArray[np.float64]) -> NDArray[np.float64]:
    return 1 - np.searchsorted(np.sort(decibels), _THRESHOLDS_DB) / len(decibels)
