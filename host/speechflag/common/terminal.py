"""Makes text from a file, a board or a device safe to show."""

import unicodedata


def printable(text: object) -> str:
    """`text` on one line, with nothing in it that could steer a terminal or reorder the line.

    Such characters are spelled out as Python would, so a line break becomes `\\n`. Every kind
    of space becomes an ordinary one.
    """
    return "".join(map(_shown, str(text)))


def _shown(character: str) -> str:
    if character.isprintable():
        return character
    return " " if unicodedata.category(character) == "Zs" else repr(character)[1:-1]
