"""Trains the causal net with AdamW on augmented excerpts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from speechflag.scoring.metrics import runs
from speechflag.training.alignment import aligned
from speechflag.training.augment import EXCERPT_FRAMES, Augmenter, Variation
from speechflag.training.examples import Examples, class_weights
from speechflag.training.float_net import Floats, Shape, tensorflow
from speechflag_export.convert import quiet

_CHECKS = 10
_PATIENCE = 3
_WARM_UP_STEPS = 30
_LEAST_ODDS = 0.001


@dataclass(frozen=True)
class Schedule:
    steps: int
    variation: Variation
    learning_rate: float = 0.01
    weight_decay: float = 0.3
    excerpts: int = 28  # of real frames in each batch
    quiet_excerpts: int = 4
    align_at: tuple[int, ...] = (2, 4, 6)  # the checks after which labels are aligned


@cache
def _stepper(shape: Shape) -> Any:
    tf = tensorflow()

    def step(state: Any, inputs: Any, truth: Any, share: Any, knobs: Any) -> Any:
        weights, momentum, power = tf.unstack(state)
        rate, decay, count = tf.unstack(knobs)
        with tf.GradientTape() as tape:
            tape.watch(weights)
            losses = tf.nn.sigmoid_cross_entropy_with_logits(truth, shape.logits(weights, inputs))
            loss = tf.reduce_mean(share * losses)
        gradient = tape.gradient(loss, weights)
        momentum = 0.9 * momentum + 0.1 * gradient
        power = 0.99 * power + 0.01 * gradient**2
        direction = momentum / (1 - 0.9**count) / (tf.sqrt(power / (1 - 0.99**count)) + 1e-7)
        return tf.stack([weights - rate * (direction + decay * weights), momentum, power])

    return tf.function(step, autograph=False, jit_compile=True)


def descend(
    shape: Shape,
    weights: Floats,
    real: Examples,
    silence: Examples,
    features: Sequence[int],
    schedule: Schedule,
    random: np.random.Generator,
    advance: Callable[[float], object],
) -> Floats:
    """The last weights that validation supports. `advance` is told each share of the work done."""
    augmenter = Augmenter(
        np.concatenate([real.inputs, silence.inputs]), features, schedule.variation, random
    )
    truth = np.concatenate([real.truth, silence.truth]).astype(np.float32)
    share = np.concatenate([class_weights(real.truth, real.train), silence.train], dtype=np.float32)
    real_rows = np.flatnonzero(real.train)
    quiet_rows = np.flatnonzero(silence.train) + len(real.train)
    whole = np.arange(EXCERPT_FRAMES) >= shape.window - 1  # the rest lack their context
    step = _stepper(shape)
    state = np.stack([weights, 0 * weights, 0 * weights])
    # The fewer words validation has, the more clearly a later net must be worse to be passed over.
    tolerance = 0.015 + 0.1 / np.sqrt(len(runs(real.truth & real.validation)))
    quiet_chances = shape.chances(weights, silence.inputs)
    best = _validate(real, shape.chances(weights, real.inputs), quiet_chances[silence.validation])
    kept, misses = weights, 0
    for check, counts in enumerate(np.array_split(np.arange(schedule.steps) + 1, _CHECKS), 1):
        # The silences that fool the net most are drawn most.
        odds = quiet_chances[silence.train].astype(float) ** 2 + _LEAST_ODDS
        drawn = random.choice(
            quiet_rows, (len(counts), schedule.quiet_excerpts), p=odds / odds.sum()
        )
        for count, quiet_middles in zip(counts, drawn, strict=True):
            middles = np.append(
                random.choice(real_rows, schedule.excerpts),
                quiet_middles,
            )
            inputs, rows = augmenter.batch(middles + (EXCERPT_FRAMES - shape.window) // 2)
            pace = min(count / _WARM_UP_STEPS, 0.5 + 0.5 * np.cos(np.pi * count / schedule.steps))
            knobs = np.array(
                [pace * schedule.learning_rate, schedule.weight_decay, count], np.float32
            )
            scored = slice(shape.window - 1, None)
            batch = (inputs, truth[rows].ravel()[scored], (share[rows] * whole).ravel()[scored])
            if count == 1:
                with quiet():  # the compiler announces itself
                    step(state, *batch, knobs)
            state = step(state, *batch, knobs)
            advance(1 / schedule.steps)
        weights = np.array(state[0])
        chances = shape.chances(weights, real.inputs)
        quiet_chances = shape.chances(weights, silence.inputs)
        score = _validate(real, chances, quiet_chances[silence.validation])
        best = max(best, score)
        kept, misses = (weights, 0) if score >= best - tolerance else (kept, misses + 1)
        if misses >= _PATIENCE and 2 * check > _CHECKS:
            break
        if check in schedule.align_at:
            truth[: len(real.truth)] = labels = aligned(real, chances)
            share[: len(real.truth)] = class_weights(labels, real.train)
    return kept


def _validate(real: Examples, chances: Floats, quiet_chances: Floats) -> float:
    """Balanced accuracy, less the mean chance of speech in the silences."""
    return real.balanced_accuracy(chances) - float(quiet_chances.mean())
