"""ELAN's .eaf: XML with tiers of annotations between time slots, in milliseconds.

pympi reads only from a path, so it would take neither decoded text nor a check for entities, and
it fails on files that other programs export with no schema location.
"""

from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from speechflag.common.errors import InputError
from speechflag.labels.intervals import Interval, Tier, UnusableLabelsError, parse_seconds
from speechflag.labels.names import PAUSES
from speechflag.labels.xml_text import plain_xml

USUAL_SILENCE = PAUSES


def recognises(text: str) -> bool:
    """The root element."""
    return "<ANNOTATION_DOCUMENT" in text[:4000]


def read(path: Path, text: str) -> list[Tier]:
    """Read the tiers that have times of their own. A segment with no text yet is speech."""
    try:
        root = ElementTree.fromstring(plain_xml(path, text, "ELAN"))
    except ElementTree.ParseError as error:
        raise InputError(
            f"{path}, line {error.position[0]}: {expat.ErrorString(error.code)}. "
            "Save it again from ELAN"
        ) from None
    if root.find("HEADER[@TIME_UNITS]") is not None and (
        root.find("HEADER[@TIME_UNITS='milliseconds']") is None
    ):
        raise InputError(f"{path} counts video frames. Save it again from ELAN, in milliseconds")
    slots = {
        slot.get("TIME_SLOT_ID"): parse_seconds(slot.get("TIME_VALUE", ""))
        for slot in root.iter("TIME_SLOT")
    }
    elements = {tier.get("TIER_ID", ""): tier for tier in root.iter("TIER")}
    # A transcript often hangs from a tier of blank segments.
    texts_of_segments: dict[str | None, str] = {}
    for reference in root.iter("REF_ANNOTATION"):
        texts_of_segments.setdefault(reference.get("ANNOTATION_REF"), _text(reference))
    tiers = [
        Tier(_intervals(path, tier, slots, texts_of_segments), name, _speaker(tier, elements), "s")
        for name, tier in elements.items()
        if tier.find("ANNOTATION/REF_ANNOTATION") is None
    ]
    if not tiers:
        raise UnusableLabelsError(f"{path} is an ELAN file with no tiers. Mark the speech on one")
    return tiers


def _text(annotation: ElementTree.Element) -> str:
    return " ".join(annotation.findtext("ANNOTATION_VALUE", "").split())


def _speaker(tier: ElementTree.Element, tiers: dict[str, ElementTree.Element]) -> str:
    parent = tiers.get(tier.get("PARENT_REF", ""), tier)
    return tier.get("PARTICIPANT") or parent.get("PARTICIPANT", "")


def _intervals(
    path: Path,
    tier: ElementTree.Element,
    slots: dict[str | None, float | None],
    texts_of_segments: dict[str | None, str],
) -> list[Interval]:
    """Annotations that divide their parent at slots with no time become one label."""
    intervals: list[Interval] = []
    start, words = None, []
    for annotation in tier.iter("ALIGNABLE_ANNOTATION"):
        name = annotation.get("ANNOTATION_ID")
        first, last = (annotation.get(f"TIME_SLOT_REF{number}") for number in (1, 2))
        start = start if slots.get(first) is None else slots[first]
        end = slots.get(last)
        if start is None or last not in slots or (end is not None and end < start):
            raise InputError(
                f"{path}: annotation {name!r} of tier {tier.get('TIER_ID')!r} has no proper start "
                "and end. Align it in ELAN and save again"
            )
        words.append(_text(annotation) or texts_of_segments.get(name) or "speech")
        if end is not None:
            intervals.append(Interval(start / 1000, end / 1000, " ".join(words)))
            start, words = None, []
    return intervals
