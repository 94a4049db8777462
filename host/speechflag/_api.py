"""The public functions: thin, so that the modules behind them are free to change."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from speechflag import recordings, training
from speechflag.recordings import ReadOptions, Recording
from speechflag.running import detection
from speechflag.running.model import Model, load_model
from speechflag.scoring import outcomes

__all__ = ["detect", "evaluate", "load_model", "read_recording", "train"]

_AnyPath = str | os.PathLike[str]
_Data = _AnyPath | Recording | Iterable[_AnyPath | Recording]


def read_recording(
    path: _AnyPath,
    *,
    rate: int | None = None,
    mains: int | None = None,
    channels: str | list[int | str] | None = None,
    label_column: str | None = None,
    silence: str | list[str] | None = None,
    scale: float | None = None,
) -> Recording:
    """Read a recording of any supported format. The options are the command line's.

    Of the result, `microvolts` (samples, channels), `rate`, `channel_names`, `duration` and
    `labels` ((start, end, text) in seconds, or None) are public.
    """
    options = ReadOptions(rate, mains, channels, label_column, silence, scale)
    return recordings.read_recording(Path(path), options)


def train(
    data: _Data,
    *,
    preset: str = "default",
    seed: int = 0,
    base: _AnyPath | None = None,
    max_false_starts: float | None = None,
    progress: bool = False,
) -> Model:
    """Train on labelled recordings, files or folders. `base` is a model file to adapt."""
    options = training.TrainOptions(
        preset, seed, Path(base) if base else None, max_false_starts, progress=progress
    )
    return training.fit(_gather(data), options).model


def detect(
    model: Model | _AnyPath,
    recording: Recording | _AnyPath,
    *,
    frames: bool = False,
    engine: str = "builtin",
) -> list[dict[str, Any]]:
    """The events that a device would emit for this recording; with `frames`, every frame too."""
    signal = recording if isinstance(recording, Recording) else read_recording(recording)
    return detection.detect(_model(model), signal, frames, engine)


def evaluate(model: Model | _AnyPath, data: _Data) -> dict[str, Any]:
    """Score a model against labelled recordings, with the keys of `evaluate --json`."""
    return outcomes.evaluate(_model(model), _gather(data))


def _model(model: Model | _AnyPath) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _gather(data: _Data) -> list[Recording]:
    items = [data] if isinstance(data, str | os.PathLike | Recording) else list(data)
    paths = [item for item in items if not isinstance(item, Recording)]
    loaded = recordings.load_dataset(paths) if paths else []
    return [*(item for item in items if isinstance(item, Recording)), *loaded]
