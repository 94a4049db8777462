"""A Cyton, with or without a Daisy, and its dongle."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from speechflag.bench.boards.base import Counts, EmulatedBoard, Packet, big_endian_24
from speechflag_fw.units import COUNT_MAX, COUNT_MIN, UV_PER_COUNT

_RESET_S = 0.9
_BLOCK_ROWS = 25
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_CHANNEL_LETTERS = b"12345678QWERTYUI"
_TURN_OFF = b"12345678qwertyui"
_TURN_ON = b"!@#$%^&*QWERTYUI"
_LENGTHS = {ord("x"): 9, ord("z"): 5, ord("/"): 2, 0xF0: 2}
_UNREACHABLE = b"Failure: Communications timeout - Device failed to poll Host"
_FIXED_REPLIES = {
    b"D": b"060110",
    b"V": b"v3.1.5",
    b"/0": b"Success: default",
    b"<": b"Time stamp ON",
    b">": b"Time stamp OFF",
}
_LEAD_OFF_HZ = 31.25
_LEAD_OFF_AMPERES = 6e-9
_SERIES_OHMS = 2200


class EmulatedCyton(EmulatedBoard):
    """Follows gain, channel and lead-off commands. The mode commands are only acknowledged."""

    name = "cyton"
    faults = frozenset(("drop", "flip", "insert", "burst", "stall", "unplug", "reset", "electrode"))

    def __init__(self, rows: Counts, link: Mapping[str, Any]) -> None:
        super().__init__(rows, link)
        self.stop_byte = 0xC0
        self._start_byte = 0x41 if link.get("wired") else 0xA0
        self._has_dongle = not link.get("wired")
        self._commands = bytearray()
        self._banner_at: float | None = None
        self._reset()

    def receive(self, data: bytes, now: float) -> None:
        self._commands += data
        if self._banner_at is not None and now >= self._banner_at:
            self._banner_at = None
            if self.reachable:
                self._reply(self._banner())
        while self._commands and (self._banner_at is None or not self.reachable):
            length = _LENGTHS.get(self._commands[0], 1)
            if len(self._commands) < length:
                return
            command = bytes(self._commands[:length])
            del self._commands[:length]
            if command[0] == 0xF0:
                self._answer_as_dongle(command)
            elif self.reachable:
                self._obey(command, now)
            elif self._has_dongle:
                self._reply(_UNREACHABLE)

    def power_cycle(self, back_at: float) -> None:
        self._reset()
        self._banner_at = back_at

    def packets(self, row: int) -> Iterator[Packet]:
        per_row = 250 // self.rate
        counter = 0
        if self._daisy_on and row < len(self.rows):
            half = big_endian_24(self._measure(row, row + 1) // 2)  # averaged with zero
            yield Packet(self._packet(0, half[24:]), row, row, row)
            yield Packet(self._packet(1, half[:24]), row, row, row)
            counter = 2
        # With its Daisy turned off, a board sends channels 1-8 in both packets of a row.
        offsets = (24, 0) if self._daisy_on else (0,) * per_row
        for block in range(row, len(self.rows), _BLOCK_ROWS):
            values = big_endian_24(self._measure(block, block + _BLOCK_ROWS))
            for index, at in enumerate(range(0, len(values), 3 * self.channels), block):
                for part, offset in enumerate(offsets, 1):
                    data = self._packet(counter, values[at + offset : at + offset + 24])
                    yield Packet(data, index, index + 1, index + part / per_row)
                    counter = (counter + 1) & 0xFF

    def _packet(self, counter: int, values: bytes) -> bytes:
        return b"%c%c%b\0\0\0\0\0\0%c" % (self._start_byte, counter, values, self.stop_byte)

    def _measure(self, start: int, stop: int) -> Counts:
        rows = self.rows[start:stop]
        if not self._lead_off.any() and (self._gain == 24).all():
            return rows
        seconds = np.arange(start, start + len(rows))[:, None] / self.rate
        ohms = np.array(self.impedance_ohms[: self.channels]) + _SERIES_OHMS
        peak = self._lead_off * ohms * _LEAD_OFF_AMPERES * 1e6 / UV_PER_COUNT
        if self._daisy_on:  # it sends the mean of two samples
            peak *= np.cos(np.pi * _LEAD_OFF_HZ / 250)
        counts = (rows + peak * np.sin(2 * np.pi * _LEAD_OFF_HZ * seconds)) * self._gain / 24
        return np.clip(np.rint(counts), COUNT_MIN, COUNT_MAX).astype(np.int32)

    def _reset(self) -> None:
        self.streaming = False
        self._daisy_on = self.channels > 8
        self._use_defaults()

    def _use_defaults(self) -> None:
        self._gain = np.full(self.channels, 24)  # 0 while a channel is off
        self._lead_off = np.zeros(self.channels, bool)

    def _banner(self) -> bytes:
        daisy = b"On Daisy ADS1299 Device ID: 0x3E\n" if self._daisy_on else b""
        return (
            b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            + daisy
            + b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n"
        )

    def _answer_as_dongle(self, command: bytes) -> None:
        if self._has_dongle and command[1] == 0x07:
            self._reply(b"Success: System is Up" if self.reachable else b"Failure: System is Down")

    def _obey(self, command: bytes, now: float) -> None:
        if command == b"b":
            self.start()
        elif command == b"s":
            self.streaming = False
        elif command == b"v":
            self.power_cycle(now + (0 if self.prompt else _RESET_S))
        elif command in (b"c", b"C"):
            self._choose_channels(sixteen=command == b"C")
        elif command in _FIXED_REPLIES:
            self._reply(_FIXED_REPLIES[command])
        elif reply := self._configure(command):
            if self.streaming:
                self.start()  # the counter restarts, and nothing is answered
            else:
                self._reply(reply)

    def _choose_channels(self, sixteen: bool) -> None:
        if not sixteen:
            reply = b"daisy removed" if self._daisy_on else b""
        elif self.channels == 8:
            reply = b"no daisy to attach!8"
        else:
            reply = b"16" if self._daisy_on else b"daisy attached16"
        self._daisy_on = sixteen and self.channels > 8
        if reply:
            self._reply(reply)

    def _configure(self, command: bytes) -> bytes:
        """Apply a command that changes the channels, and return its reply if it has one."""
        if command == b"d":
            self._use_defaults()
            return b"updating channel settings to default"
        if command in b"0-=p[]" and len(command) == 1:
            return b"Success: Configured internal test signal."
        if command[:1] in b"xz":
            if command[-1:] != command[:1].upper():
                return b"Failure: Err: %dth char not %b" % (len(command), command[:1].upper())
            channel = max(0, _CHANNEL_LETTERS.find(command[1]))
            if command[:1] == b"z":
                self._lead_off[channel : channel + 1] = b"1" in command[2:4]
                return b"Success: Lead off set for %d" % (channel + 1)
            gain = _GAINS[min(max(command[3] - ord("0"), 0), 6)]
            self._gain[channel : channel + 1] = 0 if command[2:3] == b"1" else gain
            return b"Success: Channel set for %d" % (channel + 1)
        for letters, gain in ((_TURN_OFF, 0), (_TURN_ON, 24)):
            if command in letters[: self.channels]:
                self._gain[letters.find(command)] = gain
        return b""

    def _reply(self, text: bytes) -> None:
        self.replies += text + b"$$$"


class EmulatedDaisy(EmulatedCyton):
    """Sends the invalid first pair before the recording's first row."""

    name = "daisy"
    faults = EmulatedCyton.faults | {"half"}
