"""Chooses a recording's labels: from a column, a sidecar file or the file's own marks."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.labels import find_sidecar, read_labels, sidecar_path
from speechflag.labels.intervals import SILENCE, Interval, label_key, speech_only
from speechflag.recordings.contents import Contents
from speechflag.recordings.options import ReadOptions
from speechflag.recordings.source import Source
from speechflag.recordings.table import TextColumn

# What a label column holds between words, unless --silence says otherwise.
_SILENT_CELLS = (*SILENCE, "0", "false", "nan", "n/a", "none", "-", "rest")
_SLACK_S = 0.5  # audio often runs a little longer than the signal


def find_labels(
    source: Source,
    contents: Contents,
    positions: NDArray[np.int64],
    rate: int,
    options: ReadOptions,
    given: ReadOptions,
) -> tuple[tuple[Interval, ...] | None, str]:
    """The intervals of speech and where they came from, or None if nothing says."""
    column, silence = contents.label_column, options.silent_labels
    sidecar = find_sidecar(source.path)
    if column and (given.label_column is not None or not sidecar):
        intervals = _from_column(source, column, positions, rate, silence)
        return intervals, f"column {options.label_column}"
    if sidecar:
        intervals = read_labels(sidecar, silence)
        return _within(source, intervals, (positions[-1] + 1) / rate, sidecar.name), sidecar.name
    if contents.labels is not None:
        return speech_only(contents.labels, silence or ()), "the file"
    if options.label_column is not None:
        others = ", ".join(contents.other_columns)
        choice = f"Choose one of {others}, or put" if others else "Put"
        message = f"has no column '{options.label_column}' to take labels from"
        if given.label_column is not None:
            raise InputError(
                f"{source.path} {message}. {choice} the labels in {sidecar_path(source.path).name}"
            )
        source.note(f"{message}, so it is unlabelled. Check label_column in dataset.toml")
    return None, ""


def runs(*columns: NDArray[np.number]) -> Iterable[tuple[int, int]]:
    """The first row, and the row after the last, of each stretch in which no column changes."""
    changed = np.any([np.diff(column) != 0 for column in columns], axis=0)
    edges = [0, *(np.flatnonzero(changed) + 1).tolist(), len(columns[0])]
    return pairwise(edges)


def _from_column(
    source: Source,
    column: TextColumn,
    positions: NDArray[np.int64],
    rate: int,
    silence: tuple[str, ...] | None,
) -> tuple[Interval, ...]:
    silent = {label_key(label) for label in ("", *(silence or _SILENT_CELLS))}
    speech = [label_key(value) not in silent for value in column.values]
    if all(speech):
        shown = ", ".join(f"'{value[:20]}'" for value in column.values[:6])
        source.note(
            f"every row is labelled as speech ({shown}). "
            "If one of those labels means silence, name it with --silence"
        )
    ends = np.append(positions, positions[-1] + 1)
    codes = column.merged(label_key).codes
    return tuple(
        Interval(int(ends[start]) / rate, int(ends[stop]) / rate, column.values[codes[start]])
        for start, stop in runs(codes)
        if speech[codes[start]]
    )


def _within(
    source: Source, intervals: tuple[Interval, ...], duration: float, name: str
) -> tuple[Interval, ...]:
    kept = tuple(
        Interval(max(start, 0.0), min(end, float(duration)), text)
        for start, end, text in intervals
        if start < duration and end > 0
    )
    last = max((interval.end for interval in intervals), default=0.0)
    advice = "Check that its times are seconds from the start of this recording, and the rate"
    if intervals and not kept:
        raise InputError(
            f"{source.path} lasts {duration:.1f} s, and every label in {name} lies outside it "
            f"({intervals[0].start:g} to {last:g} s). {advice}"
        )
    if last > duration + _SLACK_S:
        source.note(
            f"ends at {duration:.1f} s, but {name} runs to {last:g} s; labels past the end "
            f"were left out. {advice}"
        )
    return kept
