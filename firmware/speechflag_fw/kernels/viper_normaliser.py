"""The normaliser in viper."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr16, ptr32, uint

# An input's state, in words. Inputs are stored by channel, then kind.
_MEAN_Q16 = const(0)
_SPREAD_Q16 = const(1)  # absent if the normaliser is fixed


@micropython.viper
def normalise(
    state: ptr32,
    value: int,
    features_q8: ptr32,
    inputs: ptr8,
    live: ptr8,
    ages: ptr32,
    layout: ptr16,
    log2_q10: ptr16,
    exp2_q15: ptr16,
    channels: int,
) -> object:
    """Write the net's inputs, plus 128.

    `layout` holds the memory, the number of kinds, and the bytes from one channel's list to the
    next's. A list has, for each kind, the word where its row starts and its floor.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    memory = layout[0]
    state_bytes = 8 if memory else 4
    for channel in range(channels):
        value = ages[channel]
        age = (value + 1 - (value >> memory)) * live[channel]
        ages[channel] = age
        mean_pace = (log2_q10[age >> 8] >> 10) + 8 if age >> 8 else log2_q10[age] >> 10
        spread_pace = mean_pace if mean_pace > 4 else 4
        kind = ptr16(layout[2] * channel + int(layout) + 6)
        last_kind = (layout[1] << 2) + int(kind)
        target = ptr8(int(inputs) + channel)
        while int(kind) < last_kind:
            value = 0
            if age:
                value = features_q8[kind[0]]
                spread_q8 = kind[1]
                if memory and age == 1:
                    state[_MEAN_Q16] = value << 8
                    state[_SPREAD_Q16] = spread_q8 << 9
                value = value - (state[_MEAN_Q16] << pad >> pad >> 8) << pad >> pad
                if memory:
                    if state[_SPREAD_Q16] >> 8 > spread_q8:
                        spread_q8 = state[_SPREAD_Q16] >> 8
                    sign = value >> 31 | 1
                    value *= sign
                    if value > spread_q8 << 3:
                        value = spread_q8 << 3
                    change_q16 = (value << 8) - state[_SPREAD_Q16] >> spread_pace
                    state[_SPREAD_Q16] = state[_SPREAD_Q16] + change_q16
                    value *= sign
                    state[_MEAN_Q16] = (value << 8 >> mean_pace) + state[_MEAN_Q16]
                error_q8 = value
                value = spread_q8  # below 2**16, which shortens its logarithm
                shift = log2_q10[value >> 8 & 255] >> 10
                value = log2_q10[value >> shift & 511]
                value = (18 - shift << 10) - value
                value = (exp2_q15[value >> 2 & 255] >> (14 - (value >> 10) & 31)) + 1 >> 1
                value = value * error_q8 + 8192 >> 14
                if uint(value + 127) > uint(254):
                    value = (value >> 31 | 1) * 127
            target[0] = value + 128
            target = ptr8(int(target) + channels)
            kind = ptr16(int(kind) + 4)
            state = ptr32(int(state) + state_bytes)
        features_q8 = ptr32(int(features_q8) + 4)
