"""NIST's RTTM, which programs for diarisation and voice activity write.

A line is fields between spaces. pyannote's reader would bring pandas and more for that.
"""

import re
from collections import defaultdict
from pathlib import Path

from speechflag.common.errors import InputError
from speechflag.common.text import is_comment
from speechflag.labels.intervals import Interval, Tier, interval, parse_seconds, quoted

USUAL_SILENCE = ()
_OTHER_TYPES = re.compile(r"[A-Z][A-Z_/-]+")  # SPKR-INFO, LEXEME and more, which add nothing


def recognises(text: str) -> bool:
    """A line near the top starts with one of the format's types, and goes on to numbers."""
    return bool(re.search(r'(?m)^[ "]*(SPEAKER|SPKR-INFO)["\s,;]+\S.*(\d|<NA>)', text[:2000]))


def read(path: Path, text: str) -> list[Tier]:
    """Read a tier for each speaker."""
    files: dict[str, dict[str, list[Interval]]] = defaultdict(lambda: defaultdict(list))
    for number, line in enumerate(text.split("\n"), 1):
        fields = _fields(line)
        if not any(fields) or line.lstrip().startswith(";;") or is_comment(line):
            continue
        if fields[0] != "SPEAKER" and (_OTHER_TYPES.fullmatch(fields[0]) or number == 1):
            continue
        start, length = map(parse_seconds, [*fields[3:5], "", ""][:2])
        if fields[0] != "SPEAKER" or start is None or length is None or not 7 < len(fields) < 11:
            raise InputError(
                f"{path}, line {number}: is not an RTTM turn. "
                "Write it as SPEAKER file 1 START DURATION <NA> <NA> name <NA> <NA>"
            )
        turn = interval(path, number, fields[3], round(start + length, 9), "speech")
        files[fields[1]][fields[7]].append(turn)
    own = path.name.partition(".")[0]
    if len(files) > 1 and own not in files:
        raise InputError(
            f"{path} labels several recordings: {quoted([*files])}. Keep only the lines of one"
        )
    speakers = files.get(own) or next(iter(files.values()), {})
    return [Tier(turns, name, speaker=name, unit="s") for name, turns in speakers.items()]


def _fields(line: str) -> list[str]:
    """A spreadsheet may have put tabs, semicolons or commas in place of the spaces."""
    line = line.replace('"', "").strip()
    delimiter = next((mark for mark in "\t;," if line.startswith(f"SPEAKER{mark}")), None)
    return [field.strip() for field in line.rstrip("\t;,").split(delimiter)]
