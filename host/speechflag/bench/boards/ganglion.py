"""A Ganglion with firmware 2 or 3, whose BLE link is carried in the tunnel's frames."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from speechflag.bench.boards.base import Counts, EmulatedBoard, Packet, big_endian_24
from speechflag_fw.ports.cpython import tunnel_link as tunnel

_IDENTITIES = {2: (b"Ganglion-5e1f", b"2.0.1"), 3: (b"Ganglion 1.3 (5e1f)", b"3.0.2")}
_CYCLE_2 = 201  # one whole sample, then 200 differences
_IMPEDANCE_EVERY_S = 0.2


class EmulatedGanglion(EmulatedBoard):
    """Firmware 3 has 3.0.2's wrong first id, but does not drop one sample in 201."""

    name = "ganglion"
    scale = 64 / 765
    faults = frozenset(("drop", "burst", "stall", "reset", "disconnect", "electrode"))

    def __init__(self, rows: Counts, link: Mapping[str, Any]) -> None:
        super().__init__(rows, link)
        self.firmware: int = link.get("firmware") or 3
        self.advertised, self.revision = _IDENTITIES[self.firmware]
        self.losses_are_exact = self.firmware == 3
        self.connected = False
        self.commands: list[bytes] = []
        self._bits = 19
        self._frames = bytearray()
        self._impedance_due: float | None = None
        self._electrode = 0

    def receive(self, data: bytes, now: float) -> None:
        self._frames += data
        for kind, payload in tunnel.take_frames(self._frames):
            if kind == tunnel.DISCONNECT:
                self._disconnect()
            elif not self.reachable:
                continue
            elif kind == tunnel.SCAN and not self.connected:
                self.replies += tunnel.frame(tunnel.ADVERTISEMENT, self.advertised)
            elif kind == tunnel.CONNECT:
                self.connected = True
                self.replies += tunnel.frame(tunnel.CONNECT, self.revision)
            elif kind == tunnel.WRITE and self.connected:
                self._obey(payload[:1], now)
        if self._impedance_due is not None and now >= self._impedance_due and self.reachable:
            self._impedance_due = now + _IMPEDANCE_EVERY_S
            kilohms = self.impedance_ohms[self._electrode] / 1000
            self.replies += _notification(201 + self._electrode, b"%dZ" % kilohms)
            self._electrode = (self._electrode + 1) % 5

    def hang_up(self) -> None:
        if self.connected:
            self.replies += tunnel.frame(tunnel.DISCONNECT)
        self._frames.clear()
        self._disconnect()

    def power_cycle(self, back_at: float) -> None:
        self.hang_up()

    def packets(self, row: int) -> Iterator[Packet]:
        return self._differences(row) if self.firmware == 2 else self._top_bits(row)

    def _disconnect(self) -> None:
        self.connected = self.streaming = False
        self._impedance_due = None
        self._bits = 19

    def _obey(self, command: bytes, now: float) -> None:
        self.commands.append(command)
        if command == b"b":
            self.start()
        elif command in (b"s", b"v"):
            self.streaming = False
            if command == b"v":
                self.replies += _notification(206, b"OpenBCI Ganglion v")
                self.replies += _notification(207, self.revision + b"\n")
        elif command in (b"n", b"N"):
            self._bits = 18 if command == b"n" else 19
        elif command in (b"z", b"Z"):
            self._impedance_due = now if command == b"z" else None

    def _top_bits(self, row: int) -> Iterator[Packet]:
        yield Packet(_notification(99 if self._bits == 19 else 255, bytes(19)), row, row, row)
        for count, first in enumerate(range(row, len(self.rows) - 1, 2)):
            number = (count + (count >= 99)) % 100  # the first cycle ends one id early
            values = self.rows[first : first + 2].ravel() >> 24 - self._bits
            yield self._compressed(number, values.tolist(), first)

    def _differences(self, row: int) -> Iterator[Packet]:
        for whole in range(row, len(self.rows), _CYCLE_2):
            data = _notification(0, big_endian_24(self.rows[whole]) + b"ABCDEFG")
            yield Packet(data, whole, whole + 1, whole + 1)
            steps = -np.diff(self.rows[whole : whole + _CYCLE_2], axis=0)
            for pair in range(len(steps) // 2):
                values = steps[2 * pair : 2 * pair + 2].ravel().tolist()
                yield self._compressed(pair + 1, values, whole + 1 + 2 * pair)

    def _compressed(self, number: int, values: Iterable[int], first: int) -> Packet:
        number += 100 if self._bits == 19 else 0
        data = _notification(number, pack_fields(values, self._bits).ljust(19, b"\0"))
        return Packet(data, first, first + 2, first + 2)

    def _quantised(self) -> Counts:
        if self.firmware == 3:
            return self.rows & -64
        # Bit 0 of a difference gives way to its sign, so errors add up until the next whole
        # sample; and one too large for its field loses its top bits.
        counts = self.rows.copy()
        for place in range(1, _CYCLE_2):
            here = np.arange(place, len(counts), _CYCLE_2)
            steps = self.rows[here - 1] - self.rows[here]
            sent = (steps & 2**19 - 2) + (steps < 0) * (1 - 2**19)
            counts[here] = np.clip(counts[here - 1] - sent, -self.limit - 1, self.limit)
        return counts


def pack_fields(values: Iterable[int], bits: int) -> bytes:
    """Eight values cut to `bits` bits, each with its sign in bit 0."""
    packed = 0
    for value in values:
        packed = packed << bits | value & (1 << bits) - 2 | (value < 0)
    return packed.to_bytes(bits, "big")


def _notification(number: int, body: bytes) -> bytes:
    return tunnel.frame(tunnel.NOTIFICATION, bytes([number]) + body)
