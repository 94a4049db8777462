"""A user's own words for a protocol, one item on a line."""

import re
from pathlib import Path

from speechflag.acquisition.protocols import PROTOCOLS, Item
from speechflag.acquisition.wordlists import PHONES
from speechflag.common.errors import InputError
from speechflag.common.text import read_text

MAX_BYTES = 200_000
MAX_CHARACTERS = 120
# The answer follows the last question mark (Latin, full-width or Arabic) and any cell separator.
_QUESTION = re.compile(r'"?(.*[?？؟])"?[\s,;]*"?([^?？؟",;]+)"?')


def read_list(path: Path, protocol: str) -> tuple[Item, ...]:
    """The items that replace the protocol's own."""
    built_in = PROTOCOLS[protocol].items
    if not built_in:
        raise InputError(f"the {protocol} protocol has no prompts. Leave out --list")
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES} bytes. Name a list of prompts")
    lines = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        text = _cell(line)
        if len(text) > MAX_CHARACTERS:
            raise InputError(
                f"{path}, line {number}: over {MAX_CHARACTERS} characters do not fit the screen. "
                "Put one short prompt on each line"
            )
        if text:
            lines[number] = text
    if not lines:
        raise InputError(f"{path} holds no prompts. Put one on each line")

    if protocol == "colour-naming":
        if len(lines) != len(built_in):
            raise InputError(
                f"{path} has {len(lines)} lines. Give one name on a line for each of "
                + ", ".join(item.value for item in built_in)
            )
        return tuple(map(Item, (item.shown for item in built_in), lines.values()))
    if protocol.startswith("yes-no"):
        return tuple(_question(path, number, text) for number, text in lines.items())
    symbols = PHONES if protocol == "feis" else {}
    return tuple(Item(symbols.get(text, text), text) for text in lines.values())


def _cell(line: str) -> str:
    """A line without the empty cells and the quotes that a spreadsheet adds."""
    text = " ".join(line.split()).strip(",; ")
    quoted = re.fullmatch(r'"((?:[^"]|"")*)"', text)
    return quoted[1].replace('""', '"').strip() if quoted else text


def _question(path: Path, number: int, text: str) -> Item:
    match = _QUESTION.fullmatch(text)
    if not match:
        raise InputError(
            f"{path}, line {number}: no answer follows a question mark. "
            "Write each line like: Is ice cold? yes"
        )
    return Item(match[1], match[2].strip(" .!").lower())
