"""The normaliser in viper."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr16, ptr32, uint

# An input's state, in words. Inputs are stored by channel, then kind.
_FLOOR_Q8 = const(0)
_MEAN_Q16 = const(1)
_SPREAD_Q16 = const(2)  # absent if the normaliser is fixed
_FEATURE_BYTES = const(44)  # of a lane of `viper_features`


@micropython.viper
def normalise(
    state: ptr32,
    value: int,
    features_q8: ptr32,
    inputs: ptr8,
    live: ptr8,
    ages: ptr32,
    kinds: ptr16,
    top_bits: ptr8,
    log2_q10: ptr16,
    exp2_q15: ptr16,
    kind_count: int,
    channels: int,
    memory: int,
) -> object:
    """Write the net's inputs, plus 128. `kinds` holds the first channel's words in the features."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    state_bytes = 12 if memory else 8
    last_kind = int(kinds) + (kind_count << 1)
    for channel in range(channels):
        age = ages[channel]
        age = (age + 1 - (age >> memory)) * live[channel]
        ages[channel] = age
        mean_pace = top_bits[age >> 8] + 8 if age >> 8 else top_bits[age]
        spread_pace = mean_pace if mean_pace > 4 else 4
        kind = kinds
        target = ptr8(int(inputs) + channel)
        while int(kind) != last_kind:
            value = 0
            if age:
                error_q8 = features_q8[kind[0]]
                spread_q8 = state[_FLOOR_Q8]
                if memory:
                    if age == 1:
                        state[_MEAN_Q16] = error_q8 << 8
                        state[_SPREAD_Q16] = spread_q8 << 9
                    value = state[_SPREAD_Q16] >> 8
                    if value > spread_q8:
                        spread_q8 = value
                value = error_q8 - (state[_MEAN_Q16] << pad >> pad >> 8) << pad >> pad
                if memory:
                    limit_q8 = spread_q8 << 3
                    size_q8 = 0 - value if value < 0 else value
                    if size_q8 > limit_q8:
                        size_q8 = limit_q8
                        value = limit_q8 if value > 0 else 0 - limit_q8
                    state[_MEAN_Q16] = (value << 8 >> mean_pace) + state[_MEAN_Q16]
                    spread_q16 = state[_SPREAD_Q16]
                    state[_SPREAD_Q16] = ((size_q8 << 8) - spread_q16 >> spread_pace) + spread_q16
                error_q8 = value
                # The spread is from 16 to 2**16 - 1, which shortens both table look-ups.
                value = spread_q8 >> 8 & 255
                value = top_bits[value] + 8 if value else top_bits[spread_q8 & 255]
                value = (18 - value << 10) - log2_q10[spread_q8 << 8 >> value & 255]
                value = (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
                value = value * error_q8 + 8192 >> 14
                if uint(value + 127) > uint(254):
                    value = 127 if value > 0 else -127
            target[0] = value + 128
            target = ptr8(int(target) + channels)
            kind = ptr16(int(kind) + 2)
            state = ptr32(int(state) + state_bytes)
        features_q8 = ptr32(int(features_q8) + _FEATURE_BYTES)
