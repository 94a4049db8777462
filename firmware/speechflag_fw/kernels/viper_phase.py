"""The spectrum and minimum phase in viper; `viper_transform` gives their order and their rows."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr16, ptr32, uint

_SIGNAL_LIMIT = const(1 << 20)
_TABLE_ZERO = const(1 << 15)  # signed 16-bit values are stored plus this
_ANGLES = const(1023)
_QUARTER_TURN = const(256)

# A job of `dot_rows`, in 16-bit numbers. Places and strides are in bytes, and strides are signed.
_SOURCE = const(0)
_SOURCE_STRIDE = const(1)
_TERMS = const(2)
_TARGET = const(3)
_TARGET_STRIDE = const(4)
_OUTPUTS = const(5)
_INDEX = const(6)
_INDEX_GROWTH = const(7)
_STEP = const(8)
_STEP_GROWTH = const(9)
_JOB_BYTES = const(20)


@micropython.viper
def dot_rows(
    rows: ptr32, weight: int, table: ptr16, mask: int, job: ptr16, jobs: int, width: int
) -> object:
    """Exact dot products of rows with a table, for eight channels at once, or the last four.

    Each output row of a job is the sum of its source rows, each times `table[index & mask]`.
    The index steps on from one source row to the next. Its start and step grow with each output.
    """
    origin = int(rows)
    for _ in range(jobs):
        stride = job[_SOURCE_STRIDE] - _TABLE_ZERO
        for channel in range(0, width, 8):
            eight = width - channel - 4
            group = (channel << 2) + origin
            first = job[_SOURCE] + group
            end = job[_TERMS] * stride + first
            target = job[_TARGET] + group
            for output in range(job[_OUTPUTS]):
                index = job[_INDEX_GROWTH] * output + job[_INDEX]
                step = job[_STEP_GROWTH] * output + job[_STEP]
                weight = 0
                s0 = weight
                s1 = weight
                s2 = weight
                s3 = weight
                s4 = weight
                s5 = weight
                s6 = weight
                s7 = weight
                rows = ptr32(first)
                while int(rows) != end:
                    weight = index
                    index = weight + step
                    weight = table[weight & mask] - _TABLE_ZERO
                    s0 = rows[0] * weight + s0
                    s1 = rows[1] * weight + s1
                    s2 = rows[2] * weight + s2
                    s3 = rows[3] * weight + s3
                    if eight:
                        s4 = rows[4] * weight + s4
                        s5 = rows[5] * weight + s5
                        s6 = rows[6] * weight + s6
                        s7 = rows[7] * weight + s7
                    rows = ptr32(int(rows) + stride)
                rows = ptr32(target)
                rows[0] = s0
                rows[1] = s1
                rows[2] = s2
                rows[3] = s3
                if eight:
                    rows[4] = s4
                    rows[5] = s5
                    rows[6] = s6
                    rows[7] = s7
                target = job[_TARGET_STRIDE] - _TABLE_ZERO + int(rows)
        job = ptr16(int(job) + _JOB_BYTES)


@micropython.viper
def scale_frames(
    frame: ptr32,
    value: int,
    rows: ptr32,
    scales: ptr32,
    log2_q10: ptr16,
    channels: int,
    width: int,
    length: int,
) -> object:
    """Copy the frame, scaled so that each channel's absolute sum has 15 bits.

    `scales` gets a row of the bits that the sum had, and a row of the floors for the log power.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    origin = int(frame)
    stride = width << 2
    scaled = int(rows) - origin >> 2
    for channel in range(channels):
        start = (channel << 2) + origin
        end = length * stride + start
        total = 0
        frame = ptr32(start)
        while int(frame) < end:
            value = frame[0] << pad >> pad
            total = (value >> 31 | 1) * value + total
            frame = ptr32(int(frame) + stride)
        value = total
        shift = 16 if value >> 24 else 8 if value >> 16 else 0
        shift = (log2_q10[value >> shift >> 8] >> 10) + shift
        value = log2_q10[value >> shift] + (shift << 10)
        bits = (value >> 10) + 1 if total else 0
        scales[channel] = bits
        scales[channel + width] = (5 - bits << 10) + value << 1
        value = 30 - bits
        frame = ptr32(start)
        while int(frame) < end:
            frame[scaled] = (frame[0] << value) + (1 << 14) << pad >> pad >> 15
            frame = ptr32(int(frame) + stride)


