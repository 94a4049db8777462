"""Skewness and kurtosis in viper."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr16, ptr32, uint

_LARGEST_LOG_Q10 = const(15 * 1024 - 1)


@micropython.viper
def finish_shape(
    sums: ptr32,
    value: int,
    log_squares_q10: ptr32,
    log2_q10: ptr16,
    exp2_q15: ptr16,
    channels: int,
    power: int,
    offset_q10: int,
) -> object:
    """Divide each of `measure_levels`' sums of a `power` by the deviation to that power."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    for channel in range(channels):
        value = sums[channel] << pad >> pad
        if value:
            sign = value >> 31 | 1
            value *= sign
            shift = 16 if value >> 24 else 8 if value >> 16 else 0
            shift = (log2_q10[value >> shift >> 8 & 255] >> 10) + shift
            value = log2_q10[value >> shift & 511]
            value = (shift << 10) + value - (log_squares_q10[channel] * power - offset_q10 >> 1)
            if value < 0:
                sums[channel] = 0
            else:
                if value > _LARGEST_LOG_Q10:
                    value = _LARGEST_LOG_Q10
                value = (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
                sums[channel] = value * sign
