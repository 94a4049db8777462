"""Makes a set of recordings agree on rate, mains and channels, or says why they cannot."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from speechflag.common.errors import InputError
from speechflag.recordings.channels import numbered, select_channels
from speechflag.recordings.conform import map_channels, resample
from speechflag.recordings.quality import dead_channels
from speechflag.recordings.recording import Recording
from speechflag.running.model import Model
from speechflag.training.options import TrainOptions
from speechflag_fw.settings import MAX_CHANNELS, MAX_RATE, MIN_RATE

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Corpus:
    """Recordings that hold just the model's channels, in its order and at its rate."""

    recordings: list[Recording]
    board_columns: tuple[int, ...]
    channel_names: tuple[str, ...]
    rate: int
    mains: int


def check_labels(recordings: Sequence[Recording]) -> None:
    """Refuse data that cannot teach both classes."""
    if not recordings:
        raise InputError("there is nothing to train on. Give recordings, or a folder of them")
    for recording in recordings:
        if recording.labels is None:
            raise InputError(
                f"{recording.name} has no labels. Put NAME.labels.txt beside it, make one with "
                "'speechflag label', or give --label-column and --silence"
            )
    masks = [recording.speech_mask() for recording in recordings]
    where = recordings[0].name if len(recordings) == 1 else f"all {len(recordings)} recordings"
    if not any(mask.any() for mask in masks):
        raise InputError(
            f"the labels of {where} are of one class: none marks speech. Training needs speech "
            "and silence; check the labels and --silence"
        )
    if all(mask.all() for mask in masks):
        raise InputError(
            f"the labels of {where} are of one class: all is speech. Training needs speech and "
            "silence; name the label that means no speech with --silence"
        )


def for_new_model(recordings: Sequence[Recording], options: TrainOptions) -> Corpus:
    """The first recording's chosen channels, less dead ones; the others are matched by name."""
    rate = options.rate or _common_rate(recordings)
    first = recordings[0]
    names = [first.channel_names[column] for column in first.columns]
    places = first.columns
    if options.board_channels:
        places = select_channels(numbered(MAX_CHANNELS), options.board_channels, "the board")
        if len(places) != len(names):
            raise InputError(
                f"--board-channels names {len(places)} inputs for {len(names)} channels. "
                "Give one for each, or choose fewer with --channels"
            )
    matched = [_only(first, first.columns), *(map_channels(each, names) for each in recordings[1:])]
    alive = _alive(matched, [column + 1 for column in first.columns])
    if len(alive) > MAX_CHANNELS:
        raise InputError(
            f"{first.name} has {len(alive)} channels, and a model takes at most {MAX_CHANNELS}. "
            "Choose some with --channels"
        )
    kept = [_only(each, alive) for each in matched]
    return Corpus(
        [resample(each, rate) for each in kept],
        tuple(places[column] for column in alive),
        kept[0].channel_names,
        rate,
        _mains(kept),
    )


def for_model(recordings: Sequence[Recording], model: Model) -> Corpus:
    """The recordings as an existing model reads them, with their own mains where they state it."""
    resampled = [resample(each, model.rate) for each in recordings]
    kept = [_only(each, model.columns_in(each)) for each in resampled]
    mains = _mains(kept, model.metadata["mains"])
    return Corpus(kept, tuple(model.settings.channels), model.channel_names, model.rate, mains)


def _only(recording: Recording, columns: Sequence[int]) -> Recording:
    return Recording(
        recording.microvolts[:, list(columns)],
        recording.rate,
        tuple(recording.channel_names[column] for column in columns),
        path=recording.path,
        mains=recording.mains,
        gaps=recording.gaps,
        labels=recording.labels,
        subject=recording.subject,
    )


def _common_rate(recordings: Sequence[Recording]) -> int:
    first = recordings[0]
    for other in recordings:
        if other.rate != first.rate:
            raise InputError(
                f"{first.name} is at {first.rate} Hz and {other.name} at {other.rate} Hz. "
                "Give your board's rate with --target-rate, and all are resampled to it"
            )
    if not MIN_RATE <= first.rate <= MAX_RATE:
        raise InputError(
            f"{first.name} is at {first.rate} Hz, and a detector runs at {MIN_RATE} to "
            f"{MAX_RATE} Hz. Give your board's rate with --target-rate"
        )
    return first.rate


def _alive(recordings: Sequence[Recording], numbers: Sequence[int]) -> list[int]:
    deaths = Counter(c for each in recordings for group in dead_channels(each) for c in group)
    dead = [column for column in sorted(deaths) if 2 * deaths[column] > len(recordings)]
    if len(dead) == len(numbers):
        raise InputError(
            "every channel is railed or flat. Check the electrodes with 'speechflag check', "
            "or choose other channels with --channels"
        )
    if dead:
        listed = ", ".join(f"{numbers[i]} ({recordings[0].channel_names[i]})" for i in dead)
        _log.warning("leaving out dead channels, which are railed or flat: %s", listed)
    return [column for column in range(len(numbers)) if column not in dead]


def _mains(recordings: Sequence[Recording], fallback: int = 50) -> int:
    stated = {each.mains: each.name for each in recordings if each.mains}
    if len(stated) > 1:
        raise InputError(
            f"{stated[50]} has 50 Hz mains and {stated[60]} has 60 Hz, and a model removes one. "
            "Train on each apart"
        )
    if stated:
        return next(iter(stated))
    peaks = {mains: sum(_peak(each, mains) for each in recordings) for mains in (50, 60)}
    loudest = max(peaks, key=lambda mains: peaks[mains])
    if peaks[loudest] > 2 * min(peaks.values()):
        _log.info("the hum in the data is %d Hz; --mains overrides that", loudest)
        return loudest
    _log.warning("the data shows no clear hum; assuming %d Hz mains. Set it with --mains", fallback)
    return fallback


def _peak(recording: Recording, hertz: int) -> float:
    """How far the power at `hertz` stands above its neighbours', in the first five minutes."""
    rate = recording.rate
    seconds = min(300, len(recording.microvolts) // rate)
    if not seconds or 2 * hertz > rate:
        return 1.0
    parts = recording.microvolts[: seconds * rate].reshape(seconds, rate, -1)
    windowed = (parts - parts.mean(axis=1, keepdims=True)) * np.hanning(rate)[:, None]
    power = np.median(np.abs(np.fft.rfft(windowed, axis=1)) ** 2, axis=0) + 1e-12
    return float(np.median(power[hertz] / np.median(power[hertz - 7 : hertz + 8], axis=0)))
