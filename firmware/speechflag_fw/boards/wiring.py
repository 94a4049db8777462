"""A Cyton's channel settings, as the keys of a config's link table give them.

`gain`, `inputs` and `bias` each hold one value for all channels, or a list that starts at
channel 1. `unused` lists the channels to switch off, numbered from 1.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

GAINS = (1, 2, 4, 6, 8, 12, 24)  # in the order of their codes
DEFAULTS = {"gain": 24, "inputs": "common", "bias": True}


def per_channel(link: "Mapping[str, Any]", key: str, channels: int) -> "list[Any]":
    """Each channel's value of `key`, which is one of DEFAULTS."""
    given = link.get(key)
    defaults = [DEFAULTS[key]] * channels
    if given is None:
        return defaults
    return (given + defaults)[:channels] if isinstance(given, list) else [given] * channels


def multipliers(link: "Mapping[str, Any]", channels: int) -> "list[int]":
    """What turns each channel's counts into counts at gain 24. An unused one's is 0."""
    unused = link.get("unused") or ()
    gains = per_channel(link, "gain", channels)
    return [0 if index + 1 in unused else 24 // gain for index, gain in enumerate(gains)]
