"""Moves training labels that mark a cue to where the wearer responded.

A cue's distance from the movement differs by file and drifts within one. A half-trained net shows
where the words are, and each stretch of labels slides a little to agree with it. Labels that are
already right stay put. Validation and test labels are never moved.
"""

import numpy as np
from numpy.typing import NDArray

from speechflag.training.examples import Examples
from speechflag.training.float_net import Floats

REACH_FRAMES = 5
SPAN_FRAMES = 400


def aligned(examples: Examples, chances: Floats) -> NDArray[np.bool_]:
    """`examples.truth`, with each training frame's label taken from up to 200 ms away."""
    truth = examples.truth.copy()
    lags = np.array(sorted(range(-REACH_FRAMES, REACH_FRAMES + 1), key=abs))
    for span in examples.spans:
        labels, train = examples.truth[span], examples.train[span]
        frames = np.arange(len(labels))
        options = labels.take(frames - lags[:, None], mode="clip")
        agreement = np.rint(256 * chances[span] - 128).astype(int) * options * train
        running = np.pad(agreement.cumsum(axis=1), ((0, 0), (1, 0)))
        nearby = running.take(frames + SPAN_FRAMES // 2, axis=1, mode="clip")
        nearby -= running.take(frames - SPAN_FRAMES // 2, axis=1, mode="clip")
        truth[span] = np.where(train, options[nearby.argmax(axis=0), frames], labels)
    return truth
