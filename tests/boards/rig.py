"""The Linux app against an emulator in one thread: a real pty, on a virtual clock."""

import select
from contextlib import contextmanager

import numpy as np

from speechflag.bench.emulation import open_emulator
from speechflag.bench.faults import Episode
from speechflag.recordings.recording import Recording
from speechflag_fw.boards import SPECS
from speechflag_fw.ports.cpython.clock import Clock
from speechflag_fw.ports.cpython.main import open_app
from tests.boards.streams import Collector


def noise(board, seconds, seed=0):
    rate, channels = SPECS[board].rate, SPECS[board].channels
    signal = np.random.default_rng(seed).normal(0, 50, (round(seconds * rate), channels))
    return Recording(signal, rate, tuple(f"ch{number + 1}" for number in range(channels)))


class Rig(Clock):
    """The app's clock and watchdog. `at` maps a time to something to do then."""

    def __init__(self, emulator):
        self.emulator = emulator
        self.board = emulator.board
        self.sink = Collector()
        self.at = {}
        self.now = 0.0
        self.fed = []
        self.app = None

    def fault(self, kind, start, seconds):
        self.emulator.episodes.append(Episode(kind, start, start + seconds))

    def run(self, board=None, seconds=None, until=60, **options):
        """Run for so many seconds of signal, by default all, or until the clock says `until`."""
        port = options.pop("port", self.emulator.port)
        self.app = open_app(board or self.board.name, self.sink, port, self, clock=self, **options)
        self.at[until] = self.app.stop
        rate = self.app.board.rate
        self.app.run(round(seconds * rate) if seconds else len(self.board.rows))
        self.sleep_ms(8)  # for the board to hear the app's last command
        return self.sink.timeline

    def feed(self):
        self.fed.append(self.now)

    def ticks_us(self):
        return round(self.now * 1e6)

    def sleep_ms(self, duration):
        for _ in range(0, duration, 8):
            self.now += 0.008
            for time in [time for time in self.at if time <= self.now]:
                self.at.pop(time)()
            self.emulator.advance(self.now)

    def wait_readable(self, descriptor, timeout_ms):
        for _ in range(0, timeout_ms, 8):
            if select.select([descriptor], [], [], 0)[0]:
                return True
            self.sleep_ms(8)
        return False


@contextmanager
def rig_for(board, seconds=4, **options):
    with open_emulator(noise(board, seconds), board, paced=True, **options) as emulator:
        yield Rig(emulator)
