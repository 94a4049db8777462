"""The kinds of detector that `train` can make."""

from collections.abc import Sequence
from dataclasses import dataclass

from speechflag_export import design
from speechflag_fw import settings as ids
from speechflag_fw.settings import Settings

_SETTLE_SECONDS = 0.4
_FLOOR_Q8 = 144  # three times the spread of steady noise, which therefore never looks like speech
_RHYTHMS_HZ = ((0.5, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 100.0))

# Movement of the skin shows in the two slow bands, and muscle in the roughness.
_MOVEMENT_HZ = ((0.5, 4.0), (5.0, 14.0))
_LITE = (
    (ids.RAW, (ids.MEAN, ids.STD, ids.ROUGHNESS)),
    (ids.FIRST_BAND, (ids.MEAN,)),
    (ids.FIRST_BAND + 1, (ids.MEAN, ids.RMS)),
)
_TWIN = (ids.MINIMUM_PHASE, (ids.MEAN, ids.SKEWNESS))
_SEVEN = (ids.MEAN, ids.STD, ids.SKEWNESS, ids.KURTOSIS, ids.POWER, ids.RMS, ids.ENTROPY)
_NINE = (*_SEVEN, ids.ENERGY, ids.FLUX)


@dataclass(frozen=True)
class Preset:
    views: tuple[tuple[int, tuple[int, ...]], ...]
    units: int
    # Residual layers of dilation 1, 2, 4 and so on, which see 2**depth frames.
    depth: int = 4
    activation: str = "relu"
    optimiser: str = "adam"
    memory: int = 8  # 0 scales each input by its least and greatest training value
    hop_seconds: float = 0.04
    padding: int = 3  # the spectrum has at least this many points for each sample
    bands_hz: tuple[tuple[float, float], ...] = ()
    tuned_flag: bool = True  # False takes a score of one half, with no hysteresis

    def settings(self, rate: int, mains: int, channels: Sequence[int]) -> Settings:
        """The front end, before training has chosen thresholds and any fixed scaling."""
        hop = round(self.hop_seconds * rate)
        inputs = len(channels) * sum(len(features) for _, features in self.views)
        return Settings(
            rate=rate,
            channels=tuple(channels),
            hop=hop,
            transform=1 << (self.padding * 2 * hop - 1).bit_length(),
            trackers=design.trackers(rate, mains),
            bands=[design.band_pass(rate, *band) for band in self.bands_hz],
            settle=round(_SETTLE_SECONDS / self.hop_seconds),
            views=self.views,
            memory=self.memory,
            centres_q8=[0] * inputs,
            floors_q8=[_FLOOR_Q8] * inputs,
        )


def _published(
    views: tuple[tuple[int, tuple[int, ...]], ...],
    units: int,
    hop_seconds: float,
    padding: int,
    bands_hz: tuple[tuple[float, float], ...] = (),
) -> Preset:
    return Preset(views, units, 0, "tanh", "scg", 0, hop_seconds, padding, bands_hz, False)


PRESETS = {
    "default": Preset((*_LITE, _TWIN), 32, bands_hz=_MOVEMENT_HZ),
    "lite": Preset(_LITE, 32, bands_hz=_MOVEMENT_HZ),
    "paper": _published(((ids.RAW, _NINE), (ids.MINIMUM_PHASE, _NINE)), 100, 0.04, 3),
    "minphase-240ms": _published(((ids.MINIMUM_PHASE, _SEVEN),), 60, 0.12, 2),
    "bands-240ms": _published(
        tuple((ids.FIRST_BAND + band, _SEVEN) for band in range(5)), 60, 0.12, 2, _RHYTHMS_HZ
    ),
}
