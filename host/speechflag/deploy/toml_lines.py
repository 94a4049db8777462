"""The line of a TOML file that sets a key. tomllib keeps no positions, but can read a beginning."""

import bisect
import contextlib
import tomllib
from collections.abc import Iterable
from typing import Any

KeyPath = tuple[str | int, ...]  # names of tables and keys, and indices into lists of tables
_LONGEST_VALUE_LINES = 100


def line_of(text: str, candidates: Iterable[KeyPath]) -> int | None:
    """Where the first of `candidates` that valid TOML sets is set, from 1."""
    lines = text.split("\n")
    document = tomllib.loads(text)
    key = next((key for key in candidates if _holds(document, key)), None)
    if key is None:
        return None

    def is_set_within(count: int) -> bool:
        for end in range(count, count + _LONGEST_VALUE_LINES):  # the cut may fall inside a value
            with contextlib.suppress(tomllib.TOMLDecodeError):
                return _holds(tomllib.loads("\n".join(lines[:end])), key)
        return False

    return bisect.bisect_left(range(len(lines)), True, key=is_set_within)


def _holds(document: Any, key: KeyPath) -> bool:
    try:
        for part in key:
            document = document[part]
    except (LookupError, TypeError):
        return False
    return True
