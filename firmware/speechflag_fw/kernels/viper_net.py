"""The int8 net in viper. Weights and activations are stored plus 128, since loads are unsigned."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr16, ptr32, uint

# A row's scales are three words: bias, multiplier and shift. These are halves of the last two.
_LOW = const(2)
_HIGH = const(3)
_SHIFT = const(4)


@micropython.viper
def delay(history: ptr8, inputs: ptr8, width: int, size: int) -> object:
    """Of two frames of `inputs`, fill the first from the ring `history` and put the second there.

    The ring's `size` bytes follow a word that says where its oldest frame is.
    """
    at = ptr32(history)[0]
    ptr32(history)[0] = at + width if at + width < size else 0
    history = ptr8(int(history) + 4 + at)
    end = int(inputs) + width
    while int(inputs) < end:
        inputs[0] = history[0]
        history[0] = inputs[width]
        inputs = ptr8(int(inputs) + 1)
        history = ptr8(int(history) + 1)


@micropython.viper
def multiply(
    weights: ptr8, total: int, inputs: ptr8, sums: ptr32, blocks: int, rows: int
) -> object:
    """Add the rows' dot products to `sums[1:]`. `sums[0]` gets what the weights' offset adds.

    Weights go by block of 16 inputs, then row. With a block's inputs in locals, both registers
    are free for the weights and the total, and a multiply-add needs no spill.
    """
    input_total = 0
    for _ in range(blocks):
        x0 = inputs[0]
        x1 = inputs[1]
        x2 = inputs[2]
        x3 = inputs[3]
        x4 = inputs[4]
        x5 = inputs[5]
        x6 = inputs[6]
        x7 = inputs[7]
        x8 = inputs[8]
        x9 = inputs[9]
        x10 = inputs[10]
        x11 = inputs[11]
        x12 = inputs[12]
        x13 = inputs[13]
        x14 = inputs[14]
        x15 = inputs[15]
        total = input_total
        total = total + x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7
        input_total = total + x8 + x9 + x10 + x11 + x12 + x13 + x14 + x15
        inputs = ptr8(int(inputs) + 16)
        row = ptr32(int(sums) + 4)
        end = (rows << 4) + int(weights)
        while int(weights) < end:
            total = row[0]
            total = weights[0] * x0 + total
            total = weights[1] * x1 + total
            total = weights[2] * x2 + total
            total = weights[3] * x3 + total
            total = weights[4] * x4 + total
            total = weights[5] * x5 + total
            total = weights[6] * x6 + total
            total = weights[7] * x7 + total
            total = weights[8] * x8 + total
            total = weights[9] * x9 + total
            total = weights[10] * x10 + total
            total = weights[11] * x11 + total
            total = weights[12] * x12 + total
            total = weights[13] * x13 + total
            total = weights[14] * x14 + total
            total = weights[15] * x15 + total
            row[0] = total
            row = ptr32(int(row) + 4)
            weights = ptr8(int(weights) + 16)
    sums[0] = input_total << 7


@micropython.viper
def activate(
    scales: ptr16,
    value: int,
    sums: ptr32,
    outputs: ptr8,
    table: ptr8,
    rows: int,
    lowest: int,
) -> object:
    """Requantise and clear `sums`.

    `table` gives the output for each result from `lowest` to 255 above it. The 62-bit product is
    built from 16-bit halves; only the two low halves' needs all 32 bits, and that is unsigned.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    highest = lowest + 255
    excess = sums[0]
    sums = ptr32(int(sums) + 4)
    end = (rows << 2) + int(sums)
    while int(sums) < end:
        value = sums[0]
        value = ptr32(scales)[0] + value - excess << pad >> pad
        sums[0] = 0
        if value < 1 and not lowest:  # behind a ReLU, a negative sum needs no scaling
            value = 0
        else:
            high = value >> 16
            value &= 0xFFFF
            value = int(uint(scales[_LOW] * value) >> 16) + scales[_HIGH] * value
            middle = scales[_LOW] * high + (value & 0xFFFF) + 0x4000 >> 15
            value >>= 16
            value = (scales[_HIGH] * high + value << 1) + middle
            if scales[_SHIFT]:  # halves go away from zero
                value = (value >> 31) + value >> scales[_SHIFT] - 1
                value -= value >> 1
            if value > highest:
                value = 255
            elif value > lowest:
                value -= lowest
            else:
                value = 0
        outputs[0] = table[value]
        outputs = ptr8(int(outputs) + 1)
        sums = ptr32(int(sums) + 4)
        scales = ptr16(int(scales) + 12)
