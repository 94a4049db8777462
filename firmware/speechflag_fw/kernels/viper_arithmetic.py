"""Logarithms in viper, and the habits that all the viper kernels share.

Each `viper_` module computes what its `numpy_` namesake does, which also says why it fits 32 bits.

- Only the first two parameters live in registers. So the pointer that moves comes first, and the
  second is the inner loop's working value; where that has no input, callers pass 0.
- Stepping a pointer and indexing it by constants costs half as much as indexing it by a variable.
- `pad` is 32 where words have 64 bits, else 0. `word << pad >> pad` restores the sign that
  a 64-bit load drops. Sums and products need that only before a comparison or a right shift.
- A call to another function, `//` and a literal of 2**30 or more all enter the interpreter.
  So there are none, and a logarithm is either a pass of its own or written out.
- Nothing checks bounds. Sizes come from a validated image, and an index that depends on
  coefficients or signal is masked or clamped.
"""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import micropython, ptr8, ptr16, ptr32


@micropython.viper
def clear(words: ptr32, count: int) -> object:
    while count:
        count -= 1
        words[count] = 0


@micropython.viper
def take_logs(words: ptr32, value: int, count: int, top_bits: ptr8, log2_q10: ptr16) -> object:
    """Replace each word, which is below 2**31, by its `log2_q10`."""
    end = int(words) + (count << 2)
    while int(words) != end:
        value = words[0]
        if value:
            if value >> 15:
                whole_q10 = 23 << 10
            else:
                value <<= 16
                whole_q10 = 7 << 10
            if not value >> 23:
                value <<= 8
                whole_q10 -= 8 << 10
            top = top_bits[value >> 23 & 255]
            words[0] = log2_q10[value >> top >> 15 & 255] + (top << 10) + whole_q10
        words = ptr32(int(words) + 4)
