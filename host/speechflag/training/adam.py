"""Trains the causal net with AdamW. Keras has one, but `calibrate` must run without TensorFlow."""

from collections.abc import Callable, Sequence

import numpy as np

from speechflag.training.augment import Augmenter
from speechflag.training.float_net import Floats, Shape
from speechflag.training.lessons import Lesson

_WARM_UP_STEPS = 30
_WEIGHT_DECAY = 0.1
_MOMENTUM = 0.9
_POWER_MEMORY = 0.99


def descend(
    shape: Shape,
    start: Floats,
    lessons: Sequence[Lesson],
    augmenter: Augmenter,
    steps: int,
    learning_rate: float,
    random: np.random.Generator,
    advance: Callable[[int], object],
) -> Floats:
    """The weights after `steps` batches, with a learning rate that falls to 0 along a cosine."""
    weights, momentum, power = start.copy(), 0 * start, 0 * start
    middles = [
        random.choice(np.flatnonzero(each.importance), (steps, each.excerpts)) for each in lessons
    ]
    for step in range(1, steps + 1):
        batch = augmenter.batch(lessons, [each[step - 1] for each in middles], shape.window)
        _, gradient = shape.loss_and_gradient(weights, *batch)
        momentum += (1 - _MOMENTUM) * (gradient - momentum)
        power += (1 - _POWER_MEMORY) * (gradient**2 - power)
        size = np.sqrt(power / (1 - _POWER_MEMORY**step)) + 1e-7
        direction = momentum / (1 - _MOMENTUM**step) / size
        share = min(step / _WARM_UP_STEPS, 0.5 + 0.5 * float(np.cos(np.pi * step / steps)))
        weights -= share * learning_rate * (direction + _WEIGHT_DECAY * weights)
        advance(1)
    return weights
