"""95% confidence intervals, each over the units that are really independent."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import require

Bounds = tuple[float, float]

_RESAMPLES = 2000
_FEWEST_BLOCKS = 4


def wilson_interval(successes: int, trials: int) -> Bounds:
    """Wilson's interval for a share of independent trials."""
    test = require("scipy.stats", "train").binomtest(int(successes), int(trials))
    low, high = test.proportion_ci(method="wilson")
    return float(low), float(high)


def mean_interval(
    values: Sequence[float | None],
    groups: Sequence[Hashable] | None = None,
    limits: Bounds = (0.0, math.inf),
) -> Bounds | None:
    """Student's interval for the mean, cut to `limits`; None with fewer than two groups.

    Values of one group (one person's recordings, say) are not independent, so each group
    counts once. Values that are None are left out.
    """
    members: dict[Hashable, list[float]] = {}
    for value, group in zip(values, range(len(values)) if groups is None else groups, strict=True):
        if value is not None:
            members.setdefault(group, []).append(value)
    count = len(members)
    if count < 2:
        return None
    sums, sizes = np.array([(sum(group), len(group)) for group in members.values()]).T
    mean = sums.sum() / sizes.sum()
    error = math.sqrt(count / (count - 1) * ((sums - mean * sizes) ** 2).sum()) / sizes.sum()
    reach = require("scipy.stats", "train").t.ppf(0.975, count - 1) * error
    return max(limits[0], float(mean - reach)), min(limits[1], float(mean + reach))


def frame_intervals(
    streams: Sequence[tuple[NDArray[np.bool_], NDArray[np.bool_]]], block_frames: int
) -> dict[str, Bounds | None]:
    """Intervals for mean F1 and balanced accuracy over (truth, flag) pairs, by block bootstrap.

    Neighbouring frames agree with each other, so whole blocks are drawn and never single frames.
    """
    random = np.random.default_rng(0)
    draws: dict[str, list[NDArray[np.float64]]] = {"f1": [], "balanced_accuracy": []}
    blocks = 0
    for truth, flag in streams:
        if not truth.any():
            continue
        count = max(1, round(len(truth) / block_frames))
        blocks += count
        outcome = np.array_split(2 * truth + flag, count)
        tallies = np.array([np.bincount(block, minlength=4) for block in outcome])
        drawn = random.multinomial(count, np.full(count, 1 / count), _RESAMPLES) @ tallies
        quiet, false, missed, hit = drawn.T
        with np.errstate(invalid="ignore"):
            draws["f1"].append(2 * hit / (2 * hit + false + missed))
            if not truth.all():
                balanced = (hit / (hit + missed) + quiet / (quiet + false)) / 2
                draws["balanced_accuracy"].append(balanced)
    enough = blocks >= _FEWEST_BLOCKS and blocks > len(draws["f1"])
    return {key: _percentiles(each) if enough and each else None for key, each in draws.items()}


def _percentiles(draws: list[NDArray[np.float64]]) -> Bounds:
    means = np.ma.masked_invalid(draws).mean(axis=0).compressed()
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)
