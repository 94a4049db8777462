"""Events on stdout: JSON Lines for a program, a readable view for a person."""

import json
import os
import sys
from typing import Any, TextIO

from speechflag_fw import events

_BAR_CELLS = 20
_GREEN, _RED, _YELLOW, _DIM = "1;32", "1;31", "33", "2"
_COLOURS = {
    "speech_start": _GREEN,
    "signal_lost": _RED,
    "error": _RED,
    "electrodes": _YELLOW,
    "health": _DIM,
}


class JsonLines:
    """The firmware's own lines, unchanged."""

    def __init__(self, stream: TextIO, live: bool = True) -> None:
        self._stream = stream
        self._live = live

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        self._stream.write(self._text(line[:length].decode(errors="replace")))
        if self._live:
            self._stream.flush()

    def _text(self, line: str) -> str:
        return line


class Readable(JsonLines):
    """One aligned line for each event."""

    def __init__(self, stream: TextIO, live: bool = True) -> None:
        super().__init__(stream, live)
        self._colour = (
            stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        )
        self._speech_began = 0.0

    def _text(self, line: str) -> str:
        event = json.loads(line)
        kind, seconds = event.pop("event"), event.pop("t")
        del event["sample"]
        if kind == "speech_start":
            self._speech_began = seconds
        detail = self._detail(kind, event, seconds)
        text = f"{_clock(seconds):>12}  {kind.replace('_', ' '):<12}  {detail}".rstrip()
        # Reasons can quote a board's own text, which must not steer the terminal.
        text = "".join(letter if letter.isprintable() else " " for letter in text)
        if self._colour and kind in _COLOURS:
            text = f"\x1b[{_COLOURS[kind]}m{text}\x1b[0m"
        encoding = self._stream.encoding or "utf-8"
        return text.encode(encoding, "replace").decode(encoding) + "\n"

    def _detail(self, kind: str, fields: dict[str, Any], seconds: float) -> str:
        if kind == "frame":
            bar = "#" * round(fields["score"] * _BAR_CELLS / 255)
            flag = "speech" if fields["speech"] else ""
            return f"score {fields['score']:>3}  {bar:.<{_BAR_CELLS}}  {flag}"
        if kind == "speech_end":
            return f"score {fields['score']}, lasted {seconds - self._speech_began:.2f} s"
        return ", ".join(_field(key, value) for key, value in fields.items())


def stdout_output(live: bool = True) -> "events.Output":
    """The view that suits stdout. A `live` one flushes each event; a file's events need not."""
    view = Readable if sys.stdout.isatty() else JsonLines
    return view(sys.stdout, live)


def _field(key: str, value: object) -> str:
    if isinstance(value, list):
        value = " ".join(map(str, value)) or "none"
    return str(value) if key in ("reason", "message", "word") else f"{key} {value}"


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    hours, minutes = divmod(minutes, 60)
    start = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{start}:{milliseconds / 1000:06.3f}"
