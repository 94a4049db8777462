"""Where the bench reads a device's events: a pipe, a serial console or ssh."""

import json
import os
import select
import signal
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from speechflag.bench import emulation
from speechflag.bench.emulator import Emulator
from speechflag.common.errors import DeviceError

Event = dict[str, Any]

_LONGEST_LINE = 4096
_STOP_S = 20


class Console:
    """JSON Lines from a descriptor. Other text, such as a boot banner, is kept for messages."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.ended = False
        self._other_text: deque[str] = deque(maxlen=6)
        self._partial = b""
        os.set_blocking(descriptor, False)

    def wait(self, emulator: Emulator) -> tuple[float, list[Event]]:
        """Wait for an event or for the emulator's next work. Return the time and any events."""
        emulation.wait(emulator, [self.descriptor])
        return time.monotonic(), self.read()

    def read(self) -> list[Event]:
        """The events that have arrived."""
        if not select.select([self.descriptor], [], [], 0)[0]:
            return []  # an idle serial port reads as empty, as an ended pipe does
        try:
            data = os.read(self.descriptor, 1 << 16)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.ended = not data
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[-_LONGEST_LINE:]
        return [event for line in lines if (event := self.parse(line))]

    def parse(self, line: bytes) -> Event | None:
        """The event in a line, if it holds one."""
        try:
            event = json.loads(line[max(0, line.find(b'{"')) :])
            if isinstance(event["event"], str) and isinstance(event["sample"], int):
                if event["event"] == "error":
                    self._other_text.append(str(event.get("message")))
                return event
        except (ValueError, TypeError, KeyError, RecursionError):
            pass
        if line.strip():
            self._other_text.append(line.decode(errors="replace").strip())
        return None

    def last_words(self) -> str:
        """What the device said besides its results, to explain a failure."""
        text = "; ".join(self._other_text)
        return "".join(letter for letter in text if letter.isprintable()) or "nothing"


class ProcessConsole(Console):
    """The standard output of a process."""

    def __init__(self, process: "subprocess.Popen[bytes]", log: Path) -> None:
        assert process.stdout is not None
        super().__init__(process.stdout.fileno())
        self.process = process
        self._log = log

    def last_words(self) -> str:
        for line in self._log.read_bytes().splitlines():
            self.parse(line.removeprefix(b"speechflag: "))
        return super().last_words()

    def stop(self) -> None:
        """Stop it as a user would."""
        self.process.send_signal(signal.SIGINT)
        self.await_exit()

    def await_exit(self) -> None:
        deadline = time.monotonic() + _STOP_S
        while not self.ended:
            if time.monotonic() > deadline:
                raise DeviceError("the firmware hangs: it does not stop on Ctrl-C")
            select.select([self.descriptor], [], [], 1)
            self.read()


@contextmanager
def launch(
    command: Sequence[str],
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    share: Sequence[int] = (),
) -> Iterator[ProcessConsole]:
    """Run a process for as long as the block, with the descriptors in `share` left open."""
    with tempfile.NamedTemporaryFile(prefix="speechflag-") as log:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **(environment or {})},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                pass_fds=share,
            )
        except OSError as error:
            raise DeviceError(f"cannot run {command[0]}: {error.strerror}. Install it") from error
        with process:
            try:
                yield ProcessConsole(process, Path(log.name))
            finally:
                process.kill()
