"""How well each electrode touches the skin, judged from a few seconds of signal."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from speechflag.acquisition.feed import Sample
from speechflag_fw.units import UV_PER_COUNT

WINDOW_S = 2
# The Cyton's impedance current, and the resistor in series with each input.
_TONE_HZ = 31.25
_TONE_AMPS = 6e-9
_SERIES_OHMS = 2200
_FULL_SCALE_UV = {"cyton": 187_500, "daisy": 187_500, "ganglion": 15_686, "thinkgear": 450}
_RAILED_FROM = 0.99

_MOST_RAILED = 0.01
_LEAST_RMS_UV = 0.2
_MOST_RMS_UV = 100
_MOST_MAINS_UV = 500
_MOST_KOHM = 750

ADVICE = {
    "railed": "the electrode is off the skin, or its lead is loose. Press it on and check its pin",
    "flat": "nothing varies. Look for a short, such as gel that joins it to the reference",
    "high impedance": "part the hair, clean the skin, add gel or tighten the electrode",
    "mains": "improve its contact and the bias electrode's, and move away from power cables",
    "noisy": "relax the jaw and keep still. If it stays, fix the lead so that it cannot swing",
}


class Contact(NamedTuple):
    channel: int  # from 1
    railed: float  # share of samples
    rms_uv: float  # less drift, mains and the impedance tone
    mains_uv: float
    impedance_kohm: float | None = None

    @property
    def verdict(self) -> str:
        """`good`, or a key of ADVICE: the first fault, since it may cause the later ones."""
        faults = (
            self.railed > _MOST_RAILED,
            self.rms_uv < _LEAST_RMS_UV,
            (self.impedance_kohm or 0) > _MOST_KOHM,
            self.mains_uv > _MOST_MAINS_UV,
            self.rms_uv > _MOST_RMS_UV,
        )
        return next((name for name, fault in zip(ADVICE, faults, strict=True) if fault), "good")


class ContactMeter:
    """Keeps the newest samples. With `tone`, they carry the Cyton's impedance current."""

    def __init__(self, board: str, rate: int, tone: bool = False) -> None:
        self.mains_hz = 0  # whichever of 50 and 60 was stronger at the last measurement
        self._board = board
        self._rate = rate
        self._tone = tone
        self._samples: deque[Sample] = deque()

    def add(self, samples: Iterable[Sample]) -> None:
        kept = self._samples
        kept.extend(samples)
        while kept and kept[-1].position - kept[0].position >= WINDOW_S * self._rate:
            kept.popleft()

    def measure(self) -> list[Contact]:
        """One entry a channel, or none until half a window has arrived."""
        if 2 * len(self._samples) < WINDOW_S * self._rate:
            return []
        seconds = np.array([sample.position for sample in self._samples]) / self._rate
        microvolts = np.array([sample.counts for sample in self._samples]) * UV_PER_COUNT
        railed = (np.abs(microvolts) >= _RAILED_FROM * _FULL_SCALE_UV[self._board]).mean(axis=0)
        lines = [50.0, 60.0, 100.0, 120.0] + ([_TONE_HZ, 3 * _TONE_HZ] if self._tone else [])
        rest, sizes = _separate(seconds - seconds[0], microvolts, lines, self._rate)
        usable = railed <= _MOST_RAILED
        self.mains_hz = 60 if sizes[60][usable].sum() > sizes[50][usable].sum() else 50
        return [
            Contact(
                column + 1,
                float(railed[column]),
                float(rest[column]),
                float(sizes[self.mains_hz][column]),
                self._kohm(sizes[_TONE_HZ][column]) if self._tone and usable[column] else None,
            )
            for column in range(len(rest))
        ]

    def _kohm(self, tone_uv: float) -> float:
        if self._board == "daisy":  # it sends the mean of two samples taken at 250 Hz
            tone_uv /= np.cos(np.pi * _TONE_HZ / 250)
        return max(0.0, float(np.sqrt(2) * tone_uv * 1e-6 / _TONE_AMPS - _SERIES_OHMS) / 1000)


def _separate(
    seconds: NDArray[np.float64], signal: NDArray[np.float64], lines: Sequence[float], rate: int
) -> tuple[NDArray[np.float64], dict[float, NDArray[np.float64]]]:
    """Each channel's RMS without drift and spectral lines, and the RMS of each line.

    Least squares, unlike a filter, is undisturbed by lost samples. Each line's amplitude may
    bend across the window, which allows for mains and board clocks that are a little off.
    """
    bend = np.polynomial.legendre.legvander(2 * seconds / seconds[-1] - 1, 4)
    bases = {}
    folded: list[float] = []
    for hertz in lines:
        alias = abs(hertz - rate * round(hertz / rate))
        if all(abs(alias - other) > 1 for other in (*folded, rate / 2)):
            folded.append(alias)
            phase = 2 * np.pi * hertz * seconds[:, None]
            bases[hertz] = np.hstack([np.sin(phase) * bend[:, :3], np.cos(phase) * bend[:, :3]])
    design = np.hstack([*bases.values(), bend])
    weights = np.linalg.lstsq(design, signal, rcond=1e-6)[0]
    freedom = len(seconds) - design.shape[1]
    rest = np.sqrt(np.square(signal - design @ weights).sum(axis=0) / freedom)
    sizes = {
        hertz: np.sqrt(np.square(basis @ weights[6 * at : 6 * at + 6]).mean(axis=0))
        for at, (hertz, basis) in enumerate(bases.items())
    }
    return rest, sizes


def faults(contacts: Iterable[Contact]) -> dict[str, list[int]]:
    """The channels that have each fault."""
    found: dict[str, list[int]] = {}
    for contact in contacts:
        if contact.verdict != "good":
            found.setdefault(contact.verdict, []).append(contact.channel)
    return found
