"""EDF, BDF, FIF and BrainVision files, read by MNE."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from speechflag.common.errors import InputError, require
from speechflag.recordings import limits, quality
from speechflag.recordings.channels import looks_like_electrode
from speechflag.recordings.conform import resample_rows
from speechflag.recordings.contents import Contents
from speechflag.recordings.formats import bdf
from speechflag.recordings.options import ReadOptions
from speechflag.recordings.source import Source

_FIF_FILE_ID = b"\0\0\0\x64\0\0\0\x1f"
_ELECTRODE_TYPES = {"eeg", "emg", "eog", "ecg", "seeg", "ecog", "dbs", "bio"}
_OTHERS = ("acc", "gyro", "marker", "trigger", "time", "counter", "battery")
_SUFFIXES = {"edf": ".edf", "bdf": ".bdf", "fif": ".fif", "brainvision": ".vhdr"}


def _kind(source: Source) -> str | None:
    head = source.head
    if head.startswith(bdf.MAGIC):
        return "bdf"
    if head.startswith(b"0       ") and head[168:184].count(b".") >= 4:  # its date and time
        return "edf"
    if head.startswith(_FIF_FILE_ID):
        return "fif"
    first = head[:80].lower().replace(b" ", b"")
    return "brainvision" if b"brainvision" in first and b"headerfile" in first else None


def recognises(source: Source) -> bool:
    """Each of these formats starts with a signature."""
    return _kind(source) is not None


def read(source: Source, options: ReadOptions) -> Contents:
    """Read the channels that measure the body, leaving triggers and other sensors."""
    kind = _kind(source) or ""
    mne = require("mne", "train")
    with _as_named_file(source, kind) as path, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            raw = getattr(mne.io, f"read_raw_{kind}")(path, verbose="error")
            picks = _electrodes(source, raw)
            limits.check_shape(source.path, raw.n_times, len(picks))
            rows = np.ascontiguousarray(raw.get_data(picks, verbose="error").T)
        except InputError:
            raise
        except Exception as error:  # MNE reports a damaged file with errors of many types
            reason = str(error).partition("\n")[0][:200].rstrip(".") or type(error).__name__
            raise InputError(
                f"MNE cannot read {source.path} as {kind.upper()}: {reason}. "
                "Check that it is whole, and that any files it refers to are beside it"
            ) from error
    rows[~np.isfinite(rows).all(axis=1)] = np.nan
    # No electrode changes by a twentieth of a volt from each sample to the next.
    if not options.scale and (quality.typical_step(rows[~np.isnan(rows[:, 0])]) or 0) > 0.05:
        source.note(
            "amplitudes are implausibly large for the volts that it declares, so they were "
            "taken as µV, as with --scale 1e-6 (--scale 1 keeps them)"
        )
    else:
        rows *= 1e6
    rate = raw.info["sfreq"]
    if rate >= 1 and abs(rate - round(rate)) > 1e-5 * rate:
        source.note(f"resampled from {rate:g} to {round(rate)} Hz")
        rows = resample_rows(rows, Fraction(round(rate) / rate).limit_denominator(10_000))
        rate = round(rate)
    names = tuple(raw.ch_names[pick] for pick in picks)
    # The other formats give local time with no zone.
    date = raw.info["meas_date"] if kind == "fif" else None
    return Contents(
        kind,
        rows,
        names,
        rate=rate,
        start_time=date and date.timestamp() + raw.first_time,
        other_columns=tuple(name for name in raw.ch_names if name not in names),
    )


def _electrodes(source: Source, raw: Any) -> list[int]:
    # EDF has no channel types, so MNE calls an accelerometer EEG too, and Emotiv's counter.
    from_emotiv = {"COUNTER", "INTERPOLATED"} <= {name.upper() for name in raw.ch_names}
    picks = []
    for index, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        other = not looks_like_electrode(name) if from_emotiv else name.lower().startswith(_OTHERS)
        if kind in _ELECTRODE_TYPES and not other:
            picks.append(index)
    if not picks:
        raise InputError(f"{source.path} has no EEG or EMG channels. Set their types in MNE")
    return picks


@contextmanager
def _as_named_file(source: Source, kind: str) -> Iterator[Path]:
    """MNE goes by a file's suffix, and unpacks with no limit."""
    suffix = _SUFFIXES[kind]
    if source.path.suffix == suffix and not (source.gzipped or source.zipped):
        yield source.path
    elif kind == "brainvision":
        raise InputError(f"{source.path} is a BrainVision header. Unpack it and name it *.vhdr")
    else:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"copy_raw{suffix}")
            with open(path, "wb") as file:
                file.writelines(source.chunks())
            yield path