@micropython.viper
def pair_bins(rows: ptr32, value: int, bins: int, width: int) -> object:
    """In both parts of a spectrum, give bin k its sum with bin `last - k`, and that the difference.

    The middle bin has no partner.
    """
    for _ in range(2):
        next_part = (bins * width << 2) + int(rows)
        partner = (bins - 1) * width
        while partner:
            end = (width << 2) + int(rows)
            while int(rows) < end:
                value = rows[partner]
                rows[partner] = rows[0] - value
                rows[0] = rows[0] + value
                rows = ptr32(int(rows) + 4)
            partner -= width << 1
        rows = ptr32(next_part)


@micropython.viper
def log_powers(
    rows: ptr32,
    value: int,
    floors_q10: ptr32,
    log2_q10: ptr16,
    channels: int,
    width: int,
    bins: int,
) -> object:
    """Replace a spectrum's imaginary part by its floored log power. The real part follows it."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    origin = int(rows)
    stride = width << 2
    real = bins * width
    for channel in range(channels):
        floor_q10 = floors_q10[channel]
        rows = ptr32((channel << 2) + origin)
        end = (real << 2) + int(rows)
        while int(rows) < end:
            value = rows[real] + 8192 << pad >> pad >> 14
            power = value * value
            value = rows[0] + 8192 << pad >> pad >> 14
            value = value * value + power
            if value >> 24:
                shift = (log2_q10[value >> 24 & 255] >> 10) + 16
            elif value >> 16:
                shift = (log2_q10[value >> 16] >> 10) + 8
            else:
                shift = log2_q10[value >> 8] >> 10
            value = log2_q10[value >> shift & 511]
            value = (shift << 10) + value
            if value > floor_q10:
                rows[0] = value
            else:
                rows[0] = floor_q10
            rows = ptr32(int(rows) + stride)


@micropython.viper
def rotate_bins(
    rows: ptr32,
    value: int,
    quarter_cosine_q14: ptr16,
    exp2_q15: ptr16,
    headroom_q10: int,
    channels: int,
    width: int,
    bins: int,
) -> object:
    """Turn rows of log power, and the phases that follow them, into imaginary and real parts."""
    origin = int(rows)
    real = bins * width
    for index in range(bins):
        lowered_q10 = headroom_q10
        angles = _ANGLES
        if index == 0 or index == bins - 1:  # these count once, and their phase is 0
            lowered_q10 += 1024
            angles = 0
        rows = ptr32((index * width << 2) + origin)
        end = (channels << 2) + int(rows)
        while int(rows) < end:
            value = (rows[0] >> 1) - lowered_q10
            size = 0
            if value > -1:
                size = (exp2_q15[value >> 2 & 255] >> (14 - (value >> 10) & 31)) + 1 >> 1
            value = rows[real] + (1 << 17) >> 18 & angles
            if value & 2 * _QUARTER_TURN:
                size *= -1
            if value & _QUARTER_TURN:
                value &= _QUARTER_TURN - 1
                rows[real] = 8192 - quarter_cosine_q14[_QUARTER_TURN - value] * size >> 14
                rows[0] = quarter_cosine_q14[value] * size + 8192 >> 14
            else:
                value &= _QUARTER_TURN - 1
                rows[real] = quarter_cosine_q14[value] * size + 8192 >> 14
                rows[0] = quarter_cosine_q14[_QUARTER_TURN - value] * size + 8192 >> 14
            rows = ptr32(int(rows) + 4)


@micropython.viper
def unscale_frames(
    frame: ptr32,
    value: int,
    sine_sums: ptr32,
    scales: ptr32,
    totals: ptr32,
    channels: int,
    width: int,
    length: int,
) -> object:
    """Add the sine sums to the cosine sums in `frame`, return to counts, and total each channel."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    origin = int(frame)
    stride = width << 2
    sines = int(sine_sums) - origin >> 2
    for channel in range(channels):
        down = 29 - scales[channel]
        total = 0
        frame = ptr32((channel << 2) + origin)
        end = length * stride + int(frame)
        while int(frame) < end:
            value = frame[sines]
            value = (frame[0] + value << pad >> pad >> down) + 1 >> 1
            if uint(value + _SIGNAL_LIMIT) > uint(2 * _SIGNAL_LIMIT):
                value = (value >> 31 | 1) * _SIGNAL_LIMIT
            frame[0] = value
            total = value + total
            frame = ptr32(int(frame) + stride)
        totals[channel] = total
