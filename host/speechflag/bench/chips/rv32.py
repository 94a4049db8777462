"""The ESP32-C3's instruction set, in Unicorn."""

import ctypes
import struct
from collections import Counter
from collections.abc import Mapping
from typing import Any

from speechflag.bench.chips.machine import (
    CODE,
    DATA,
    DATA_BYTES,
    RESULT,
    STUBS,
    KernelFault,
    Machine,
)
from speechflag.common.errors import require

_IDENTITY, _TRAP, _RETURN = STUBS, STUBS + 4, STUBS + 8
_STUB_CODE = struct.pack("<III", 0x00008067, 0, 0x00000013)  # ret; illegal; nop
_STACK, _STACK_BYTES = 0x200000, 0x1000


class Rv32Machine(Machine):
    def __init__(self, kernels: Mapping[str, bytes], count: bool = False) -> None:
        super().__init__(kernels)
        self._unicorn = unicorn = require("unicorn", "bench")
        self._registers = require("unicorn.riscv_const", "bench")
        self._blocks: Counter[tuple[int, int]] = Counter()
        self._cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        self._data = ctypes.create_string_buffer(DATA_BYTES)
        writable = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        cpu.mem_map_ptr(DATA, DATA_BYTES, writable, self._data)
        cpu.mem_map(_STACK, _STACK_BYTES, writable)
        cpu.mem_map(STUBS, DATA - STUBS, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        cpu.mem_write(STUBS, _STUB_CODE)
        cpu.mem_write(CODE, bytes(self._code))
        if count:
            cpu.hook_add(unicorn.UC_HOOK_BLOCK, _note_block, self._blocks, CODE, DATA)
        self._attach(self._data, _IDENTITY, _TRAP)

    def close(self) -> None:
        del self._cpu

    def _execute(self, name: str) -> int:
        cpu, registers = self._cpu, self._registers
        entry, function, count, arguments = struct.unpack_from("<4I", self._memory)
        cpu.reg_write(registers.UC_RISCV_REG_A0, function)
        cpu.reg_write(registers.UC_RISCV_REG_A1, count)
        cpu.reg_write(registers.UC_RISCV_REG_A2, 0)
        cpu.reg_write(registers.UC_RISCV_REG_A3, arguments)
        cpu.reg_write(registers.UC_RISCV_REG_SP, _STACK + _STACK_BYTES)
        cpu.reg_write(registers.UC_RISCV_REG_RA, _RETURN)
        self._blocks.clear()
        try:
            cpu.emu_start(entry, _RETURN)
        except self._unicorn.UcError as error:
            raise KernelFault(f"the kernel {name} crashed as rv32imc code: {error}") from error
        self._store(RESULT, cpu.reg_read(registers.UC_RISCV_REG_A0))
        return sum(self._length(*block) * times for block, times in self._blocks.items())

    def _length(self, address: int, size: int) -> int:
        at, count = address - CODE, 0
        while at < address - CODE + size:
            at += 4 if self._code[at] & 3 == 3 else 2
            count += 1
        return count


def _note_block(_: Any, address: int, size: int, blocks: Counter[tuple[int, int]]) -> None:
    blocks[address, size] += 1
