"""The flag as Open Sound Control messages, over UDP."""

import json
from typing import TYPE_CHECKING

from pythonosc.udp_client import SimpleUDPClient

from speechflag_fw import events
from speechflag_fw.errors import InputError
from speechflag_fw.ports.cpython.outputs.worker import STATES, Event

if TYPE_CHECKING:
    from speechflag_fw.config import Config

_RESERVED = " #*,?[]{}"  # OSC gives these a meaning in an address


class OscSink:
    """UDP may lose a message, so the flag and the state go out again with every `health`."""

    backlog = 256

    def __init__(self, host: str, port: int, address: str) -> None:
        if not address.isascii() or any(letter in _RESERVED for letter in address):
            raise InputError(f"an OSC address cannot hold accents, spaces or any of{_RESERVED}")
        self._prefix = address.rstrip("/")
        self._state = "quiet"
        try:
            self._client = SimpleUDPClient(host, port)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot find the OSC host {host}. Check its name") from error

    def deliver(self, event: Event) -> None:
        if event.kind in STATES or event.kind == events.HEALTH:
            self._send_state(STATES.get(event.kind, self._state))
        elif event.kind == events.FRAME:
            self._client.send_message(
                f"{self._prefix}/score", json.loads(event.line)["score"] / 255
            )
        elif event.kind == b"word":
            self._client.send_message(f"{self._prefix}/word", json.loads(event.line)["word"])

    def close(self) -> None:
        self._send_state("offline")

    def _send_state(self, state: str) -> None:
        self._state = state
        self._client.send_message(f"{self._prefix}/speech", int(state == "speech"))
        self._client.send_message(f"{self._prefix}/state", state)


def open_sink(config: "Config") -> OscSink:
    return OscSink(**config["outputs"]["osc"])
