"""Builds the port, and runs a flash image on it with an emulated board on the UART."""

import hashlib
import json
import os
import struct
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

FLASH_BYTES = 1 << 20
POWER_ON = struct.pack("<II64x", 1, 0)  # the reset cause, and RTC memory that holds nothing
WARM_UP_S = 2  # of signal, before counting begins: every channel is live by then

_PORT = Path(__file__).parent
_QEMU = (
    "qemu-system-riscv32 -machine virt -bios none -display none -serial none -monitor none "
    "-semihosting -icount shift=0,sleep=off -kernel"
)
_REPLY_US = 20_000
_STEP_S = 0.01  # at which the board is asked for delayed replies
_LONGEST_REPLY_S = 1.5
_MOST_COMMANDS = 200


class Counters(NamedTuple):
    instructions: int
    allocations: int
    wakes: int
    heap_bytes: int
    stack_bytes: int
    machine_code_bytes: int
    cpu_mhz: int


@dataclass
class Run:
    ending: str = "crash"
    kept: bytes = b""  # what a reset left: its cause, RTC memory and the flash
    console: list = field(default_factory=list)  # (microseconds, text)
    counters: list = field(default_factory=list)  # when counting began, and when it ended
    arrival_us: dict = field(default_factory=dict)  # of each row's last byte
    machine_code: bytes = b""
    code_samples: Counter = field(default_factory=Counter)  # by offset into `machine_code`
    module_samples: Counter = field(default_factory=Counter)

    def events(self):
        """Each event, with the time at which it was written."""
        lines = ((us, text) for us, text in self.console if text.startswith('{"event"'))
        return [(us, json.loads(text)) for us, text in lines if text.rstrip().endswith("}")]

    def last_words(self):
        return f"{self.ending}: " + "".join(text for _, text in self.console[-30:])[-1500:]


def build(micropython):
    """The interpreter's file. It is built once for each source folder, outside both trees."""
    micropython = micropython.resolve()
    sources = (path.read_bytes() for path in sorted(_PORT.glob("*.[ch]")))
    key = hashlib.sha256(bytes(micropython) + b"".join(sources)).hexdigest()[:12]
    folder = Path(tempfile.gettempdir()) / f"speechflag-rv32-{key}"
    words = ["make", f"-j{os.cpu_count()}", f"MICROPYTHON={micropython}", f"BUILD={folder}"]
    made = subprocess.run(words, cwd=_PORT, capture_output=True, text=True)
    if made.returncode:
        raise SystemExit(f"MicroPython does not build from {micropython}:\n{made.stderr[-2000:]}")
    return folder / "micropython.elf"


def run(interpreter, kept, board, heap_bytes, seconds, sampling=False):
    """Start the chip, and count `seconds` of the board's signal unless it resets or fails first."""
    result = Run()
    wire = _Wire(board, seconds, result.arrival_us)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*_QEMU.split(), interpreter], **pipes) as qemu:
        try:
            qemu.stdin.write(struct.pack("<II", heap_bytes, sampling) + kept)
            qemu.stdin.flush()
            for line in qemu.stdout:
                word, digits = line.decode().split()
                message = bytes.fromhex(digits)
                now_us, data = int.from_bytes(message[:8], "little"), message[8:]
                if word != "command":
                    _note(result, word, now_us, data)
                elif wire.commands < _MOST_COMMANDS:
                    qemu.stdin.write(wire.answer(data, now_us))
                    qemu.stdin.flush()
                else:
                    result.ending = "the board never streams"
                    break
        finally:
            qemu.kill()
    return result


def _note(result, word, now_us, data):
    if word == "console":
        result.console.append((now_us, data.decode(errors="replace")))
    elif word == "counters":
        result.counters.append(Counters(*struct.unpack("<7Q", data)))
    elif word == "kept":
        result.kept = data[8:]
    elif word == "code":
        result.machine_code = data
    elif word == "in_code":
        result.code_samples[int.from_bytes(data, "little")] += 1
    elif word == "in_module":
        result.module_samples[data.decode()] += 1
    else:
        result.ending = word


class _Wire:
    """Answers a write with everything that the board sends because of it, as uart.c reads it."""

    def __init__(self, board, seconds, arrival_us):
        self.commands = 0
        self._board = board
        self._seconds = seconds
        self._arrival_us = arrival_us
        self._board_s = 0.0
        self._streamed = False

    def answer(self, command, now_us):
        board = self._board
        self.commands += 1
        bursts, window = [], (0, 0)
        for step in range(round(_LONGEST_REPLY_S / _STEP_S)):
            self._board_s += _STEP_S
            board.receive(b"" if step else command, self._board_s)
            if board.replies:
                bursts.append((_REPLY_US + round(step * _STEP_S * 1e6), bytes(board.replies)))
                board.replies.clear()
        if (board.streaming or board.streams_unasked) and not self._streamed:
            self._streamed = True
            for packet in board.packets(0):
                delay_us = _REPLY_US + round(packet.due / board.rate * 1e6)
                bursts.append((delay_us, packet.data))
                self._arrival_us[packet.stop - 1] = now_us + delay_us
            # Just after a row, so that both ends of the window fall alike among the frames.
            start_us = _REPLY_US + WARM_UP_S * 1_000_000 + 500
            window = (start_us, start_us + round(self._seconds * 1e6))
        sent = (struct.pack("<II", delay_us, len(data)) + data for delay_us, data in bursts)
        return struct.pack("<III", len(bursts), *window) + b"".join(sent)
