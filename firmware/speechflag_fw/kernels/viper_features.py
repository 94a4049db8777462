"""The window features in viper that every model uses: means, sums and levels."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr16, ptr32, uint

# What `measure_levels` measures. 0 is the frame as it is.
_ABOUT_MEAN = const(1)
_WITH_SHAPES = const(2)

_MAX_FEATURE_Q8 = const(32767)


@micropython.viper
def finish_totals(
    totals: ptr32, value: int, jobs: ptr16, log2_q10: ptr16, logs: ptr32, count: int, channels: int
) -> object:
    """Turn rows of frame totals into means and sums.

    A job is three numbers: the word where the totals start, the words from there to the result,
    and 1 for a mean. `logs` is that of `Tables`.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    origin = int(totals)
    knee = logs[0]
    log_knee = logs[3]
    sum_shift = (logs[1] >> 10) + 2 & 31
    for _ in range(count):
        totals = ptr32((jobs[0] << 2) + origin)
        result = jobs[1]
        end = (channels << 2) + int(totals)
        while int(totals) < end:
            value = totals[0] << pad >> pad
            sign = value >> 31 | 1
            if jobs[2]:
                value = value * sign + knee
                shift = 16 if value >> 24 else 8 if value >> 16 else 0
                shift = (log2_q10[value >> shift >> 8 & 255] >> 10) + shift
                value = log2_q10[value >> shift & 511]
                value = ((shift << 10) + value - log_knee >> 2) * sign
            else:
                value >>= sum_shift
                if value * sign > _MAX_FEATURE_Q8:
                    value = sign * _MAX_FEATURE_Q8
            totals[result] = value
            totals = ptr32(int(totals) + 4)
        jobs = ptr16(int(jobs) + 6)


@micropython.viper
def take_steps(frame: ptr32, steps: ptr32, width: int, words: int) -> object:
    """Each row's difference from the row before."""
    end = (words << 2) + int(frame)
    while int(frame) < end:
        steps[0] = frame[width] - frame[0]
        frame = ptr32(int(frame) + 4)
        steps = ptr32(int(steps) + 4)


@micropython.viper
def measure_levels(
    frame: ptr32,
    value: int,
    totals: ptr32,
    levels: ptr32,
    log2_q10: ptr16,
    live: ptr8,
    width: int,
    length: int,
    mode: int,
    bias_q10: int,
) -> object:
    """Write log2 of each live column's sum of squares, less the bias, then a row of half that.

    With shapes, three more rows follow for `finish_shape`: the scaled values' sum of cubes, sum of
    fourth powers, and log2 of their sum of squares. To scale values, the largest one's top bit
    goes to bit 29, and then they are rounded to 11 bits.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    origin = int(frame)
    stride = width << 2
    shapes = mode & _WITH_SHAPES
    for channel in range(width):
        if not live[channel]:
            continue
        gain = 1
        offset = 0
        if mode & _ABOUT_MEAN:
            gain = length
            offset = totals[channel]
        start = (channel << 2) + origin
        end = length * stride + start
        bits = 0
        frame = ptr32(start)
        while int(frame) < end:
            value = frame[0] * gain - offset << pad >> pad
            bits = (value >> 31 | 1) * value | bits
            frame = ptr32(int(frame) + stride)
        value = bits
        top = 24 if value >> 24 else 16 if value >> 16 else 8 if value >> 8 else 0
        top = (log2_q10[value >> top & 255] >> 10) + top
        value = 29 - top
        gain <<= value
        offset = (offset << value) - (1 << 18)
        squares = 0
        cubes = 0
        fourths = 0
        frame = ptr32(start)
        if shapes:
            while int(frame) < end:
                value = frame[0] * gain - offset << pad >> pad >> 19
                scaled = value
                value *= scaled
                squares = value + squares
                value = value + 1024 >> 11
                cubes = value * scaled + cubes
                fourths = value * value + fourths
                frame = ptr32(int(frame) + stride)
        while int(frame) < end:  # without shapes
            value = frame[0] * gain - offset << pad >> pad >> 19
            squares = value * value + squares
            frame = ptr32(int(frame) + stride)
        value = squares  # 0, or at least 2**20
        shift = 16 if value >> 24 else 8
        shift = (log2_q10[value >> shift >> 8 & 255] >> 10) + shift
        value = log2_q10[value >> shift & 511]
        value = (shift << 10) + value
        frame = ptr32((channel << 2) + int(levels))
        if shapes:
            frame[width << 1] = cubes
            frame[width * 3] = fourths
            frame[stride] = value
        value = (top - 10 << 11) + value - bias_q10
        if value < 0:
            value = 0
        frame[0] = value >> 2
        frame[width] = value >> 3
