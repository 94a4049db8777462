"""The units that files give their channels."""

import re
import unicodedata

_PREFIXES = {
    "": 1e6,
    **dict.fromkeys(("m", "milli"), 1e3),
    # The last three are µ as UTF-8 and Shift JIS read as Latin-1, and as DOS writes it.
    **dict.fromkeys(("u", "μ", "mc", "micro", "mikro", "âμ", "î1⁄4", "\x83ê", "æ"), 1.0),
    **dict.fromkeys(("n", "nano"), 1e-3),
}
_VOLTAGE = re.compile(r"(.*?)[ _-]?(?:v|volts?)")
_OTHER_QUANTITY = re.compile(
    r"(deg(rees?)? ?|°|â°)[cf]?(/s)?|celsius|%|percent|bpm|k?hz|[mk]?(ohms?|ω)|[uμm]s"
    r"|m?g|m/s.*|rad(/s)?|dps|[uμm]t|gauss|mmhg|cmh2o|[hk]?pa|m?bar|m?l/\w+|lux|db ?(a|spl)?|[cm]m"
    r"|(micro)?siemens|bool(ean)?"
)


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).casefold().strip(" ()[]\0").removesuffix(".")


def microvolts_per_unit(unit: str) -> float | None:
    """How many µV one of `unit` is, in any case and spelling. None if it is no voltage."""
    match = _VOLTAGE.fullmatch(_plain(unit))
    return _PREFIXES.get(match[1]) if match else None


def is_other_quantity(unit: str) -> bool:
    """Whether a unit is known to be of something other than voltage, unlike `counts` or none."""
    return bool(_OTHER_QUANTITY.fullmatch(_plain(unit)))
