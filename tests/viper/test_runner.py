"""The emulated chips show what the 64-bit interpreter hides, and count exactly."""

from array import array

import pytest

from speechflag.bench.chips.machine import KernelFault
from speechflag.bench.chips.mpy import viper_functions
from speechflag.bench.chips.runner import MACHINES

SOURCE = """
@micropython.viper
def square(value: int) -> int:
    return value * value >> 16

@micropython.viper
def poke(words: ptr32, index: int) -> object:
    words[index] = 1

@micropython.viper
def divide(value: int) -> int:
    return value // 3

@micropython.viper
def repeat(count: int, total: int) -> int:
    while count:
        count -= 1
        total = total + total
    return total
"""


@pytest.fixture
def chip(arch):
    with MACHINES[arch](viper_functions(SOURCE, "trials.py", arch), count=True) as machine:
        yield machine


def test_words_overflow_at_32_bits(chip):
    assert [chip.square(value) for value in (-30000, 50000, 65536)] == [13732, -27390, 0]


def test_overlapping_buffers_stay_one_buffer(machine):
    data = bytearray(b"abcdef")
    machine.copy_bytes(memoryview(data)[1:], 0, data, 0, 3)
    assert data == b"aaaaef"


@pytest.mark.parametrize("index", [-1, 4, 1 << 26])
def test_a_write_outside_a_buffer_is_a_fault(chip, index):
    words = array("i", [0] * 4)
    chip.poke(words, 3)
    assert words[3] == 1
    with pytest.raises(KernelFault, match="poke"):
        chip.poke(words, index)


def test_a_call_into_the_interpreter_is_a_fault(chip):
    with pytest.raises(KernelFault, match="divide"):
        chip.divide(9)


def test_each_turn_of_a_loop_adds_the_instructions_in_its_disassembly(chip):
    def cost(turns):
        chip.instructions.clear()
        chip.repeat(turns, 1)
        return chip.instructions["repeat"]

    # Four to count down, four to double, and two to test and branch.
    assert [cost(turns) - cost(0) for turns in (1, 10, 1000)] == [10, 100, 10000]
