"""A Cyton's SD card files: a counter and signed 24-bit counts, in hex."""

import re

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.recordings import counters, limits
from speechflag.recordings.contents import Contents
from speechflag.recordings.options import ReadOptions
from speechflag.recordings.source import Source
from speechflag.recordings.table import append_rows
from speechflag_fw.units import UV_PER_COUNT

_PLAIN = str.maketrans({";": ",", "\t": ",", '"': None, " ": None, "\ufeff": None})
_ROW = r"([0-9A-F]{2}(?:,[0-9A-F]{6}){%d})(?:,[0-9A-F]{0,4})*"
_ROWS = {channels: re.compile(_ROW % channels) for channels in (16, 8)}
_STAMP = re.compile(r"%ST(ART|OP) ?AT")
# The footer of a full file, a time stamp, or a row of that footer's table of slow writes.
_REMARK = re.compile(r"%.*|[0-9A-F]{0,8}(,[0-9A-F]{8})?,*")


def _channels(source: Source) -> int | None:
    lines = [line.translate(_PLAIN).upper() for line in source.lines[:40]]
    for channels, row in _ROWS.items():
        matches = [line for line in lines if row.fullmatch(line)]
        # Decimal digits alone could be a table of six-digit numbers.
        hexadecimal = any(re.search(r"[A-F]|,0\d", line) for line in matches)
        if hexadecimal and 2 * len(matches) >= sum("," in line.strip(",") for line in lines):
            return channels
    return None


def recognises(source: Source) -> bool:
    """Rows of the right shape, or the firmware's time stamp."""
    return bool(_channels(source) or _STAMP.search("\n".join(source.lines[:4])))


def read(source: Source, options: ReadOptions) -> Contents:
    """Read the counts as a Cyton at gain 24 makes them."""
    channels = _channels(source)
    if channels is None:
        raise InputError(
            f"{source.path} is from an SD card but has no whole rows of hex. Copy it from the "
            "card again: a spreadsheet damages such values by taking them for numbers"
        )
    rows, indices = np.empty((0, channels)), np.empty((0, 1))
    damaged: int | None = None
    title = True
    for first, block in source.blocks():
        digits = []
        for number, line in enumerate(block.translate(_PLAIN).upper().split("\n"), first):
            if match := _ROWS[channels].fullmatch(line):
                if damaged:
                    raise InputError(
                        f"{source.path}, line {damaged}: is not a counter and {channels} "
                        "six-digit hex values. Mend or remove it, or copy the file again"
                    )
                digits.append(match[1])
                title = False
            elif not (title or _REMARK.fullmatch(line)):
                damaged = damaged or number
        counter, counts = _decode(digits, channels)
        limits.check_shape(source.path, len(rows) + len(counts), channels)
        append_rows(rows, counts.astype(float) * UV_PER_COUNT)
        append_rows(indices, counter)
    if damaged:
        source.note(f"left out the end, from line {damaged}, which is cut short")
    if not options.scale:
        source.note("states no gain; assumed 24 (for gain G, set --scale to 24 divided by G)")
    positions, cycle = counters.from_counter(indices[:, 0], 256)
    return Contents("openbci-sd", rows, usual_rate=250, positions=positions, cycle=cycle)


def _decode(rows: list[str], channels: int) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    packed = np.frombuffer(bytes.fromhex("".join(rows).replace(",", "")), np.uint8)
    table = packed.reshape(-1, 1 + 3 * channels)
    words = np.zeros((len(table), channels, 4), np.uint8)
    words[:, :, :3] = table[:, 1:].reshape(-1, channels, 3)
    return table[:, :1].astype(float), words.view(">i4")[:, :, 0] >> 8
