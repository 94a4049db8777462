"""Trains the causal net with AdamW. Keras has one, but `calibrate` must run without TensorFlow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from speechflag.training.augment import Augmenter
from speechflag.training.float_net import Floats, Shape
from speechflag.training.lessons import Lesson

_REVIEWS = (0.25, 0.45, 0.65)  # when the net is run over a lesson, to find its mistakes
_WARM_UP_STEPS = 30
_WEIGHT_DECAY = 0.1
_MOMENTUM = 0.9
_POWER_MEMORY = 0.99


@contextmanager
def _on_one_thread() -> Iterator[None]:
    """These matrices are small: on a busy computer, BLAS's threads make them many times slower."""
    try:
        from threadpoolctl import threadpool_limits
    except ModuleNotFoundError:  # a light install, whose command line sets the limit itself
        yield
    else:
        with threadpool_limits(1, "blas"):
            yield


@_on_one_thread()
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
    reviews = {round(share * steps) for share in _REVIEWS}
    for step in range(1, steps + 1):
        if step in reviews:
            for each, rows in zip(lessons, middles, strict=True):
                if each.mistakes:
                    wanted = (steps - step, each.mistakes)
                    rows[step:, : each.mistakes] = _false_alarms(
                        shape, weights, each, wanted, random
                    )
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


def _false_alarms(
    shape: Shape,
    weights: Floats,
    lesson: Lesson,
    size: tuple[int, int],
    random: np.random.Generator,
) -> NDArray[np.intp]:
    """Rows of rest, drawn the more often the more the net takes them for speech."""
    error = shape.chances(weights, lesson.inputs).astype(float) ** 3 * lesson.at_rest + 1e-9
    return random.choice(len(error), size, p=error / error.sum())
