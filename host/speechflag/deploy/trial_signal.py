"""The self-test's file: a few seconds of a board's packets, and a hash of the events they give."""

import hashlib
import io
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speechflag.running.model import Model
from speechflag_fw.app import App
from speechflag_fw.boards import SPECS, make_board
from speechflag_fw.ports.cpython.clock import Clock
from speechflag_fw.update import selftest

_SECONDS = 3
_SPARE_ROWS = 32  # a parser drops a stream's first packets, and looks ahead
_PACKETS_A_SECOND = {"cyton": 250, "daisy": 250, "ganglion": 100, "thinkgear": 512}
_GANGLION_CYCLE = 201  # firmware 2's: one whole sample, then 200 differences

Rows = NDArray[np.int64]


def self_test_file(model: Model, config: dict[str, Any]) -> bytes:
    """For a device with this checked config. `model` has the config's thresholds."""
    board = config["board"]
    packets = list(stored_packets(board, config["link"]))
    samples = _SECONDS * model.rate

    def with_digest(digest: bytes) -> bytes:
        layout = len(packets[0]), _PACKETS_A_SECOND[board], samples
        return struct.pack(selftest.HEADER, selftest.FORMAT, *layout, digest) + b"".join(packets)

    clock, output = Clock(), selftest.EventDigest()
    link = selftest.StoredLink(io.BytesIO(with_digest(b"")), clock.ticks_ms)
    detector = model.detector(output)
    app = App(link, make_board(board, config["link"], model.settings.channels), detector, clock)
    return with_digest(selftest.digest_of(app, detector, link, output))


def stored_packets(board: str, link: dict[str, Any]) -> Iterator[bytes]:
    """Noise on electrode offsets, with a loud stretch so that the scores move. No one's signal."""
    rate, columns = SPECS[board].rate, SPECS[board].channels
    count = _SECONDS * rate + _SPARE_ROWS
    # A hash, unlike NumPy's generators, is the same in every version, and so is the release.
    noise = np.frombuffer(hashlib.shake_128(b"speechflag").digest(count * columns), np.int8)
    loudness = np.full((count, 1), 4)
    loudness[count // 2 : count * 3 // 4] = 60
    # The offsets stay in range when a gain of 1 is scaled up to 24.
    rows = noise.reshape(count, columns) * loudness + 20_000 * (np.arange(columns) - columns // 2)
    if board == "thinkgear":
        return _thinkgear(rows // 8)
    if board == "ganglion":
        # Where the firmware is not given, the trial takes the one that is more work.
        return _ganglion_3(rows * 12) if link["firmware"] == 3 else _ganglion_2(rows * 12)
    return _cyton(rows, 0x41 if link["wired"] else 0xA0)


def _cyton(rows: Rows, start_byte: int) -> Iterator[bytes]:
    for counter, eight in enumerate(rows.reshape(-1, 8)):
        yield bytes((start_byte, counter % 256)) + _fields(eight, 24) + bytes(6) + b"\xc0"


def _ganglion_2(rows: Rows) -> Iterator[bytes]:
    for first in range(0, len(rows), _GANGLION_CYCLE):
        yield b"\0" + _fields(rows[first], 24) + b"ABCDEFG"
        steps = -np.diff(rows[first : first + _GANGLION_CYCLE], axis=0)
        for pair in range(len(steps) // 2):
            yield _ganglion_pair(101 + pair, steps[2 * pair : 2 * pair + 2])


def _ganglion_3(rows: Rows) -> Iterator[bytes]:
    for pair, values in enumerate(rows.reshape(-1, 8)):
        yield _ganglion_pair(100 + pair % 100, values >> 5)


def _ganglion_pair(number: int, values: Rows) -> bytes:
    return bytes((number,)) + _fields(values & -2 | (values < 0), 19)  # bit 0 is the sign


def _thinkgear(rows: Rows) -> Iterator[bytes]:
    for row in rows:
        payload = b"\x80\x02" + _fields(row, 16)
        yield b"\xaa\xaa\x04" + payload + bytes((~sum(payload) & 0xFF,))


def _fields(values: Rows, bits: int) -> bytes:
    """The low bits of each value, most significant first."""
    return np.packbits(values.reshape(-1, 1) >> np.arange(bits)[::-1] & 1).tobytes()
