"""Every frame of the training data in one unbroken table, marked for training or validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import InputError
from speechflag.running.analysis import Stretch, centres, net_inputs
from speechflag.scoring.metrics import frame_scores
from speechflag_fw.settings import MIN_FLOOR_Q8, Settings

_VALIDATION_EVERY = 7  # one block in this many
_BLOCK_SECONDS = 10
_GUARD_SECONDS = 0.72  # no frame of one side lies in the context of a frame of the other
_LEAST_FRAMES = 5  # of each class, on each side


@dataclass(frozen=True, eq=False)
class Labelled:
    """A stretch with the truth of each frame, and whether that frame may be learnt from."""

    stretch: Stretch
    truth: NDArray[np.bool_]
    usable: NDArray[np.bool_]

    @classmethod
    def of(cls, settings: Settings, stretch: Stretch, speech: NDArray[np.bool_]) -> "Labelled":
        enough = 2 * stretch.live.sum(axis=1) >= len(settings.channels)
        return cls(stretch, speech[centres(settings, stretch.sample)], enough)


@dataclass(frozen=True, eq=False)
class Examples:
    """A row for each frame. Rows of zeros, as after a reset, lie before each of the `spans`."""

    inputs: NDArray[np.int8]
    truth: NDArray[np.bool_]
    train: NDArray[np.bool_]
    validation: NDArray[np.bool_]
    spans: list[slice]

    def balanced_accuracy(self, chances: NDArray[np.float32]) -> float:
        """Of these chances of speech, on the validation frames."""
        held = self.validation
        return frame_scores(self.truth[held], chances[held] > 0.5)["balanced_accuracy"] or 0.0


def split(settings: Settings, parts: Sequence[Labelled]) -> list[NDArray[np.bool_]]:
    """For each part, (2, frames): which frames train and which validate, in blocks of time."""
    frame_rate = settings.rate / settings.hop
    truth = np.concatenate([part.truth for part in parts])
    usable = np.concatenate([part.usable for part in parts])
    block = max(1, min(round(_BLOCK_SECONDS * frame_rate), len(truth) // (2 * _VALIDATION_EVERY)))
    guard = np.ones(2 * round(_GUARD_SECONDS * frame_rate) + 1)
    for turn in range(_VALIDATION_EVERY if len(truth) > len(guard) else 0):
        held = (np.arange(len(truth)) // block + turn + 3) % _VALIDATION_EVERY == 0
        sides = np.stack([np.convolve(held, guard, "same") == 0, held]) & usable
        if min((sides & truth).sum(axis=1).min(), (sides & ~truth).sum(axis=1).min()) >= (
            _LEAST_FRAMES
        ):
            return np.split(sides, np.cumsum([len(part.truth) for part in parts[:-1]]), axis=1)
    raise InputError(
        f"there is too little to train and validate on: {(truth & usable).sum() / frame_rate:.1f} "
        f"s of speech and {(~truth & usable).sum() / frame_rate:.1f} s of silence with live "
        "electrodes. Record a minute or more, with at least ten words spread through it"
    )


def fit_scaling(
    settings: Settings, parts: Sequence[Labelled], sides: Sequence[NDArray[np.bool_]]
) -> None:
    """Set a fixed normaliser that maps each input's range in the training frames onto int8."""
    features = np.concatenate([part.stretch.features_q8 for part in parts]).astype(int)
    live = np.concatenate([part.stretch.live for part in parts])
    seen = (live & np.concatenate(sides, axis=1)[0, :, None])[:, None, :]
    low = features.min(axis=0, where=seen, initial=features.max()).ravel()
    high = features.max(axis=0, where=seen, initial=features.min()).ravel()
    settings.centres_q8 = ((low + high) // 2).tolist()
    settings.floors_q8 = np.maximum((high - low) * 8 // 127 + 1, MIN_FLOOR_Q8).tolist()


def tabulate(
    settings: Settings,
    parts: Sequence[Labelled],
    sides: Sequence[NDArray[np.bool_]],
    window: int,
) -> Examples:
    """Normalise the parts and join them, for a net that sees `window` frames."""
    inputs, marks, spans = [], [], []
    stop = 0
    for part, side in zip(parts, sides, strict=True):
        inputs.append(np.pad(net_inputs(settings, part.stretch), ((window - 1, 0), (0, 0))))
        marks.append(np.pad(np.vstack([part.truth, side]), ((0, 0), (window - 1, 0))))
        stop += len(inputs[-1])
        spans.append(slice(stop - len(part.truth), stop))
    truth, train, validation = np.concatenate(marks, axis=1)
    return Examples(np.concatenate(inputs), truth, train, validation, spans)


def class_weights(truth: NDArray[np.bool_], chosen: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Weights of mean 1 over the chosen frames that make both classes count alike; 0 elsewhere."""
    speech = truth[chosen].mean()
    return (chosen * np.where(truth, 0.5 / speech, 0.5 / (1 - speech))).astype(np.float32)
