"""Chooses the thresholds and hysteresis of the flag, on validation frames."""

import logging
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from speechflag.scoring.metrics import (
    Scores,
    false_starts_per_min,
    frame_scores,
    runs,
)
from speechflag_fw.detector import AWAKE_SECONDS, wake_score
from speechflag_fw.kernels.numpy_arithmetic import Ints

_log = logging.getLogger(__name__)

_FALSE_START_COST = 0.0002  # of F1, for each one a minute
_QUIET_START_COST = 0.001  # for each one in the made-up silences
_WAIT_COST = 0.003  # for each frame by which the flag is late


class Rule(NamedTuple):
    """As in `Settings`."""

    on: int
    off: int
    on_frames: int
    off_frames: int
    idle_margin: int

    def flags(self, score: Ints, frame_rate: float) -> NDArray[np.bool_]:
        """What `Detector` decides for these scores, without its loop."""
        woke = _latest(score >= wake_score(self.on, self.idle_margin))
        awake = (woke >= 0) & (np.arange(len(score)) - woke < int(AWAKE_SECONDS * frame_rate))
        rose = _latest(_streak((score >= self.on) & awake) >= self.on_frames)
        fell = _latest(_streak(score < self.off) >= self.off_frames)
        return rose > fell


class Held(NamedTuple):
    """The validation frames' scores and truth, and the scores of made-up silence."""

    score: Ints
    truth: NDArray[np.bool_]
    quiet_score: Ints
    frame_rate: float

    def scores(self, rule: Rule) -> Scores:
        flag = rule.flags(self.score, self.frame_rate)
        starts = false_starts_per_min(self.truth, flag, self.frame_rate)
        return {**frame_scores(self.truth, flag), "false_starts_per_min": starts}


PUBLISHED_RULE = Rule(128, 128, 1, 1, 0)
USUAL_RULE = Rule(144, 96, 1, 1, 88)
# A net that has learnt many people's movements takes more kinds of noise for one.
POOLED_RULE = USUAL_RULE._replace(idle_margin=100)


def _latest(happened: NDArray[np.bool_]) -> Ints:
    return np.maximum.accumulate(np.where(happened, np.arange(len(happened)), -1))


def _streak(holds: NDArray[np.bool_]) -> Ints:
    return np.arange(len(holds)) - _latest(~holds)


def choose_rule(held: Held, usual: Rule, max_false_starts: float | None) -> Rule:
    """The rule with the best mean of F1 and balanced accuracy, less a cost for false starts.

    The fewer words validation has, the more evidence it takes to leave `usual`.
    """
    caution = 0.02 + 0.1 / np.sqrt(len(runs(held.truth)))
    waits = (1, 2) if max_false_starts is None else (1, 2, 3, 5, 8)
    ranked = []
    for on, gap, on_frames, off_frames, margin in product(
        (*range(80, 249, 8), 252, 255), (24, 48, 72, 128), waits, (1, 2), (usual.idle_margin, 40)
    ):
        rule = Rule(on, max(on - gap, 8), on_frames, off_frames, margin)
        scores = {key: value or 0.0 for key, value in held.scores(rule).items()}
        starts = scores["false_starts_per_min"]
        quiet_flag = rule.flags(held.quiet_score, held.frame_rate)
        merit = (
            (scores["f1"] + scores["balanced_accuracy"]) / 2
            - _FALSE_START_COST * starts
            - _QUIET_START_COST * len(runs(quiet_flag))
            - quiet_flag.mean()
            - caution * (abs(on - usual.on) + abs(rule.off - usual.off)) / 256
            - caution * abs(margin - usual.idle_margin) / 64
            - _WAIT_COST * (on_frames + off_frames)
        )
        excess = 0.0 if max_false_starts is None else max(0.0, starts - max_false_starts)
        ranked.append((excess, -merit, rule))
    excess, _, rule = min(ranked)
    if max_false_starts is not None:
        minutes = np.count_nonzero(~held.truth) / held.frame_rate / 60
        if excess:
            _log.warning("no threshold meets --max-false-starts; took the one that comes closest")
        elif 0 < max_false_starts * minutes < 3:
            _log.warning(
                "validation has %.1f min of silence, too little to confirm %g false starts a "
                "minute. Record more silence, or measure it with 'speechflag evaluate'",
                minutes,
                max_false_starts,
            )
    return rule
