"""Random excerpts of the training frames, varied as wearers and electrodes vary."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from speechflag.training.float_net import INPUT_STEP, Floats
from speechflag_fw import settings as ids

EXCERPT_FRAMES = 64
_SIGNED = (ids.MEAN, ids.SKEWNESS, ids.SUM)


@dataclass(frozen=True)
class Variation:
    noise: float = 0.12  # added to every input, in units of its spread
    gain: float = 0.25  # spread of the logarithm of each input's gain
    drop: float = 0.2  # chance that a channel is masked
    shuffle: float = 0.0  # chance that the channels change places
    warp: float = 0.0  # the logarithm of an excerpt's pace lies within this of 0
    flip: float = 0.0  # chance that a channel's leads are swapped
    drop_feature: float = 0.0  # chance that a feature is masked on every channel


# People differ in pace, and a few loose electrodes sit differently on each of them.
ACROSS_PEOPLE = Variation(noise=0.2, shuffle=0.5, warp=0.2, flip=0.15, drop_feature=0.1)


class Augmenter:
    """Draws batches from a table of frames whose columns go by feature, then channel."""

    def __init__(
        self,
        inputs: NDArray[np.int8],
        features: Sequence[int],
        variation: Variation,
        random: np.random.Generator,
    ) -> None:
        self._inputs = inputs.reshape(len(inputs), len(features), -1)
        self._signed = np.isin(features, _SIGNED)[:, None]
        self._variation = variation
        self._random = random
        # Drawing fresh noise for each batch would take as long as the gradient.
        self._noise = random.standard_normal(1 << 21, np.float32) * np.float32(variation.noise)

    def batch(self, last_rows: NDArray[np.intp]) -> tuple[Floats, NDArray[np.intp]]:
        """Excerpts that end at these rows, one after another, and the row of each frame."""
        random, variation = self._random, self._variation
        count = len(last_rows)
        _, kinds, channels = self._inputs.shape
        back = np.arange(1 - EXCERPT_FRAMES, 1)
        if variation.warp:
            pace = np.exp(variation.warp * random.uniform(-1, 1, (count, 1)))
            back = np.rint(pace * back).astype(int)
        rows = (last_rows[:, None] + back).clip(0, len(self._inputs) - 1)
        excerpts = self._inputs.take(rows, axis=0)
        for index in np.flatnonzero(random.random(count) < variation.shuffle):
            excerpts[index] = excerpts[index].take(random.permutation(channels), axis=2)
        gains = np.exp(variation.gain * random.standard_normal((count, 1, kinds, channels)))
        kept = random.random((count, 1, 1, channels)) >= variation.drop
        gains *= INPUT_STEP * (kept | (2 * kept.sum(axis=3, keepdims=True) < channels))
        if variation.flip:
            flipped = random.random((count, 1, 1, channels)) < variation.flip
            gains *= np.where(flipped & self._signed, -1, 1)
        if variation.drop_feature:
            gains *= random.random((count, 1, kinds, 1)) >= variation.drop_feature
        values = np.multiply(excerpts, gains, dtype=np.float32).reshape(rows.size, -1)
        start = random.integers(len(self._noise) - values.size)
        values += self._noise[start : start + values.size].reshape(values.shape)
        return values, rows
