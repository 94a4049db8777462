"""A recording, played at the speed at which it was made."""

import time

import numpy as np

from speechflag.common.errors import InputError
from speechflag.recordings.recording import Recording
from speechflag.running.sources.polled import POLL_S, Block, PolledSource


class FileSource(PolledSource):
    """Stops at the recording's end, unless it is to `repeat`. `speed` 2 is twice as fast."""

    can_stall = False

    def __init__(self, recording: Recording, repeat: bool = False, speed: float = 1) -> None:
        if not len(recording.microvolts):
            raise InputError(f"{recording.name} has no samples. Choose another recording")
        super().__init__(recording.name, recording.rate, recording.channel_names)
        self.mains = recording.mains
        self.selected = recording.selected
        self.recording = recording
        self._microvolts = recording.microvolts
        self._present = recording.present()
        self._repeat = repeat
        self._rows_per_s = speed * recording.rate
        self._began: float | None = None
        self._played = 0
        self._first_second = None  # the reader has judged the units

    def read(self) -> Block | None:
        length = len(self._present)
        if self._played >= length and not self._repeat:
            self.stop()
            return None
        if self._began is None:
            self._began = time.monotonic()
        due = int((time.monotonic() - self._began) * self._rows_per_s)
        if due - self._played < POLL_S * self.rate:
            time.sleep(POLL_S)
        due = min(due, self._played + self.rate)  # after a hold-up, catch up in pieces
        rows = np.arange(self._played, due if self._repeat else min(due, length)) % length
        if not len(rows):
            return None
        self._played += len(rows)
        microvolts = np.where(self._present[rows, None], self._microvolts[rows], np.nan)
        return Block(microvolts, np.zeros(len(rows), np.int64))
