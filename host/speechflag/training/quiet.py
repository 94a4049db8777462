"""Long silences, made from noise, for data that has none.

Prompted recordings are up to half speech and most of a day is not. After a quiet minute the
running normaliser has settled on the noise, and the net must have learnt what that looks like.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from speechflag.recordings.recording import Recording
from speechflag.running.analysis import analyse
from speechflag.training.examples import Labelled
from speechflag_fw.kernels.numpy_pipeline import FrontEnd
from speechflag_fw.settings import Settings

_TAKES = (24, 80)  # one for each 20 s of data, within these
_VALIDATION_EVERY = 4
_LEAD_SECONDS = 6  # of the real signal, which sets the normaliser as speech leaves it
_NOISE_SECONDS = 20
_CHANGE_SECONDS = 1.5  # while the net can see noise grow louder, it looks like a word


def quiet_parts(
    settings: Settings, recordings: Sequence[Recording], random: np.random.Generator
) -> tuple[list[Labelled], list[NDArray[np.bool_]]]:
    """Silent stretches, and their sides as `examples.split` gives them."""
    parts, sides = [], []
    durations = np.array([recording.duration for recording in recordings])
    for take in range(int(np.clip(durations.sum() // 20, *_TAKES))):
        recording = recordings[random.choice(len(recordings), p=durations / durations.sum())]
        length = min(_LEAD_SECONDS * settings.rate, len(recording.microvolts))
        start = random.integers(len(recording.microvolts) - length + 1)
        lead = recording.counts()[start : start + length]
        shape = (_NOISE_SECONDS * settings.rate, lead.shape[1])
        noise = _noise(random, shape, settings.rate)
        level = _quiet_level(settings, lead) * 2 ** random.uniform(-0.5, 2.5)
        tail = lead[-settings.rate // 5 :].mean(axis=0) + noise * level
        (stretch,) = analyse(settings, np.concatenate([lead, np.rint(tail).astype(np.int32)]))
        usable = stretch.sample >= length + _CHANGE_SECONDS * settings.rate
        held = take % _VALIDATION_EVERY == 0
        parts.append(Labelled(stretch, np.zeros_like(usable), usable))
        sides.append(np.stack([usable & (not held), usable & held]))
    return parts, sides


def _quiet_level(settings: Settings, counts: NDArray[np.int32]) -> NDArray[np.float64]:
    """Each channel's typical size between words, less DC and mains."""
    padded = np.pad(counts, ((0, -len(counts) % settings.hop), (0, 0)), mode="edge")
    hops = padded.reshape(-1, settings.hop, counts.shape[1]).swapaxes(1, 2)
    signal, _ = FrontEnd(settings).filter(hops.tolist())
    return np.quantile(np.sqrt(np.mean(signal**2, axis=2)), 0.4, axis=0)


def _noise(random: np.random.Generator, shape: tuple[int, int], rate: int) -> NDArray[np.float64]:
    """Unit noise, sometimes shared between channels: white, or falling with frequency."""
    shared = max(0, random.uniform(-1.5, 1.5)) * random.standard_normal((shape[0], 1))
    spectrum = np.fft.rfft(random.standard_normal(shape) + shared, axis=0)
    hertz = np.maximum(np.fft.rfftfreq(shape[0], 1 / rate), 1)[:, None]
    slope = random.uniform(0.2, 1) * random.integers(2)
    noise = np.fft.irfft(spectrum * hertz**-slope, shape[0], axis=0)
    return noise / noise.std(axis=0)
