"""A key that is held down during speech, for push-to-talk."""

import contextlib
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import speechflag_fw
from speechflag_fw.errors import DeviceError
from speechflag_fw.ports.cpython.outputs.keyboard import holder, names
from speechflag_fw.ports.cpython.outputs.worker import Event

if TYPE_CHECKING:
    from speechflag_fw.config import Config

_START = (
    "import sys; sys.path.append(sys.argv[1]);"
    f"from {holder.__name__} import main; main(sys.argv[2:])"
)


class KeySink:
    """A process of its own holds the key, and lets go when the pipe from this one closes.

    So the key comes up however this process ends, even if it is killed outright.
    """

    backlog = 1  # a key shows only the present
    changes_only = True

    def __init__(self, key: str) -> None:
        self._keys = names.parse(key)
        self._down = False
        self._holder = self._start_holder()

    def deliver(self, event: Event) -> None:
        if self._holder.poll() is not None:
            self._holder.communicate()
            self._holder = self._start_holder()
            self._down = False
            self._tell(holder.UP)  # it may have died with the key down
        if event.speaking != self._down:
            self._tell(holder.DOWN if event.speaking else holder.UP)
            self._down = event.speaking

    def close(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._holder.communicate(timeout=2)

    def _tell(self, order: bytes) -> None:
        assert self._holder.stdin is not None
        self._holder.stdin.write(order)

    def _start_holder(self) -> "subprocess.Popen[bytes]":
        packages = str(Path(speechflag_fw.__file__).parent.parent)
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, packages, *self._keys],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Away from our terminal, whose Ctrl-C or closing must not end it before us.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert process.stdout is not None
        answer = process.stdout.readline().strip()
        if answer != holder.READY:
            process.communicate()
            reason = answer.decode(errors="replace") or "its helper does not start. Reinstall"
            raise DeviceError(f"cannot hold a key: {reason}")
        return process


def open_sink(config: "Config") -> KeySink:
    return KeySink(**config["outputs"]["key"])
