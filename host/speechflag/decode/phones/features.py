"""The 27 statistics of each 500 ms window, with their deltas and delta-deltas."""

import warnings

import antropy
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import stats

from speechflag.decode.trials import Signal

WINDOW_SECONDS = 0.5
_TOLERANCE = 0.2  # of a window's standard deviation, for the two template entropies


def epoch_features(signal: Signal, rate: int) -> NDArray[np.float32]:
    """(rows, channels) to (channels, windows × 81). Windows overlap by half."""
    size = round(WINDOW_SECONDS * rate)
    # An electrode's offset dwarfs the signal, and would be all that half the statistics saw.
    centred = signal - signal.mean(axis=0)
    windows = sliding_window_view(centred.T, size, axis=1)[:, :: size // 2]
    named = window_statistics(np.ascontiguousarray(windows).reshape(-1, size), rate)
    values = np.stack(list(named.values()), axis=-1).reshape(*windows.shape[:2], -1)
    deltas = np.diff(values, axis=1, prepend=values[:, :1])
    accelerations = np.diff(deltas, axis=1, prepend=deltas[:, :1])
    joined = np.concatenate([values, deltas, accelerations], axis=-1)
    return joined.reshape(len(windows), -1).astype(np.float32)


def window_statistics(windows: Signal, rate: int) -> dict[str, Signal]:
    """Each statistic of (windows, rows). One that is undefined, as on a flat window, is 0."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        named = _moments(windows, rate) | _complexities(windows, rate)
    return {name: np.nan_to_num(each, nan=0, posinf=0, neginf=0) for name, each in named.items()}


def approximate_entropy(window: Signal) -> float:
    """Of order 2. antropy's gives the same, but builds two trees for every short window."""
    near = np.abs(window[:, None] - window) <= _TOLERANCE * window.std()
    pairs = near[:-1, :-1] & near[1:, 1:]
    triples = pairs[:-1, :-1] & near[2:, 2:]
    two, three = (np.log(each.sum(axis=1) / len(each)).mean() for each in (pairs, triples))
    return float(two - three)


def _moments(windows: Signal, rate: int) -> dict[str, Signal]:
    size = np.abs(windows)
    high, low = windows.max(axis=1), windows.min(axis=1)
    return {
        "mean": windows.mean(axis=1),
        "absolute mean": size.mean(axis=1),
        "maximum": high,
        "absolute maximum": size.max(axis=1),
        "minimum": low,
        "absolute minimum": size.min(axis=1),
        "minimum plus maximum": low + high,
        "range": high - low,
        "curve length": np.abs(np.diff(windows)).sum(axis=1),
        "energy": (windows**2).sum(axis=1),
        "nonlinear energy": (windows[:, 1:-1] ** 2 - windows[:, 2:] * windows[:, :-2]).sum(axis=1),
        "integral": (windows[:, 1:] + windows[:, :-1]).sum(axis=1) / (2 * rate),
        "sum": windows.sum(axis=1),
        "standard deviation": windows.std(axis=1),
        "variance": windows.var(axis=1),
        "skewness": stats.skew(windows, axis=1),
        "kurtosis": stats.kurtosis(windows, axis=1),
        "root mean square": np.sqrt((windows**2).mean(axis=1)),
    }


def _complexities(windows: Signal, rate: int) -> dict[str, Signal]:
    one_at_a_time = {
        "sample entropy": antropy.sample_entropy,
        "permutation entropy": antropy.perm_entropy,
        "SVD entropy": antropy.svd_entropy,
        "approximate entropy": approximate_entropy,
        "Higuchi dimension": antropy.higuchi_fd,
        "detrended fluctuation": antropy.detrended_fluctuation,
    }
    varied = np.ptp(windows, axis=1) > 0
    return {
        "spectral entropy": antropy.spectral_entropy(windows, rate),
        "Petrosian dimension": antropy.petrosian_fd(windows),
        "Katz dimension": antropy.katz_fd(windows),
    } | {
        name: np.array([measure(row) if ok else 0 for row, ok in zip(windows, varied, strict=True)])
        for name, measure in one_at_a_time.items()
    }
