"""Any other table with a row for each sample. The work is in telling which columns are signal."""

import math
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.recordings import counters
from speechflag.recordings.channels import channel_words, looks_like_electrode
from speechflag.recordings.contents import Contents
from speechflag.recordings.formats.columns import find_column, layout_of, other_columns
from speechflag.recordings.formats.remarks import is_saved_signal, with_remarks
from speechflag.recordings.formats.time_column import with_sample_clock, with_time_column
from speechflag.recordings.layout import Layout, filled_width, sniff_layout
from speechflag.recordings.options import ReadOptions
from speechflag.recordings.source import Source
from speechflag.recordings.table import read_table

_TIME = {"t", "s", "ms", "sec", "secs", "second", "seconds", "millis", "time", "times", "ts"}
_TIME |= {"timestamp", "timestamps", "elapsed", "unix", "zeit", "tempo", "tiempo", "temps"}
_COUNTER = {"n", "i", "idx", "index", "sample", "samples", "counter", "packet", "package", "row"}
_COUNTER |= {"unnamed", "seq"}
_OTHER = re.compile(
    r"(label|marker|trigger|event|stim|stimulus|class|target|speech|speaking|word|phone|prompt|cue"
    r"|annotation|condition|stage|state|status|flag|epoch|trial|block|run|subject|session|id|y|x|z"
    r"|participant|acc[xyz]?|accel\w*|gyro\w*|mag[xyz]?|aux|analog|digital|other|battery|date"
    r"|rate|fs|quality|impedance|temperature|attention|meditation)s?"
)
_UNIT = re.compile(r"(?:^|[\s_(\[/]+)([uµμmn]?V)[)\]]?$", re.IGNORECASE)
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "nv": 1e-3}


def recognises(source: Source) -> bool:
    """Rows of numbers."""
    return sniff_layout(source) is not None


def read(source: Source, options: ReadOptions) -> Contents:
    """Read as electrodes the columns of numbers that neither name nor content marks as other."""
    is_saved = is_saved_signal(source)
    layout = layout_of(source)
    _check_header(source, layout)
    label = find_column(layout.names, options.label_column)
    wanted = {word.casefold() for word in channel_words(options.channels)}
    roles = {
        column: "signal" if layout.names[column].casefold() in wanted else _role(layout, column)
        for column in range(len(layout.names))
        if column != label and (column in layout.numeric or _is_damaged_electrode(layout, column))
    }
    read_as_signal = [column for column, role in roles.items() if role in ("signal", "unsure")]
    if not read_as_signal:
        raise InputError(
            f"{source.path} has no column that looks like an electrode's. "
            "Name the ones that are with --channels"
        )
    time, counter = (
        next((column for column, role in roles.items() if role == kind), None)
        for kind in ("time", "counter")
    )
    table = read_table(source, layout, read_as_signal, (time, counter), (label,))
    rows, columns = table.signal, read_as_signal
    marks = [roles[c] == "unsure" and _is_marker(rows[:, place]) for place, c in enumerate(columns)]
    if any(marks) and not all(marks) and np.any(rows[:100] % 1 > 0):
        rows = rows[:, np.logical_not(marks)]
        columns = [column for column, is_mark in zip(columns, marks, strict=True) if not is_mark]
    names = _apply_units(source, layout, columns, rows)
    others = other_columns(layout, columns)
    left_out = other_columns(layout, [*columns, -1 if label is None else label])
    if left_out and not is_saved:
        source.note(f"took {len(columns)} columns as electrodes, but not {', '.join(left_out)}")
    contents = Contents(
        "csv",
        rows,
        names,
        label_column=None if label is None else table.texts[label],
        other_columns=others,
    )
    if counter is not None:
        values = table.numbers[counter]
        period = {127.0: 128, 254.0: 256, 255.0: 256}.get(float(values.max(initial=0)))
        contents = replace(contents, positions=counters.from_counter(values, period)[0])
    contents = with_remarks(source, contents)
    if time is not None and is_saved:
        return with_sample_clock(source, contents, table.numbers[time])
    if time is not None:
        title = f"{layout.names[time]} {layout.units[time]}".strip() or layout.title(time)
        contents = with_time_column(source, contents, table.numbers[time], title, options.rate)
    return contents


def _check_header(source: Source, layout: Layout) -> None:
    named = filled_width(layout.names)
    if named and layout.numeric[-1] >= named:
        raise InputError(
            f"{source.path}, line {layout.first_line}: has {layout.numeric[-1] + 1} fields, but "
            f"the header names {named}. Name every column, and keep decimal commas in quotes"
        )


def _is_damaged_electrode(layout: Layout, column: int) -> bool:
    """Passing over such a column would renumber the rest; reading it names the bad cell."""
    return looks_like_electrode(layout.names[column]) and any(row[column] for row in layout.sample)


def _role(layout: Layout, column: int) -> str:
    """One of signal, time, counter, other, or unsure: signal unless all its rows say otherwise."""
    name = layout.names[column]
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if looks_like_electrode(name) and not name.isdigit():
        return "signal"
    if _UNIT.search(name) or {"eeg", "emg", "exg", "eog"} & {*words}:
        return "signal"
    if re.fullmatch(r"([a-z]|samples?)\W?\d+", name.casefold()):
        words = []  # S1 and x2 are numbered columns, whatever the letter may stand for alone
    if _TIME & {*words}:
        return "time"
    if _COUNTER & {*words}:
        return "counter"
    if any(_OTHER.fullmatch(word) for word in words[:1] + words[-1:]):
        return "other"
    values = np.array([value for value in layout.column(column) if math.isfinite(value)])
    steps = np.diff(values)
    if len(steps) and values.min() > 1e9 and steps.min() >= 0:
        return "time"
    if len(steps) >= 8 and column <= 1 < len(layout.numeric):
        if np.all(values % 1 == 0) and max(np.mean(steps == 1), np.mean(steps == 2)) > 0.9:
            return "counter"
        usual = np.median(steps)
        if steps.min() > 0 and np.mean(np.abs(steps - usual) < 0.3 * usual) > 0.9:
            return "time"
    return "unsure"


def _is_marker(values: NDArray[np.float64]) -> bool:
    """A few small whole numbers that seldom change."""
    if not np.all(np.isin(values[:100], np.arange(-1, 256))):
        return False
    changes = np.count_nonzero(np.diff(values))
    return bool(0 < changes < len(values) / 5 and np.isin(values, np.arange(-1, 256)).all())


def _apply_units(
    source: Source, layout: Layout, columns: list[int], rows: NDArray[np.float64]
) -> tuple[str, ...]:
    """Turn columns whose heading gives a unit into µV, and give their names without it."""
    names = []
    for place, column in enumerate(columns):
        name = layout.names[column]
        unit = _UNIT.search(layout.units[column]) or _UNIT.search(name)
        if unit and unit[1].lower() in _MICROVOLTS:
            rows[:, place] *= _MICROVOLTS[unit[1].lower()]
            source.note(f"converted {unit[1]} to µV, as the header says")
        name = _UNIT.sub("", name)
        names.append(name if name and not name.isdigit() else f"ch{place + 1}")
    return tuple(names)
