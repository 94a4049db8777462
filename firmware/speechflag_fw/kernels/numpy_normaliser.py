"""Features to the net's int8 inputs: 16 steps for each unit of spread from the mean."""

import numpy as np
from numpy.typing import NDArray

from speechflag_fw.kernels.numpy_arithmetic import ONE_Q10, Ints, clamp, exp2, log2_q10
from speechflag_fw.settings import Settings


class Normaliser:
    """Follows each input's mean and mean absolute deviation, or keeps the model's fixed ones.

    The spread has a floor, so that a quiet minute is not blown up into speech. A channel that
    is not live gives 0, and starts afresh when it returns: at first the mean follows quickly.

    32 bits: features are within 2**15, the state has 8 more bits, and the gain is within 2**14.
    """

    def __init__(self, settings: Settings) -> None:
        shape = (-1, len(settings.channels))
        self._memory = settings.memory
        self._floor_q8 = np.array(settings.floors_q8, dtype=np.int64).reshape(shape)
        self._mean_q16 = np.array(settings.centres_q8, dtype=np.int64).reshape(shape) << 8
        self._spread_q16 = self._floor_q8 << 9
        self._age = np.zeros(len(settings.channels), dtype=np.int64)  # live frames in a row
        self._mature = False

    def run(self, features_q8: Ints, live: NDArray[np.bool_]) -> NDArray[np.int8]:
        """(frames, kinds, channels) and (frames, channels) to (frames, inputs)."""
        if self._memory:
            error_q8, spread_q8 = np.empty_like(features_q8), np.empty_like(features_q8)
            for index, all_live in enumerate(np.logical_and.reduce(live, axis=1).tolist()):
                if all_live and self._mature:
                    step = self._follow(features_q8[index], self._memory, self._memory)
                else:
                    step = self._follow_young(features_q8[index], live[index])
                error_q8[index], spread_q8[index] = step
        else:
            error_q8, spread_q8 = features_q8 - (self._mean_q16 >> 8), self._floor_q8
        gain_q14 = exp2(18 * ONE_Q10 - log2_q10(spread_q8))
        inputs = clamp(error_q8 * gain_q14 + 8192 >> 14, 127) * live[:, None, :]
        return inputs.astype(np.int8).reshape(len(inputs), self._floor_q8.size)

    def _follow_young(self, value_q8: Ints, live: NDArray[np.bool_]) -> tuple[Ints, Ints]:
        self._age = np.minimum(self._age + 1, 1 << self._memory) * live
        self._mature = bool(self._age.min() == 1 << self._memory)
        new = self._age <= 1
        self._mean_q16 = np.where(new, value_q8 << 8, self._mean_q16)
        self._spread_q16 = np.where(new, self._floor_q8 << 9, self._spread_q16)
        pace = log2_q10(self._age) >> 10
        return self._follow(value_q8, pace, np.maximum(pace, 4))

    def _follow(
        self, value_q8: Ints, mean_pace: Ints | int, spread_pace: Ints | int
    ) -> tuple[Ints, Ints]:
        spread_q8 = np.maximum(self._spread_q16 >> 8, self._floor_q8)
        limit_q8 = spread_q8 << 3  # one artefact must not blind the next ten seconds
        error_q8 = np.minimum(np.maximum(value_q8 - (self._mean_q16 >> 8), -limit_q8), limit_q8)
        error_q16 = error_q8 << 8
        self._mean_q16 += error_q16 >> mean_pace
        self._spread_q16 += np.abs(error_q16) - self._spread_q16 >> spread_pace
        return error_q8, spread_q8
