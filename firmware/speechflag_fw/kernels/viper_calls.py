"""Makes a list of kernel calls. The habits that all the viper kernels share are told here.

Each `viper_` module computes what its `numpy_` namesake does, which also says why it fits 32 bits.

- Frames, spectra and features are rows of `width` words, with a column for each channel.
- Only the first two parameters live in registers. So the pointer that moves comes first, and the
  second is the inner loop's working value; where that has no input, callers pass 0.
- An expression is cheapest as a chain that starts with a load or a register, and a pointer is
  cheapest indexed by a constant.
- `pad` is 32 where words have 64 bits, else 0. `word << pad >> pad` restores the sign that a
  64-bit load drops. Sums and products need that only before a comparison or a right shift.
  Compiling for a chip drops these shifts.
- A call to another function, `//` and a literal of 2**30 or more all enter the interpreter.
  So there are none, and `(value >> 31 | 1) * value` stands for `abs(value)`.
- The table `log2_q10` covers 0 to 511. A larger value is shifted into it, to nine bits.
- Nothing checks bounds. Sizes come from a validated image, and an index that depends on
  coefficients or signal is masked or clamped.
"""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return, attr-defined"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import micropython


@micropython.viper
def run(calls: object) -> object:
    """`call[0](*call[1:])` for each. A starred call allocates, and so would this as bytecode."""
    length = len
    for call in calls:
        count = int(length(call)) - 1
        if count == 8:
            kernel, a, b, c, d, e, f, g, h = call
            kernel(a, b, c, d, e, f, g, h)
        elif count == 6:
            kernel, a, b, c, d, e, f = call
            kernel(a, b, c, d, e, f)
        elif count == 7:
            kernel, a, b, c, d, e, f, g = call
            kernel(a, b, c, d, e, f, g)
        elif count == 4:
            kernel, a, b, c, d = call
            kernel(a, b, c, d)
        elif count == 10:
            kernel, a, b, c, d, e, f, g, h, i, j = call
            kernel(a, b, c, d, e, f, g, h, i, j)
        else:
            kernel, a, b = call
            kernel(a, b)
