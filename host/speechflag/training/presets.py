"""The kinds of detector that `train` can make."""

from collections.abc import Sequence
from dataclasses import dataclass

from speechflag_export import design
from speechflag_fw import settings as ids
from speechflag_fw.settings import Settings

_Views = tuple[tuple[int, tuple[int, ...]], ...]

FEW_CHANNELS = 8
_SETTLE_SECONDS = 0.4
_FLOOR_Q8 = 144  # three times the spread of steady noise, which therefore never looks like speech
_SUM_FLOOR_Q8 = 90  # a sum is linear, and this is some 6 uV
_RHYTHMS_HZ = ((0.5, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 100.0))

# Movement of the skin shows in the two slow bands, and muscle in the roughness.
_MOVEMENT_HZ = ((0.5, 4.0), (5.0, 14.0))
_LITE = (
    (ids.RAW, (ids.MEAN, ids.STD, ids.ROUGHNESS)),
    (ids.FIRST_BAND, (ids.MEAN,)),
    (ids.FIRST_BAND + 1, (ids.MEAN, ids.RMS)),
)
# Few channels leave a device room for the course of the movement, in linear units.
_COURSE_HZ = (*_MOVEMENT_HZ, (0.5, 1.5), (2.0, 8.0))
_LITE_WITH_COURSE = (
    _LITE[0],
    (ids.FIRST_BAND, (ids.MEAN, ids.SUM)),
    _LITE[2],
    (ids.FIRST_BAND + 2, (ids.SUM,)),
    (ids.FIRST_BAND + 3, (ids.SUM,)),
)
_TWIN = (ids.MINIMUM_PHASE, (ids.MEAN, ids.SKEWNESS))
_SEVEN = (ids.MEAN, ids.STD, ids.SKEWNESS, ids.KURTOSIS, ids.POWER, ids.RMS, ids.ENTROPY)
_NINE = (*_SEVEN, ids.ENERGY, ids.FLUX)


@dataclass(frozen=True)
class Preset:
    views: _Views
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
    few_channel_views: _Views = ()  # replace `views` on at most FEW_CHANNELS

    def settings(self, rate: int, mains: int, channels: Sequence[int]) -> Settings:
        """The front end, before training has chosen thresholds and any fixed scaling."""
        hop = round(self.hop_seconds * rate)
        views = (len(channels) <= FEW_CHANNELS and self.few_channel_views) or self.views
        bands = max(0, max(signal for signal, _ in views) + 1 - ids.FIRST_BAND)
        floors_q8 = [
            _SUM_FLOOR_Q8 if feature == ids.SUM else _FLOOR_Q8
            for _, features in views
            for feature in features
            for _ in channels
        ]
        return Settings(
            rate=rate,
            channels=tuple(channels),
            hop=hop,
            transform=1 << (self.padding * 2 * hop - 1).bit_length(),
            trackers=design.trackers(rate, mains),
            bands=[design.band_pass(rate, *band) for band in self.bands_hz[:bands]],
            settle=round(_SETTLE_SECONDS / self.hop_seconds),
            views=views,
            memory=self.memory,
            centres_q8=[0] * len(floors_q8),
            floors_q8=floors_q8,
        )


def _published(
    views: _Views,
    units: int,
    hop_seconds: float,
    padding: int,
    bands_hz: tuple[tuple[float, float], ...] = (),
) -> Preset:
    return Preset(views, units, 0, "tanh", "scg", 0, hop_seconds, padding, bands_hz, False)


PRESETS = {
    "default": Preset(
        (*_LITE, _TWIN), 32, bands_hz=_COURSE_HZ, few_channel_views=(*_LITE_WITH_COURSE, _TWIN)
    ),
    "lite": Preset(_LITE, 32, bands_hz=_COURSE_HZ, few_channel_views=_LITE_WITH_COURSE),
    "paper": _published(((ids.RAW, _NINE), (ids.MINIMUM_PHASE, _NINE)), 100, 0.04, 3),
    "minphase-240ms": _published(((ids.MINIMUM_PHASE, _SEVEN),), 60, 0.12, 2),
    "bands-240ms": _published(
        tuple((ids.FIRST_BAND + band, _SEVEN) for band in range(5)), 60, 0.12, 2, _RHYTHMS_HZ
    ),
}
