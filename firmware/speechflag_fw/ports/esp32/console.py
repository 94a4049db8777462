"""Events on the console, written by a thread of their own.

A USB console that is open but unread blocks a write for up to 500 ms, and polling it always
says that there is room. So only another thread can find out.
"""

import _thread
import sys
import time

from speechflag_fw.events import LINE_BYTES
from speechflag_fw.ports.esp32.line_queue import LineQueue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DRAIN_MS = 1500
_STACK_BYTES = 8192  # a blocked write runs the USB stack on this thread


class Console:
    def __init__(self) -> None:
        self.queue = LineQueue(1280)
        self._line = bytearray(LINE_BYTES + 1)
        self._open = True
        self._running = True
        self._work = _thread.allocate_lock()  # unlocked while there is something to do
        _thread.stack_size(_STACK_BYTES)
        _thread.start_new_thread(self._run, ())
        # A thread that starts while the model loads can leave the loader's garbage pinned.
        while not self._work.locked():
            time.sleep_ms(1)

    def send(self, kind: bytes, line: bytearray, length: int, speaking: bool) -> None:
        self.queue.put(kind, line, length)
        self._wake()

    def close(self) -> None:
        """Leave the console to the REPL, after a last chance to read what is waiting."""
        self._open = False
        self._wake()
        for _ in range(_DRAIN_MS // 10):
            if not self._running:
                break
            time.sleep_ms(10)
        self._running = False

    def _wake(self) -> None:
        if self._work.locked():
            self._work.release()

    def _run(self) -> None:
        stdout: "Any" = sys.stdout
        line = self._line
        while self._running:
            closing = not self._open
            length = self.queue.take(line)
            if length:
                # A terminal needs CR LF. Written apart, two bytes would block with the GIL held.
                line[length - 1] = 0x0D
                line[length] = 0x0A
                try:
                    stdout.buffer.write(line, length + 1)
                except OSError:
                    pass
            elif closing:
                self._running = False
            else:
                self._work.acquire()
