"""What a file does not say about itself: from the caller, else from dataset.toml."""

import difflib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from speechflag.common.errors import InputError
from speechflag.common.text import read_toml
from speechflag.recordings import limits

DATASET_FILE = "dataset.toml"
DATASET_FORMAT = 1


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a setting to the nearest dataset.toml, or to the file."""

    rate: int | None = None
    mains: int | None = None
    channels: str | Sequence[int | str] | None = None  # "1-4,7", "Fp1,Fp2", or a list of those
    label_column: str | int | None = None  # a name, or a number from 1
    silence: str | Sequence[str] | None = None  # labels that mean no speech; commas divide a text
    scale: float | None = None  # multiplies every value

    def __post_init__(self) -> None:
        for key, (is_valid, wanted) in _RULES.items():
            value = getattr(self, key)
            if value is not None and not is_valid(value):
                raise InputError(f"{key} is {value!r}. Give {wanted}")

    def over(self, defaults: "ReadOptions") -> Self:
        """These options, with `defaults` where they say nothing."""
        unset = [field.name for field in fields(self) if getattr(self, field.name) is None]
        return replace(self, **{key: getattr(defaults, key) for key in unset})

    @property
    def silent_labels(self) -> tuple[str, ...] | None:
        """The labels that mean no speech, if any were named."""
        if isinstance(self.silence, str):
            return (self.silence, *self.silence.split(","))
        return None if self.silence is None else tuple(self.silence)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf


def _is_word(value: Any) -> bool:
    return (isinstance(value, str) and value != "") or type(value) is int


def _is_words(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, Sequence) and all(map(_is_word, value)))


_RULES = {
    "rate": (
        lambda value: _is_number(value) and value % 1 == 0 and 1 <= value <= limits.MAX_RATE,
        f"a whole number of samples a second, such as 250, up to {limits.MAX_RATE}",
    ),
    "mains": (lambda value: value in (50, 60), "50 or 60"),
    "channels": (_is_words, 'numbers from 1 or names, such as "1-4,7" or "Fp1,Fp2"'),
    "label_column": (_is_word, "a column's name, or its number from 1"),
    "silence": (_is_words, 'the label that means no speech, such as "rest", or a list of them'),
    "scale": (
        lambda value: _is_number(value) and 1e-12 <= abs(value) <= 1e12,
        "the number that turns the file's values into µV, such as 1e6 for volts",
    ),
}


def find_dataset_file(recording: Path) -> Path | None:
    """The nearest dataset.toml above a recording."""
    for folder in Path(os.path.abspath(recording)).parents:
        if (folder / DATASET_FILE).is_file():
            return folder / DATASET_FILE
    return None


def dataset_options(recording: Path) -> ReadOptions:
    """The settings of the nearest dataset.toml above a recording."""
    path = find_dataset_file(recording)
    if path is None:
        return ReadOptions()
    table = read_toml(path)
    if (version := table.pop("format", DATASET_FORMAT)) != DATASET_FORMAT:
        raise InputError(
            f"{path} has format {version!r}, and this version reads {DATASET_FORMAT}. "
            "Update speechflag"
        )
    settings = {key.replace("-", "_"): value for key, value in table.items()}
    for key in sorted(settings.keys() - _RULES.keys()):
        close = difflib.get_close_matches(key.lower(), _RULES, n=1, cutoff=0.5)
        advice = f"Did you mean '{close[0]}'? " if close else ""
        raise InputError(f"{path}: unknown key '{key}'. {advice}The keys are {', '.join(_RULES)}")
    try:
        return ReadOptions(**{key: _as_meant(key, value) for key, value in settings.items()})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _as_meant(key: str, value: Any) -> Any:
    """Forgive a number in quotes, and one without them where text is wanted."""
    if key in ("rate", "mains", "scale") and isinstance(value, str):
        try:
            return float(value) if key == "scale" else int(value)
        except ValueError:
            return value
    if key in ("channels", "silence") and _is_number(value):
        return str(value)
    if key == "silence" and isinstance(value, list):
        return [str(item) for item in value]
    return value
