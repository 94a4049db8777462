"""Varies the training frames as wearers and electrodes vary."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from speechflag.training.examples import Mask
from speechflag.training.float_net import INPUT_STEP, Floats
from speechflag.training.lessons import Lesson
from speechflag_export.settings_json import kinds_of
from speechflag_fw import settings as ids
from speechflag_fw.settings import Settings

EXCERPT_FRAMES = 128
_FAINTEST_OCTAVES = 0.6  # of talk above rest
_NOISE_VALUES = 1 << 21


@dataclass(frozen=True)
class Variation:
    noise: float = 0.1  # added to every input, in units of its spread
    gain: float = 0.15  # spread of the logarithm of each feature's gain
    warp: float = 0.15  # the logarithm of an excerpt's speed lies within this of 0
    faint: float = 0.4  # a real recording's levels are shrunk to no less than this share
    drop: float = 0.5  # chance that a recording lacks some of its channels
    swap: float = 0.0  # chance that one channel's leads are swapped
    swap_all: float = 0.0  # and that all are


class Augmenter:
    """For a model with these settings."""

    def __init__(
        self, settings: Settings, variation: Variation, random: np.random.Generator
    ) -> None:
        kinds = kinds_of((*settings.views, *settings.rest_views))
        # A frame and its negative have the same minimum-phase twin.
        self._signed = np.array(
            [
                feature in (ids.MEAN, ids.SKEWNESS, ids.SUM) and signal != ids.MINIMUM_PHASE
                for signal, feature in kinds
            ]
        )
        self._levels = np.array([feature in ids.LEVELS for _, feature in kinds])
        self._first_above_rest = len(kinds_of(settings.views))
        self._pooled = settings.pooled
        self._variation = variation
        self._random = random
        # Drawing fresh noise for each batch would take as long as the gradient.
        self._noise = random.standard_normal(_NOISE_VALUES, np.float32)
        self._noise *= np.float32(variation.noise)

    def rewired(self, inputs: NDArray[np.int8], live: Mask) -> tuple[NDArray[np.int8], Mask]:
        """(frames, kinds, channels) with some electrodes missing and some leads swapped."""
        random, variation, channels = self._random, self._variation, live.shape[1]
        swapped = (random.random(channels) < variation.swap) ^ (
            random.random() < variation.swap_all
        )
        kept = np.ones(channels, bool)
        if random.random() < variation.drop:
            fewest = min(2, channels) if self._pooled else -(-channels // 2)
            kept = random.permutation(channels) < random.integers(fewest, channels + 1)
        factors = np.where(self._signed[:, None] & swapped, -1, 1) * kept
        return inputs * factors.astype(np.int8), live & kept

    def fainter(self, inputs: NDArray[np.int8], live: Mask) -> tuple[NDArray[np.int8], Mask]:
        """`rewired`, as from a wearer whose talk stands out less, if it stands out clearly."""
        inputs, live = self.rewired(inputs, live)
        above_rest = inputs[:, self._first_above_rest :]
        if not above_rest.size:
            return inputs, live
        contrast = np.quantile(above_rest[:, :2].mean(axis=(1, 2)), 0.7) * INPUT_STEP
        least = max(self._variation.faint, _FAINTEST_OCTAVES / max(contrast, _FAINTEST_OCTAVES))
        factors = np.where(self._levels, least ** self._random.random(), 1)[:, None]
        return np.rint(inputs * factors).astype(np.int8), live

    def batch(
        self, lessons: Sequence[Lesson], middles: Sequence[NDArray[np.intp]], window: int
    ) -> tuple[Floats, Floats, Floats]:
        """Excerpts around these rows of each lesson, end to end: inputs, truth and importance.

        The last two start at the first frame for which a net of this window has an answer.
        """
        random, variation = self._random, self._variation
        offsets = np.arange(EXCERPT_FRAMES) - (EXCERPT_FRAMES + window) // 2
        pieces = []
        for each, middle in zip(lessons, middles, strict=True):
            speed = np.exp(variation.warp * random.uniform(-1, 1, (len(middle), 1)))
            rows = (middle[:, None] + np.rint(speed * offsets).astype(int)).clip(
                0, len(each.truth) - 1
            )
            pieces.append((each.inputs.take(rows, axis=0), each.truth[rows], each.importance[rows]))
        inputs, truth, importance = (np.concatenate(column) for column in zip(*pieces, strict=True))
        kinds = len(self._signed)
        gains = np.exp(variation.gain * random.standard_normal((len(inputs), 1, kinds), np.float32))
        values = inputs * (INPUT_STEP * gains).repeat(inputs.shape[2] // kinds, axis=2)
        values = values.reshape(truth.size, -1)
        start = random.integers(len(self._noise) - values.size)
        values += self._noise[start : start + values.size].reshape(values.shape)
        importance[:, : window - 1] = 0  # their context is the excerpt before
        return values, truth.ravel()[window - 1 :], importance.ravel()[window - 1 :]
