"""From a file of any format to a Recording."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.recordings import limits, quality, timeline
from speechflag.recordings.channels import numbered, select_channels
from speechflag.recordings.contents import Contents
from speechflag.recordings.formats import read_contents
from speechflag.recordings.labelling import find_labels
from speechflag.recordings.options import ReadOptions, dataset_options
from speechflag.recordings.recording import Recording
from speechflag.recordings.source import Source

log = logging.getLogger(__name__)


def read_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read one recording and its labels. The format is told from the content.

    `options` override the nearest dataset.toml. Whatever was assumed or left out is logged, and
    kept in the recording's `notes`. Raises InputError for a file that cannot be read.
    """
    recording = read_quietly(Path(path), options or ReadOptions())
    for note in recording.notes:
        log.warning("%s: %s", path, note)
    return recording


def read_quietly(path: Path, given: ReadOptions, labelled: bool = True) -> Recording:
    """`read_recording` without logging the notes and, unless `labelled`, without the labels."""
    source = Source(path)
    options = given.over(dataset_options(path))
    return assemble(source, read_contents(source, options), options, given, labelled)


def assemble(
    source: Source,
    contents: Contents,
    options: ReadOptions,
    given: ReadOptions,
    labelled: bool = True,
) -> Recording:
    """Apply the options, of which `given` are the caller's own, to what a file holds."""
    contents = _without_unusable_rows(source, contents)
    rate = _rate(source, contents, options, given)
    rows = contents.microvolts
    if options.scale:
        rows *= options.scale
    names = contents.names or numbered(rows.shape[1])
    selected = None
    if options.channels is not None:
        selected = select_channels(names, options.channels, source.path)
    for warning in quality.amplitude_warnings(rows, selected or range(len(names))):
        source.note(warning)
    positions = _positions(source, contents, rate)
    limits.check_shape(source.path, int(positions[-1]) + 1, len(names))
    start_time, timestamps = contents.start_time, None
    if contents.times is not None:
        start_time = timeline.start_time(positions, contents.times, rate)
        timestamps = np.full(positions[-1] + 1, np.nan)
        timestamps[positions] = contents.times
    labels, label_source = (
        find_labels(source, contents, positions, rate, options, given) if labelled else (None, "")
    )
    if (powers := contents.band_powers) is not None:
        powers = np.column_stack((positions[powers[:, 0]], powers[:, 1:]))
    microvolts, gaps = timeline.fill_gaps(rows, positions)
    return Recording(
        microvolts,
        rate,
        names,
        contents.format,
        source.path,
        mains=options.mains and int(options.mains),
        selected=selected,
        gaps=gaps,
        labels=labels,
        start_time=start_time,
        timestamps=timestamps,
        band_powers=powers,
        epochs=contents.epochs,
        label_source=label_source,
        other_columns=contents.other_columns,
        notes=tuple(source.notes),
    )


def _without_unusable_rows(source: Source, contents: Contents) -> Contents:
    blank = np.isnan(contents.microvolts[:, 0])
    if blank.all():
        raise InputError(f"{source.path} holds no samples. Check that the board was streaming")
    if blank.any():
        source.note(f"took {blank.sum()} rows without values as lost samples")
        contents = contents.keep(~blank)
    count, kind = quality.start_up_rows(contents.microvolts)
    if count:
        source.note(f"left out the first row, which is {kind}: the board was starting")
        contents = contents.keep(slice(count, None))
    if contents.start_time and contents.rate and contents.positions is not None:
        skipped = float(contents.positions[0] / contents.rate)
        contents = replace(contents, start_time=contents.start_time + skipped)
    return contents


def _rate(source: Source, contents: Contents, options: ReadOptions, given: ReadOptions) -> int:
    stated = contents.rate
    if stated is None:
        if options.rate:
            return int(options.rate)
        if contents.usual_rate:
            source.note(f"states no rate; assumed {contents.usual_rate} Hz (--rate changes it)")
            return contents.usual_rate
        raise InputError(
            f"{source.path} does not state its sample rate. "
            "Give --rate, or put a line like rate = 250 in a dataset.toml beside or above it"
        )
    if not 1 <= stated <= limits.MAX_RATE or abs(stated - round(stated)) > 1e-5 * stated:
        raise InputError(
            f"{source.path} has a rate of {stated:g} Hz. "
            f"Export it at a whole number of samples a second, up to {limits.MAX_RATE}"
        )
    rate = round(stated)
    if given.rate and given.rate != rate:
        raise InputError(
            f"{source.path} was recorded at {rate} Hz, but --rate says {given.rate:g}. "
            "Leave --rate out: it is for files that do not state their rate"
        )
    if options.rate and options.rate != rate:
        source.note(f"was recorded at {rate} Hz, so dataset.toml's {options.rate:g} is ignored")
    return rate


def _positions(source: Source, contents: Contents, rate: int) -> NDArray[np.int64]:
    positions = contents.positions
    if positions is None:
        return np.arange(len(contents.microvolts))
    if contents.cycle and contents.times is not None:
        positions = timeline.add_hidden_losses(positions, contents.cycle, contents.times, rate)
    shortened = timeline.shorten_pauses(positions, timeline.MAX_PAUSE_S * rate, rate)
    if shortened[-1] != positions[-1] - positions[0]:
        source.note("its clock or counter jumps by over an hour; took that as a gap of a second")
    return shortened
