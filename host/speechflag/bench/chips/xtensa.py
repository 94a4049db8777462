"""The instruction set of the ESP32 and ESP32-S3, in QEMU's user-mode emulator.

QEMU runs a tiny Linux program that shares its data with this process through a mapped file, and
makes one call for each byte on its standard input. The core, de212, is a generic windowed one.
"""

import mmap
import re
import shutil
import struct
import subprocess
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from speechflag.bench.chips.machine import (
    CODE,
    DATA,
    DATA_BYTES,
    RESULT,
    STUBS,
    KernelFault,
    Machine,
)
from speechflag.common.errors import InputError

QEMU = "qemu-xtensa"
_IDENTITY, _TRAP, _START = STUBS, STUBS + 8, STUBS + 16
_READ, _WRITE, _MMAP, _EXIT = 12, 13, 80, 118
_SIGNAL = 0x20  # the offset from DATA of the byte that is read and echoed
_TRANSLATED = re.compile(rb"^IN:.*\n((?:0x.*\n)+)", re.MULTILINE)
_EXECUTED = re.compile(rb"^Trace [^[]*\[[0-9a-f]+/([0-9a-f]+)/", re.MULTILINE)


class XtensaMachine(Machine):
    def __init__(self, kernels: Mapping[str, bytes], count: bool = False) -> None:
        super().__init__(kernels)
        qemu = shutil.which(QEMU)
        if qemu is None:
            raise InputError(f"running Xtensa code needs {QEMU}. Install the qemu-user package")
        self._folder = tempfile.TemporaryDirectory(prefix="speechflag-")
        folder = Path(self._folder.name)
        program, log = folder / "kernels", folder / "log"
        log.touch()
        self._log = log.open("rb")
        self._lengths: dict[int, int] = {}
        tracing = ["-d", "in_asm,exec,nochain", "-D", str(log)] if count else []
        with (folder / "data").open("w+b") as data:
            data.truncate(DATA_BYTES)
            self._attach(mmap.mmap(data.fileno(), DATA_BYTES), _IDENTITY, _TRAP)
            program.write_bytes(_executable(_stubs(data.fileno()) + self._code))
            program.chmod(0o700)
            self._process = subprocess.Popen(
                [qemu, "-cpu", "de212", *tracing, program],
                bufsize=0,
                cwd=folder,  # where a crash leaves its core file
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[data.fileno()],
            )

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self._log.close()
        self._folder.cleanup()

    def _execute(self, name: str) -> int:
        process = self._process
        assert process.stdin and process.stdout and process.stderr
        try:
            answered = process.stdin.write(b".") and process.stdout.read(1)
        except BrokenPipeError:
            answered = b""
        if not answered:
            complaint = process.stderr.read().decode(errors="replace").strip()
            raise KernelFault(f"the kernel {name} crashed as xtensawin code: {complaint}")
        # QEMU lists each straight run of code once, and names it each time that it runs.
        log = self._log.read()
        for listing in _TRANSLATED.findall(log):
            self._lengths[int(listing[: listing.index(b":")], 16)] = listing.count(b"\n")
        runs = {int(at, 16): times for at, times in Counter(_EXECUTED.findall(log)).items()}
        return sum(self._lengths[at] * times for at, times in runs.items() if at >= CODE)


def _stubs(data_fd: int) -> bytes:
    """The code before CODE: the identity function, an illegal instruction, and the main loop."""
    entry, return_, call_a8, branch_a2_not_1 = 0x004136, 0x000090, 0x0008E0, 0x001266
    setup = [
        *_set(7, DATA),
        *_set(8, data_fd),
        *_set(9, 0),
        *_set(5, 0x11),  # shared, at a fixed address
        *_system_call(_MMAP, DATA, DATA_BYTES, 3),
    ]
    wait = _system_call(_READ, 0, DATA + _SIGNAL, 1)
    serve = [
        *(_load(8, 0), _load(10, 4), _load(11, 8), *_set(12, 0), _load(13, 12)),
        call_a8,
        0x0067A2 | RESULT // 4 << 16,  # store a10, the result
        *_system_call(_WRITE, 1, DATA + _SIGNAL, 1),
    ]
    skip_to_exit = branch_a2_not_1 | 3 * (len(serve) + 2) - 4 << 16
    jump_to_wait = 0x06 | (-3 * (len(wait) + 1 + len(serve)) - 4 & 0x3FFFF) << 6
    main = [*setup, *wait, skip_to_exit, *serve, jump_to_wait, *_system_call(_EXIT, 0, 0, 0)]
    start = _assemble([entry, return_]).ljust(_START - STUBS, b"\0")
    return (start + _assemble(main)).ljust(CODE - STUBS, b"\0")


def _system_call(number: int, first: int, second: int, third: int) -> list[int]:
    return [*_set(2, number), *_set(6, first), *_set(3, second), *_set(4, third), 0x005000]


def _set(register: int, value: int) -> list[int]:
    """Load a constant of up to 11 bits, or such a constant times 2**16 plus up to 127."""
    high, low = divmod(value, 1 << 16)
    small = high or low
    move = 0x00A002 | (small & 0xFF) << 16 | small & 0xF00 | register << 4
    shift = 0x110000 | register << 12 | register << 8
    add = 0x00C002 | low << 16 | register << 8 | register << 4
    return [move, shift, add] if high else [move]


def _load(register: int, offset: int) -> int:
    """Load a word from DATA, whose address is in a7."""
    return 0x002702 | offset // 4 << 16 | register << 4


def _assemble(instructions: list[int]) -> bytes:
    return b"".join(word.to_bytes(3, "little") for word in instructions)


def _executable(code: bytes) -> bytes:
    """An ELF file with one segment, which puts `code` at STUBS."""
    header = struct.pack(
        "<16sHHIIIIIHHHHHH", b"\x7fELF\x01\x01\x01", 2, 94, 1, _START, 52, 0, 0, 52, 32, 1, 0, 0, 0
    )
    segment = struct.pack("<8I", 1, 0x1000, STUBS, STUBS, len(code), len(code), 5, 0x1000)
    return (header + segment).ljust(0x1000, b"\0") + code
