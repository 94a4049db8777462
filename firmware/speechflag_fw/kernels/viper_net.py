"""The int8 net in viper. Weights and activations are stored plus 128, since loads are unsigned."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr16, ptr32, uint

# A layer is one buffer: these words, a ring of its earlier inputs, its weights, then its scales.
_INDEX = const(0)  # in the net
_WIDTH = const(1)  # inputs from one frame
_DILATION = const(2)  # frames in the ring
_OLDEST = const(3)  # of those
_WEIGHTS_AT = const(4)  # bytes from the layer's start
_BLOCKS = const(5)
_ROWS = const(6)
_HIGHEST = const(7)  # the result that gives 255, or the table's last entry
_HAS_TABLE = const(8)
_OUTPUTS_AT = const(9)
_RING_AT = const(40)

# A row's scales are three words: bias, multiplier and shift. These are halves of the last two.
_LOW = const(2)
_HIGH = const(3)
_SHIFT = const(4)


@micropython.viper
def run_layer(
    at: ptr8, value: int, inputs: ptr8, outputs: ptr8, sums: ptr32, table: ptr8
) -> object:
    """Run the layer that starts `at` there. All layers share `sums`, and `outputs` may be `inputs`.

    A dilated layer's `inputs` are two frames, of which this fills the first from the ring.
    `sums[0]` counts the layers that have run since a reset, and the rest of it is kept at 0.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    layer = ptr32(at)
    width = layer[_WIDTH]
    rows = layer[_ROWS]

    # After a reset, the whole past is taken to have been like this frame.
    turns = 1 if layer[_DILATION] else 0
    if sums[0] == layer[_INDEX]:
        sums[0] = sums[0] + 1
        turns += layer[_DILATION]
    for _ in range(turns):
        value = layer[_OLDEST]
        layer[_OLDEST] = value + 1 if value + 1 < layer[_DILATION] else 0
        at = ptr8(value * width + int(layer) + _RING_AT)
        for index in range(width):
            inputs[index] = at[0]
            at[0] = inputs[index + width]
            at = ptr8(int(at) + 1)

    # Weights go by block of 16 inputs, then row. With a block's inputs in locals, both registers
    # are free for the weights and the total, and a multiply-add needs no spill.
    at = ptr8(layer[_WEIGHTS_AT] + int(layer))
    input_total = 0
    for _ in range(layer[_BLOCKS]):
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
        value = input_total
        value = value + x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7
        input_total = value + x8 + x9 + x10 + x11 + x12 + x13 + x14 + x15
        inputs = ptr8(int(inputs) + 16)
        row = sums
        end = (rows << 4) + int(at)
        while int(at) < end:
            row = ptr32(int(row) + 4)
            value = row[0]
            value = at[0] * x0 + value
            value = at[1] * x1 + value
            value = at[2] * x2 + value
            value = at[3] * x3 + value
            value = at[4] * x4 + value
            value = at[5] * x5 + value
            value = at[6] * x6 + value
            value = at[7] * x7 + value
            value = at[8] * x8 + value
            value = at[9] * x9 + value
            value = at[10] * x10 + value
            value = at[11] * x11 + value
            value = at[12] * x12 + value
            value = at[13] * x13 + value
            value = at[14] * x14 + value
            value = at[15] * x15 + value
            row[0] = value
            at = ptr8(int(at) + 16)

    # Requantise. The 62-bit product is built from 16-bit halves; only the product of the two low
    # halves needs all 32 bits, and that is unsigned.
    excess = input_total << 7  # what the weights' offset has added
    lowest = layer[_HIGHEST] - 255
    highest = layer[_HIGHEST]
    outputs = ptr8(layer[_OUTPUTS_AT] + int(outputs))
    end = rows * 12 + int(at)
    while int(at) < end:
        sums = ptr32(int(sums) + 4)
        value = sums[0]
        value = ptr32(at)[0] + value - excess << pad >> pad
        sums[0] = 0
        if value < 1 and not lowest:  # behind a ReLU, a negative sum needs no scaling
            value = 0
        else:
            high = value >> 16
            value &= 0xFFFF
            value = int(uint(ptr16(at)[_LOW] * value) >> 16) + ptr16(at)[_HIGH] * value
            middle = ptr16(at)[_LOW] * high + (value & 0xFFFF) + 0x4000 >> 15
            value >>= 16
            value = (ptr16(at)[_HIGH] * high + value << 1) + middle
            if ptr16(at)[_SHIFT]:  # halves go away from zero
                value = (value >> 31) + value >> ptr16(at)[_SHIFT] - 1
                value -= value >> 1
            if value > highest:
                value = 255
            elif value > lowest:
                value -= lowest
            else:
                value = 0
        if layer[_HAS_TABLE]:
            value = table[value]
        outputs[0] = value
        outputs = ptr8(int(outputs) + 1)
        at = ptr8(int(at) + 12)
