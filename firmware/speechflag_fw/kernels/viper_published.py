"""Entropy and flux in viper. Only the published presets use them."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr16, ptr32, uint

_LARGEST_LOG_Q10 = const(15 * 1024 - 1)


@micropython.viper
def sum_amplitudes(
    frame: ptr32,
    value: int,
    sums: ptr32,
    entropy_terms: ptr32,
    log2_q10: ptr16,
    channels: int,
    width: int,
    length: int,
) -> object:
    """Scale each column to 8 bits. Write a row of its entropy terms' sum, and one of its energy."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    origin = int(frame)
    stride = width << 2
    for channel in range(channels):
        start = (channel << 2) + origin
        end = length * stride + start
        bits = 0
        frame = ptr32(start)
        while int(frame) < end:
            value = frame[0] << pad >> pad
            bits = (value >> 31 | 1) * value | bits
            frame = ptr32(int(frame) + stride)
        top = 16 if bits >> 16 else 8 if bits >> 8 else 0
        up = 29 - top - (log2_q10[bits >> top] >> 10)
        energy = 0
        terms = 0
        frame = ptr32(start)
        while int(frame) < end:
            value = frame[0] << pad >> pad
            value = ((value >> 31 | 1) * value << up) + (1 << 21) >> 22
            energy = value * value + energy
            terms = entropy_terms[value] + terms
            frame = ptr32(int(frame) + stride)
        sums[channel] = terms
        sums[channel + width] = energy


@micropython.viper
def take_logs(words: ptr32, value: int, log2_q10: ptr16, count: int) -> object:
    """Replace each word, which is below 2**31, by its logarithm."""
    end = (count << 2) + int(words)
    while int(words) < end:
        value = words[0]
        shift = 16 if value >> 24 else 8 if value >> 16 else 0
        shift = (log2_q10[value >> shift >> 8 & 255] >> 10) + shift
        words[0] = log2_q10[value >> shift & 511] + (shift << 10)
        words = ptr32(int(words) + 4)


@micropython.viper
def finish_entropy(logs_q10: ptr32, value: int, exp2_q15: ptr16, width: int) -> object:
    """From the logarithms of `sum_amplitudes`' two rows, make the first of them the entropy."""
    end = (width << 2) + int(logs_q10)
    while int(logs_q10) < end:
        energy_q10 = logs_q10[width]
        value = logs_q10[0] + (3 << 10) - energy_q10
        if value < 0:
            value = 0
        else:
            if value > _LARGEST_LOG_Q10:
                value = _LARGEST_LOG_Q10
            value = (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
        value = (energy_q10 - (16 << 10) >> 2) + value
        logs_q10[0] = value if value > 0 else 0
        logs_q10 = ptr32(int(logs_q10) + 4)


@micropython.viper
def measure_flux(
    before_q10: ptr32,
    value: int,
    log_powers_q10: ptr32,
    scales: ptr32,
    flux: ptr32,
    log2_q10: ptr16,
    exp2_q15: ptr16,
    channels: int,
    width: int,
    bins: int,
) -> object:
    """`log_powers_q10` starts above DC. `before_q10` keeps each channel's last log magnitudes."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    stride = width << 2
    for channel in range(channels):
        scale_q10 = scales[channel] - 15 << 10
        start = int(before_q10)
        end = (bins << 2) + start
        first_bin = (channel << 2) + int(log_powers_q10)
        now = ptr32(first_bin)
        loudest = before_q10[0] << pad >> pad
        while int(before_q10) < end:
            value = (now[0] >> 1) + scale_q10
            if value > loudest:
                loudest = value
            value = before_q10[0] << pad >> pad
            if value > loudest:
                loudest = value
            now = ptr32(int(now) + stride)
            before_q10 = ptr32(int(before_q10) + 4)
        offset = loudest - (11 << 10)
        before_q10 = ptr32(start)
        now = ptr32(first_bin)
        total = 0
        while int(before_q10) < end:
            change = 0
            value = before_q10[0] - offset << pad >> pad
            if value > -1:
                change = (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
            value = (now[0] >> 1) + scale_q10
            before_q10[0] = value
            value -= offset
            if value > -1:
                change -= (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
            value = change
            total = value * value + total
            now = ptr32(int(now) + stride)
            before_q10 = ptr32(int(before_q10) + 4)
        value = total
        shift = 16 if value >> 24 else 8 if value >> 16 else 0
        shift = (log2_q10[value >> shift >> 8 & 255] >> 10) + shift
        value = log2_q10[value >> shift & 511] + (shift << 10) + (offset << 1)
        flux[channel] = value >> 2 if value > 0 else 0
