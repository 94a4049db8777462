"""95% confidence intervals, seeded so that a result can be repeated."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

Bounds = tuple[float, float]

_RESAMPLES = 2000
_Z_95 = 1.959964


def wilson_interval(successes: int, trials: int) -> Bounds:
    """Wilson's interval for a share of independent trials."""
    middle = successes + _Z_95**2 / 2
    spread = _Z_95 * math.sqrt(successes * (trials - successes) / trials + _Z_95**2 / 4)
    total = trials + _Z_95**2
    return max(0.0, (middle - spread) / total), min(1.0, (middle + spread) / total)


def mean_interval(
    values: Sequence[float | None], groups: Sequence[Hashable] | None = None
) -> Bounds | None:
    """A bootstrap interval for the mean, or None with fewer than two groups.

    Values of one group (one person's recordings, say) are not independent, so they are drawn
    together. Values that are None are left out.
    """
    members: dict[Hashable, list[float]] = {}
    for value, group in zip(values, range(len(values)) if groups is None else groups, strict=True):
        if value is not None:
            members.setdefault(group, []).append(value)
    if len(members) < 2:
        return None
    totals = resampled_totals([(sum(group), len(group)) for group in members.values()])
    return percentile_interval(totals[:, 0] / totals[:, 1], len(members))


def resampled_totals(rows: ArrayLike) -> np.ndarray:
    """The column sums of many draws of `rows` with replacement: (draws, columns)."""
    table = np.asarray(rows, dtype=float)
    chances = np.full(len(table), 1 / len(table))
    return np.random.default_rng(0).multinomial(len(table), chances, _RESAMPLES) @ table


def percentile_interval(estimates: ArrayLike, units: int) -> Bounds:
    """The interval of bootstrap estimates that were drawn from `units` independent units.

    Plain percentiles are too narrow for a handful of people, so they are moved outward to where
    Student's t would put them: the expanded percentile interval.
    """
    tail = math.erfc(_student_95(units - 1) * math.sqrt(units / (units - 1) / 2)) / 2
    low, high = np.quantile(np.asarray(estimates), [tail, 1 - tail])
    return float(low), float(high)


def _student_95(freedom: int) -> float:
    """The 97.5% point of Student's t, by its series: a light install has no SciPy."""
    z = _Z_95
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
