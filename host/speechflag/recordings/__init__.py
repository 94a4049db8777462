"""Reads recordings, whatever wrote them."""

import importlib
from typing import TYPE_CHECKING, Any

from speechflag.labels.intervals import Interval
from speechflag.recordings.options import ReadOptions
from speechflag.recordings.recording import Epoch, Gap, Recording

if TYPE_CHECKING:
    from speechflag.recordings.dataset import load_dataset
    from speechflag.recordings.reader import read_recording

__all__ = [
    "Epoch",
    "Gap",
    "Interval",
    "ReadOptions",
    "Recording",
    "load_dataset",
    "read_recording",
]

# Loaded on first use: a live detector needs no reader.
_READERS = {"load_dataset": "dataset", "read_recording": "reader"}


def __getattr__(name: str) -> Any:
    if name not in _READERS:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__name__}.{_READERS[name]}"), name)
