"""Tells what each column of a plain table holds, from its heading or else from its values."""

import math
import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from speechflag.recordings.channels import (
    name_words,
    names_electrode,
    names_other_sensor,
)
from speechflag.recordings.layout import Layout
from speechflag.recordings.units import is_other_quantity, microvolts_per_unit

# An unsure column is signal, unless all its rows show it to be markers.
Role = Literal["signal", "time", "counter", "other", "unsure"]

_TIME = {"t", "s", "ms", "sec", "secs", "second", "seconds", "millis", "time", "times", "ts"}
_TIME |= {"timestamp", "timestamps", "elapsed", "unix", "zeit", "tempo", "tiempo", "temps"}
_COUNTER = {"n", "i", "idx", "index", "sample", "samples", "counter", "packet", "package", "row"}
_COUNTER |= {"unnamed", "seq", "sequence", "frame"}
_OTHER = re.compile(
    r"(label|marker|trigger|event|stim|stimulus|class|target|speech|speaking|word|phone|prompt|cue"
    r"|annotation|condition|stage|state|status|flag|epoch|trial|block|run|subject|session|id|y|x|z"
    r"|participant|aux|analog|digital|other|date|rate|fs|attention|meditation)s?"
)
# A unit in brackets, or as a heading's last word.
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$|[\s_/]+([^\W\d_]+|%)$")
_SKIN_AND_ROOM_C = (10, 45)


def name_and_unit(layout: Layout, column: int) -> tuple[str, str]:
    """A column's heading without its unit, and that unit or the one in a row of units."""
    name, unit = layout.names[column], layout.units[column]
    name = name.replace("（", "(").replace("）", ")")
    unit = unit if microvolts_per_unit(unit) or is_other_quantity(unit) else ""
    if match := _UNIT.search(name):
        own = match[1] or match[2]
        # A letter or two, as in `ch_g` or `EMG (MG)`, are more likely part of the name.
        is_initials = own.isalpha() and len(own) <= 2 and (match[2] or names_electrode(name))
        if microvolts_per_unit(own) or (is_other_quantity(own) and not is_initials):
            return name[: match.start()], unit or own
    return ("", unit or name) if microvolts_per_unit(name) else (name, unit)


def role(layout: Layout, column: int) -> Role:
    """What a column of numbers holds."""
    name, unit = name_and_unit(layout, column)
    words = name_words(layout.names[column])
    is_derived = names_other_sensor(name)
    if not (is_derived or is_other_quantity(unit)):
        if (names_electrode(name) and not name.isdigit()) or microvolts_per_unit(unit):
            return "signal"
        if re.fullmatch(r"([a-z]|samples?)\W?\d+", name.casefold()):
            words = []  # S1 and x2 are numbered columns, whatever the letter may stand for alone
    if _COUNTER & {*words} and layout.units[column] not in ("s", "ms") and not _TIME & {*words}:
        return "counter"
    if _TIME & {*words} and not (
        is_other_quantity(unit) and unit.lower() not in ("ms", "µs", "us")
    ):
        return "time"
    if is_derived or is_other_quantity(unit) or any(map(_OTHER.fullmatch, words[:1] + words[-1:])):
        return "other"
    values = np.array([value for value in layout.column(column) if math.isfinite(value)])
    # `temp` may be a thermometer or the temporalis muscle.
    low, high = _SKIN_AND_ROOM_C
    if "temp" in words and np.all((values > low) & (values < high)):
        return "other"
    return _role_by_values(values, column) if len(layout.numeric) > 1 else "unsure"


def _role_by_values(values: NDArray[np.float64], column: int) -> Role:
    steps = np.diff(values)
    if len(steps) and values.min() > 1e9 and np.mean(steps >= 0) > 0.75:
        return "time"
    if len(steps) < 8:
        return "unsure"
    if np.all(values % 1 == 0):
        by_ones, by_twos, held = (np.mean(steps == step) for step in (1, 2, 0))
        # A Ganglion numbers packets, each of two samples.
        if max(by_ones, by_twos) > 0.9 or min(by_ones, held) > 0.42:
            return "counter"
    usual = np.median(steps)
    tolerance = 0.3 if column <= 1 else 0.26  # a millisecond's rounding, at 256 Hz
    if steps.min() > 0 and np.mean(np.abs(steps - usual) < tolerance * usual) > 0.9:
        return "time"
    return "unsure"


def is_marker(values: NDArray[np.float64], beside_decimals: bool) -> bool:
    """Whether all of a column is a few small whole numbers that seldom change.

    Where the electrodes are whole numbers too, a quiet one may look so, and more is asked.
    """
    if not np.all(np.isin(values[:100], np.arange(-1, 256))):
        return False
    changes, rows_a_change = np.count_nonzero(np.diff(values)), 5 if beside_decimals else 50
    seldom = 0 < changes < len(values) / rows_a_change
    return bool(seldom and np.isin(values, np.arange(-1, 256)).all())
