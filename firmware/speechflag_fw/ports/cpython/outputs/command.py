"""A program that is run at each start of speech, and one at each end."""

import contextlib
import os
import shutil
import subprocess
from typing import TYPE_CHECKING

from speechflag_fw.errors import DeviceError, InputError
from speechflag_fw.ports.cpython.outputs.worker import Event, log

if TYPE_CHECKING:
    from speechflag_fw.config import Config

_TURN_S = 1.0  # how long the next program waits for this one, so that "mute" follows "unmute"
_MOST_RUNNING = 16  # for each of the two, so that stuck starts never keep an end from running
_STDERR = 2


class CommandSink:
    """Each program is a list of arguments, and no shell sees it. Starts and ends alternate."""

    backlog = 8  # slow programs skip whole utterances, and do not fall ever further behind
    changes_only = True

    def __init__(self, start: list[str] | None, end: list[str] | None) -> None:
        self._commands = {True: _resolved(start), False: _resolved(end)}
        self._running: dict[bool, list[subprocess.Popen[bytes]]] = {True: [], False: []}
        self._speaking = False
        self._complained = False

    def deliver(self, event: Event) -> None:
        if event.speaking != self._speaking:
            self._run(event.speaking, event.line.decode(errors="replace").strip())

    def close(self) -> None:
        if self._speaking:
            self._run(False, "")

    def _run(self, speaking: bool, event: str) -> None:
        if command := self._commands[speaking]:
            running = self._running[speaking]
            running[:] = [process for process in running if process.poll() is None]
            if len(running) >= _MOST_RUNNING:
                raise DeviceError(f"{command[0]} is running {len(running)} times and does not end")
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=_STDERR,  # our stdout holds events only
                env={**os.environ, "SPEECHFLAG_EVENT": event},
            )
            running.append(process)
            with contextlib.suppress(subprocess.TimeoutExpired):
                if process.wait(_TURN_S) and not self._complained:
                    self._complained = True
                    log.warning("%s ended with status %d", command[0], process.returncode)
        self._speaking = speaking


def _resolved(command: list[str] | None) -> list[str] | None:
    """The command with its program's whole path, so that a wrong name shows at once."""
    if not command:
        return None
    program = shutil.which(os.path.expanduser(command[0]))
    if program is None:
        raise InputError(
            f"there is no program '{command[0]}' to run. Give its path. No shell is used: put "
            "pipes and redirections in a script"
        )
    return [os.path.abspath(program), *command[1:]]


def open_sink(config: "Config") -> CommandSink:
    return CommandSink(**config["outputs"]["command"])
