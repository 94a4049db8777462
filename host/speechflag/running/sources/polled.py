"""The loop for a source that hands over blocks of microvolts, as `App` is for a board's bytes."""

import logging
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import DeviceError
from speechflag.recordings.quality import amplitude_warnings
from speechflag.recordings.recording import Recording
from speechflag.running.sources.source import Source
from speechflag_fw.app import PATIENCE_MS, STALL_MS

if TYPE_CHECKING:
    from speechflag_fw.app import Consumer, Watchdog
    from speechflag_fw.health import Health

_log = logging.getLogger(__name__)

POLL_S = 0.01
_RECONNECT_EVERY_S = 1.0


class Block(NamedTuple):
    microvolts: NDArray[np.float64]  # (samples, channels). A row that holds NaN is a lost sample
    missing: NDArray[np.int64]  # for each row, how many samples were lost just before it


class PolledSource(Source):
    """A subclass gives `read`, and `reconnect` if its connection can break."""

    when_silent = "no samples come"  # the message for a source that stays quiet
    first_sample_s = 5.0
    can_stall = True

    def __init__(self, name: str, rate: int, channel_names: Sequence[str]) -> None:
        super().__init__(name, rate, channel_names)
        # `Health` reports these three.
        self.connected = False
        self.lost_samples = 0
        self.reconnects = -1  # the first connection is none
        self._stopping = False
        self._samples_left = -1
        self._broken = False
        self._reconnect_at = 0.0
        self._heard_at = 0.0
        self._counted_by_clock: int | None = None  # lost since `_heard_at`, once written off
        self._health: Health | None = None
        self._sink: Consumer
        self._first_second: list[NDArray[np.float64]] | None = []

    def read(self) -> Block | None:
        """What has arrived, after a short wait at most. A DeviceError means a broken connection."""
        raise NotImplementedError

    def reconnect(self) -> None:
        """Make `read` work again, or raise a DeviceError."""

    def stop(self) -> None:
        self._stopping = True

    def run(
        self,
        sink: "Consumer",
        samples: int = -1,
        health: "Health | None" = None,
        watchdog: "Watchdog | None" = None,
    ) -> None:
        self._sink, self._health, self._samples_left = sink, health, samples
        self._heard_at = time.monotonic()
        try:
            while self._samples_left and not self._stopping:
                if watchdog:
                    watchdog.feed()
                if block := self._next_block():
                    self._deliver(block)
                elif self.can_stall:
                    self._bear_silence()
                if health:
                    health.tick(self)
        finally:
            if self.reconnects >= 0:
                self._report()
            sink.finish()

    def _next_block(self) -> Block | None:
        try:
            if self._broken and time.monotonic() >= self._reconnect_at:
                self.reconnect()
                self._broken = False
            if not self._broken:
                return self.read()
        except DeviceError as error:
            if self.reconnects < 0:
                raise
            self._broken = True
            self._reconnect_at = time.monotonic() + _RECONNECT_EVERY_S
            self._write_off(str(error))
        time.sleep(POLL_S)
        return None

    def _deliver(self, block: Block) -> None:
        began = time.monotonic()
        missing = block.missing.tolist()
        if self._counted_by_clock is not None:
            missing[0] = 0
        if not self.connected:
            self.connected = True
            self.reconnects += self.reconnects < 0 or self._counted_by_clock is not None
            self._counted_by_clock = None
            self._report()
        self._check_units(block.microvolts)
        usable = np.asarray(np.isfinite(block.microvolts).all(axis=1))
        finite = np.where(usable[:, None], block.microvolts, 0)
        rows = Recording(finite, self.rate, self.channel_names).counts().tolist()
        for row, lost_before, is_usable in zip(rows, missing, usable.tolist(), strict=True):
            self._lose(lost_before + (not is_usable))
            if not self._samples_left or self._stopping:
                break
            if is_usable:
                self._samples_left -= self._samples_left > 0
                if self._health:
                    self._health.received += 1
                self._sink.push(row)
        self._heard_at = time.monotonic()
        if self._health:
            self._health.busy_us += round(1e6 * (self._heard_at - began))

    def _check_units(self, microvolts: NDArray[np.float64]) -> None:
        """Say once, after the first second, if the values cannot be µV."""
        if self._first_second is not None:
            self._first_second.append(microvolts[np.isfinite(microvolts).all(axis=1)])
            if sum(map(len, self._first_second)) >= self.rate:
                rows, self._first_second = np.concatenate(self._first_second), None
                for warning in amplitude_warnings(rows, range(rows.shape[1])):
                    _log.warning("%s: %s", self.name, warning)

    def _bear_silence(self) -> None:
        silence_s = time.monotonic() - self._heard_at
        if self.reconnects < 0:
            if silence_s > self.first_sample_s:
                raise DeviceError(self.when_silent)
        elif self._counted_by_clock is not None:
            due = int(silence_s * self.rate)
            self._lose(due - self._counted_by_clock)
            self._counted_by_clock = due
        elif silence_s >= PATIENCE_MS / 1000:
            self._write_off(self.when_silent)
        elif silence_s >= STALL_MS / 1000:
            self._go_down(b"no data for %.1f s" % (STALL_MS / 1000))

    def _write_off(self, problem: str) -> None:
        """From now until samples come again, the clock counts the lost ones."""
        self._go_down(b"link down")
        if self._health:
            self._health.complain(problem)
        self._counted_by_clock = self._counted_by_clock or 0

    def _go_down(self, reason: bytes) -> None:
        if self.connected:
            self.connected = False
            self._sink.lose_signal(reason)
            self._report()

    def _lose(self, count: int) -> None:
        if self._samples_left >= 0:
            count = min(count, self._samples_left)
            self._samples_left -= count
        if count:
            self.lost_samples += count
            if self._health:
                self._health.lost += count
            self._sink.skip(count)

    def _report(self) -> None:
        if self._health:
            self._health.report(self)
