"""BrainFlow's files, which have no header: the board shows in the number of columns."""

from dataclasses import replace
from itertools import pairwise
from statistics import median

from speechflag.recordings.contents import Contents
from speechflag.recordings.formats.columns import layout_of, read_openbci_rows
from speechflag.recordings.layout import Layout, sniff_layout
from speechflag.recordings.options import ReadOptions
from speechflag.recordings.source import Source

# Column of the time, which only a marker may follow: channels and rate.
_BOARDS = {13: (4, 200), 22: (8, 250), 30: (16, 125)}


def _time_column(layout: Layout) -> int | None:
    width = len(layout.numeric)
    for column in _BOARDS.keys() & {width - 1, width - 2} & {*layout.numeric}:
        if all(1e9 < value < 1e10 for value in layout.column(column)[:-1]):
            return column
    return None


def recognises(source: Source) -> bool:
    """Rows of the right width, with a packet counter first and Unix time in its place."""
    layout = sniff_layout(source)
    if layout is None or not all(name == "" or name.isdigit() for name in layout.names):
        return False
    counted = sum(value in range(256) for value in layout.column(0)) > 0.9 * len(layout.sample)
    return counted and len(layout.sample) > 1 and _time_column(layout) is not None


def read(source: Source, options: ReadOptions) -> Contents:
    """Read a Cyton's, Daisy's, Ganglion's or the synthetic board's file."""
    layout = layout_of(source)
    channels, rate = _BOARDS[_time_column(layout) or 0]
    counter = layout.column(0)
    if channels == 16 and median(b - a for a, b in pairwise(counter)) == 1:
        rate = 250  # the synthetic board; a Daisy counts in twos
    return replace(
        read_openbci_rows(source, layout, options, "brainflow", range(1, channels + 1)),
        usual_rate=rate,
    )
