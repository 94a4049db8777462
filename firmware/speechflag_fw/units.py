"""The one scale on which samples reach the detector: counts of a Cyton at gain 24."""

UV_PER_COUNT = 4.5e6 / 24 / 8388607
COUNT_MAX = 8388607
COUNT_MIN = -8388608
# Stands in the place of a sample that never arrived.
LOST = 16777216
