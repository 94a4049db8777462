"""A trained detector, as read from its .tflite file."""

import copy
import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.common.files import write_atomically
from speechflag.recordings.channels import channel_key, find_channel
from speechflag.recordings.recording import Recording
from speechflag.running.engines import open_engine
from speechflag_export import model_file
from speechflag_export.settings_json import FEATURE_NAMES, signal_name
from speechflag_fw.detector import Detector
from speechflag_fw.kernels.numpy_pipeline import NumpyPipeline

if TYPE_CHECKING:
    from speechflag_fw.events import Output

_MAX_FILE_BYTES = 16 << 20


class Model:
    """A detector. `rate`, `channel_names`, `metadata`, `with_thresholds` and `save` are public."""

    def __init__(self, data: bytes, path: Path | None = None) -> None:
        self.data = data
        self.path = path
        self.name = str(path) if path else "the model"
        self.settings, self.layers, self.metadata = model_file.read_model(data, self.name)
        self.rate = self.settings.rate
        self.channel_names: tuple[str, ...] = tuple(self.metadata["channel_names"])

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def input_names(self) -> list[tuple[str, str]]:
        """The channel and feature of each input of the net."""
        return [
            (channel, f"{signal_name(signal)} {FEATURE_NAMES[feature]}")
            for signal, features in self.settings.views
            for feature in features
            for channel in self.channel_names
        ]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the .tflite file, atomically."""
        write_atomically(Path(path), self.data)

    def with_thresholds(
        self,
        on: int | None = None,
        off: int | None = None,
        on_frames: int | None = None,
        off_frames: int | None = None,
        idle_margin: int | None = None,
    ) -> "Model":
        """The same net with another flag rule. Where only `on` moves, `off` moves with it."""
        settings = copy.copy(self.settings)
        changes = {"on": on, "off": off, "on_frames": on_frames, "off_frames": off_frames}
        for key, value in {**changes, "idle_margin": idle_margin}.items():
            if value is not None:
                least = 1 if key in changes else 0
                if value not in range(least, 256):
                    raise InputError(f"{key} is {value}. Give a whole number from {least} to 255")
                setattr(settings, key, int(value))
        if off is None:
            settings.off = max(1, settings.on - (self.settings.on - self.settings.off))
        if settings.off > settings.on:
            raise InputError(
                f"off ({settings.off}) is above on ({settings.on}), so the flag would flicker. "
                "Lower off or raise on"
            )
        if vars(settings) == vars(self.settings):
            return self
        # The stored scores were measured with the old rule.
        metadata: dict[str, Any] = {**self.metadata, "scores": {}}
        return Model(model_file.rewrite(self.data, settings, metadata), self.path)

    def detector(
        self,
        output: "Output",
        frames: bool = False,
        engine: str = "builtin",
        words: Path | None = None,
    ) -> Detector:
        """The firmware's detector for this model, ready for board rows."""
        pipeline = NumpyPipeline(self.settings, open_engine(engine, self.data, self.layers))
        if words is None:
            return Detector(self.settings, pipeline, output, frames)
        from speechflag.decode.live import word_detector

        return word_detector(words, self.settings, pipeline, output, frames)

    def columns_in(self, recording: Recording) -> tuple[int, ...]:
        """Where this model's channels are: by name if both sides have names, else by number."""
        if recording.rate != self.rate:
            raise InputError(
                f"{recording.name} is at {recording.rate} Hz, but {self.name} needs {self.rate} "
                "Hz. Correct --rate if it is wrong, or train a model with --target-rate "
                f"{recording.rate}"
            )
        names, chosen = recording.channel_names, recording.columns
        by_name = _has_names(self.channel_names) and _has_names(names)
        if by_name:
            found = [find_channel(names, name) for name in self.channel_names]
        else:
            found = list(self.settings.channels)
        columns = tuple(column for column in found if column is not None and column in chosen)
        if len(columns) == len(found):
            return columns
        wanted = self.channel_names if by_name else [str(i + 1) for i in self.settings.channels]
        offered = [names[column] if by_name else str(column + 1) for column in chosen]
        if recording.selected and len(chosen) == len(found):
            return chosen
        raise InputError(
            f"{self.name} needs {len(wanted)} channels ({', '.join(wanted)}), but "
            f"{recording.name} gives {len(offered)} ({', '.join(offered)}). Use a recording with "
            f"those, name {len(wanted)} in their place with --channels, or train a model on these"
        )

    def board_rows(self, recording: Recording) -> NDArray[np.int32]:
        """The recording's counts, with this model's channels where a board would send them."""
        columns = list(self.columns_in(recording))
        counts = recording.counts()
        if columns == list(self.settings.channels):
            return counts
        rows = np.zeros((len(counts), max(self.settings.channels) + 1), dtype=np.int32)
        rows[:, list(self.settings.channels)] = counts[:, columns]
        return rows


def _has_names(names: tuple[str, ...]) -> bool:
    return not all(channel_key(name).removeprefix("ch").isdigit() for name in names)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read and check a .tflite file made by `train`."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the model {path}: {error.strerror}. Give a file made by "
            "'speechflag train'"
        ) from error
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over {_MAX_FILE_BYTES >> 20} MB, so it is no speechflag model. "
            "Give a file made by 'speechflag train'"
        )
    return Model(data, Path(path))
