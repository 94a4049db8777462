"""What the net is asked to answer for each frame, and how much each answer counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from speechflag.scoring.metrics import runs
from speechflag.training.examples import Examples, class_weights
from speechflag.training.float_net import Floats

_BRIDGED_FRAMES = 5  # a shorter pause lies within talk, and the flag should stay up through it
_ONSET_FRAMES = 3
_ONSET_WEIGHT = 2.0
_UNTOLD_FRAMES = 10  # for so long, a bite or a swallow looks like the start of a word
_ACTIVITY_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Lesson:
    """A table to draw excerpts from."""

    inputs: NDArray[np.int8]
    truth: Floats
    importance: Floats
    excerpts: int  # drawn for each batch


def lesson(examples: Examples, excerpts: int, balanced: bool) -> Lesson:
    """`balanced` makes speech and silence count alike, however much there is of each."""
    truth = examples.truth.copy()
    for start, stop in runs(~truth):
        if start and stop - start < _BRIDGED_FRAMES:
            truth[start:stop] = True
    importance = (
        class_weights(truth, examples.train) if balanced else examples.train * np.float32(1)
    )
    importance[examples.busy] *= _ACTIVITY_WEIGHT
    for start, stop in runs(examples.busy):
        importance[start : min(stop, start + _UNTOLD_FRAMES)] = 0
    for start, _ in runs(truth):
        importance[start : start + _ONSET_FRAMES] *= _ONSET_WEIGHT
    return Lesson(examples.inputs, truth.astype(np.float32), importance, excerpts)
