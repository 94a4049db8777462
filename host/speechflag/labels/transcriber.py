"""Transcriber's .trs: XML in which the text after each `Sync` lasts until the next."""

import codecs
import re
from pathlib import Path
from xml.parsers import expat

from speechflag.common.errors import InputError
from speechflag.labels.intervals import SILENCE, Interval, interval

SILENT = (*SILENCE, "")


def recognises(text: str) -> bool:
    """The root element."""
    return bool(re.search(r"<Trans[\s>]", text[:4000]))


def declared_encoding(data: bytes) -> str | None:
    """The legacy encoding that a file declares, unless an editor has since saved it as Unicode."""
    match = re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w.-]+)", data)
    try:
        data.decode()
    except UnicodeDecodeError:
        try:
            name = codecs.lookup(match[1].decode()).name if match else "utf"
        except LookupError:
            return None
        return None if name.startswith("utf") else name
    return None


def read(path: Path, text: str) -> list[Interval]:
    """Read the segments. One with only noises, which are elements and not text, is no speech."""
    parser = expat.ParserCreate("utf-8")
    intervals: list[Interval] = []
    words: list[str] = []
    turn: dict[str, str] = {}

    def close_segment(end: str) -> None:
        spoken = re.sub(r"\[[^\][]*\]", " ", "".join(words))  # [noise], typed by hand
        line = parser.CurrentLineNumber
        intervals.append(interval(path, line, turn["from"], end, " ".join(spoken.split())))
        turn["from"] = end

    def start(name: str, attributes: dict[str, str]) -> None:
        if name == "Turn":
            turn.update(
                {"from": attributes.get("startTime", ""), "to": attributes.get("endTime", "")}
            )
            words.clear()
        elif name == "Sync" and turn:
            close_segment(attributes.get("time", ""))
            words.clear()

    def end(name: str) -> None:
        if name == "Turn" and turn:
            close_segment(turn["to"])
            turn.clear()

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path} defines XML entities. Save it again from Transcriber")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = words.append, refuse_entity
    try:
        # The text is decoded already, so its declaration no longer holds.
        parser.Parse(re.sub(r"<\?xml[^>]*\?>", "", text, count=1), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: {expat.ErrorString(error.code)}. "
            "Save it again from Transcriber"
        ) from None
    return intervals
