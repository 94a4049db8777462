"""Stopping cleanly when the system asks."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

# A closed terminal, and Windows' Ctrl-Break. Each system has only one of them.
_OPTIONAL_SIGNALS = ("SIGHUP", "SIGBREAK")


class Stoppable(Protocol):
    def stop(self) -> None: ...


@contextmanager
def stop_on_signals(running: Stoppable) -> Iterator[None]:
    """Let Ctrl-C, SIGTERM and a closed terminal stop an app or a source between two samples."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            optional = [getattr(signal, name, None) for name in _OPTIONAL_SIGNALS]
            # nohup ignores SIGHUP, and means it.
            heeded = [n for n in optional if n and signal.getsignal(n) != signal.SIG_IGN]
            for number in (signal.SIGINT, signal.SIGTERM, *heeded):
                previous = signal.signal(number, lambda *_: running.stop())
                restore.callback(signal.signal, number, previous)
        yield
