"""The spectrum, flux and minimum phase in viper; `viper_transform` gives their order.

Work is kept in rows of `width` words, one for each channel, padded to a multiple of eight.
"""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr16, ptr32, uint

_SIGNAL_LIMIT = const(1 << 20)
_TABLE_ZERO = const(1 << 15)  # tables of signed values are stored plus this
_ANGLES = const(1023)
_QUARTER_TURN = const(256)

# Where `viper_features` keeps a lane's flux, in bytes.
_FLUX_AT = const(32)
_FEATURE_BYTES = const(44)
_SUM_BYTES = const(36)


@micropython.viper
def dot_rows(
    source: ptr32,
    weight: int,
    table: ptr16,
    mask: int,
    job: ptr32,
    jobs: int,
    width: int,
) -> object:
    """Exact dot products of rows with a periodic table, eight channels to each look-up.

    A job is eight words: `first, terms, to, outputs, a, b, c, d`. It sets row `to + 2j` to the sum
    over i of row `first + 2i` times `table[a + b*j + (c + d*j) * i & mask]`.
    """
    origin = int(source)
    stride = width << 3
    for _ in range(jobs):
        for group in range(width >> 3):
            first = origin + (job[0] * width << 2) + (group << 5)
            end = first + job[1] * stride
            row = ptr32(origin + (job[2] * width << 2) + (group << 5))
            for output in range(job[3]):
                index = job[5] * output + job[4]
                step = job[7] * output + job[6]
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0
                source = ptr32(first)
                while int(source) != end:
                    weight = table[index & mask] - _TABLE_ZERO
                    s0 = source[0] * weight + s0
                    s1 = source[1] * weight + s1
                    s2 = source[2] * weight + s2
                    s3 = source[3] * weight + s3
                    s4 = source[4] * weight + s4
                    s5 = source[5] * weight + s5
                    s6 = source[6] * weight + s6
                    s7 = source[7] * weight + s7
                    index += step
                    source = ptr32(int(source) + stride)
                row[0] = s0
                row[1] = s1
                row[2] = s2
                row[3] = s3
                row[4] = s4
                row[5] = s5
                row[6] = s6
                row[7] = s7
                row = ptr32(int(row) + stride)
        job = ptr32(int(job) + 32)


@micropython.viper
def scale_frames(
    frames: ptr32,
    value: int,
    rows: ptr32,
    totals: ptr32,
    bit_lengths: ptr8,
    channels: int,
    length: int,
    width: int,
) -> object:
    """Write a row for each sample, scaled so that a channel's absolute sum has 15 bits."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    half = 1 << 14 << pad
    down = 15 + pad
    stride = width << 2
    for channel in range(channels):
        start = int(frames)
        end = start + (length << 2)
        total = 0
        while int(frames) != end:
            value = frames[0] << pad >> pad
            total = total - value if value < 0 else value + total
            frames = ptr32(int(frames) + 4)
        totals[channel] = total
        value = 8 if total >> 8 else 0
        while total >> value:
            value += 1
        bit_lengths[channel] = value
        value = 30 - value + pad
        frames = ptr32(start)
        row = ptr32(int(rows) + (channel << 2))
        while int(frames) != end:
            row[0] = (frames[0] << value) + half >> down
            row = ptr32(int(row) + stride)
            frames = ptr32(int(frames) + 4)


@micropython.viper
def square_bins(
    halves: ptr32, value: int, powers: ptr32, imaginary: int, points: int, width: int
) -> object:
    """Join the transforms of the even and the odd samples into a row of power for each bin.

    Rows 2k and 2k + 1 hold their real parts at bin k, and imaginary parts follow `imaginary`
    words on. Their sum is bin k, and their difference is the conjugate of bin `points/2 - k`.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    down = pad + 14
    odd_imaginary = imaginary + width
    for k in range((points >> 2) + 1):
        mirror = ((points >> 1) - 2 * k) * width
        end = int(halves) + (width << 2)
        while int(halves) != end:
            even = halves[0] + 8192
            odd = halves[width]
            even_part = halves[imaginary]
            odd_part = halves[odd_imaginary] + 8192
            value = even - odd << pad >> down
            power = value * value
            value = odd_part - even_part << pad >> down
            powers[mirror] = value * value + power
            value = even + odd << pad >> down
            power = value * value
            value = odd_part + even_part << pad >> down
            powers[0] = value * value + power
            halves = ptr32(int(halves) + 4)
            powers = ptr32(int(powers) + 4)
        halves = ptr32(int(halves) + (width << 2))


@micropython.viper
def floor_bins(
    logs_q10: ptr32,
    value: int,
    totals_q10: ptr32,
    bit_lengths: ptr8,
    channels: int,
    points: int,
    width: int,
) -> object:
    """Floor each log power, and mirror the rows to complete the circle."""
    origin = int(logs_q10)
    stride = width << 2
    for channel in range(channels):
        floor_q10 = totals_q10[channel] + (5 - bit_lengths[channel] << 10) << 1
        logs_q10 = ptr32(origin + (channel << 2))
        mirror = ptr32(int(logs_q10) + points * stride)
        end = int(logs_q10) + ((points >> 1) + 1) * stride
        while int(logs_q10) != end:
            value = logs_q10[0]
            if value < floor_q10:
                value = floor_q10
                logs_q10[0] = value
            mirror[0] = value
            mirror = ptr32(int(mirror) - stride)
            logs_q10 = ptr32(int(logs_q10) + stride)


@micropython.viper
def sum_changes(
    before_q10: ptr32,
    value: int,
    logs_q10: ptr32,
    bit_lengths: ptr8,
    sums: ptr32,
    features: ptr32,
    exp2_q15: ptr16,
    channels: int,
    points: int,
    width: int,
) -> object:
    """The sum and the scale from which `finish_features` makes the flux.

    `before_q10` keeps each channel's last log magnitudes.
    """
    pad = int(uint(-1) >> 31 >> 1) & 32
    stride = width << 2
    for channel in range(channels):
        scale_q10 = bit_lengths[channel] - 15 << 10
        start = int(before_q10)
        end = start + (points << 1)
        first_bin = int(logs_q10) + stride + (channel << 2)
        now = ptr32(first_bin)
        loudest_now = 0
        loudest = before_q10[0] << pad >> pad
        while int(before_q10) != end:
            value = now[0]
            if value > loudest_now:
                loudest_now = value
            value = before_q10[0] << pad >> pad
            if value > loudest:
                loudest = value
            now = ptr32(int(now) + stride)
            before_q10 = ptr32(int(before_q10) + 4)
        value = (loudest_now >> 1) + scale_q10
        offset = (value if value > loudest else loudest) - (11 << 10)
        before_q10 = ptr32(start)
        now = ptr32(first_bin)
        total = 0
        while int(before_q10) != end:
            change = 0
            value = before_q10[0] - offset << pad >> pad
            if value >= 0:
                change = (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
            value = (now[0] >> 1) + scale_q10
            before_q10[0] = value
            value -= offset
            if value >= 0:
                change -= (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
            value = change
            total = value * value + total
            now = ptr32(int(now) + stride)
            before_q10 = ptr32(int(before_q10) + 4)
        ptr32(int(sums) + channel * _SUM_BYTES + _FLUX_AT)[0] = total
        ptr32(int(features) + channel * _FEATURE_BYTES + _FLUX_AT)[0] = offset << 1


@micropython.viper
def rotate_bins(
    phases_q18: ptr32,
    value: int,
    logs_q10: ptr32,
    cosine_q14: ptr16,
    exp2_q15: ptr16,
    headroom_q10: int,
    points: int,
    width: int,
) -> object:
    """Replace each bin's phase by its real part, and its log power by its imaginary part."""
    last = points >> 1
    for k in range(last + 1):
        lowered_q10 = headroom_q10 + 1024 if k == 0 or k == last else headroom_q10
        end = int(phases_q18) + (width << 2)
        while int(phases_q18) != end:
            value = (logs_q10[0] >> 1) - lowered_q10
            size = 0
            if value >= 0:
                size = (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
            value = phases_q18[0] + (1 << 17) >> 18
            phases_q18[0] = (cosine_q14[value & _ANGLES] - _TABLE_ZERO) * size + 8192 >> 14
            value -= _QUARTER_TURN
            logs_q10[0] = (cosine_q14[value & _ANGLES] - _TABLE_ZERO) * size + 8192 >> 14
            phases_q18 = ptr32(int(phases_q18) + 4)
            logs_q10 = ptr32(int(logs_q10) + 4)


@micropython.viper
def split_bins(parts: ptr32, halves: ptr32, sign: int, points: int, width: int) -> object:
    """Pair bins k and `points/2 - k` into rows 2k and 2k + 1, for the even and the odd samples.

    `sign` is 1 for real parts and -1 for imaginary ones.
    """
    for k in range((points >> 2) + 1):
        mirror = ((points >> 1) - 2 * k) * width
        if not mirror:  # the middle bin has no partner
            sign = 0
        end = int(parts) + (width << 2)
        while int(parts) != end:
            partner = parts[mirror] * sign
            halves[0] = parts[0] + partner
            halves[width] = parts[0] - partner
            parts = ptr32(int(parts) + 4)
            halves = ptr32(int(halves) + 4)
        halves = ptr32(int(halves) + (width << 2))


@micropython.viper
def unscale_frames(
    rows: ptr32,
    value: int,
    frames: ptr32,
    bit_lengths: ptr8,
    sines: int,
    channels: int,
    length: int,
    width: int,
) -> object:
    """Add the cosine sums to the sine sums, `sines` words on, and return to counts."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    origin = int(rows)
    stride = width << 2
    for channel in range(channels):
        down = 29 - bit_lengths[channel] + pad
        rows = ptr32(origin + (channel << 2))
        end = int(frames) + (length << 2)
        while int(frames) != end:
            value = (rows[sines] + rows[0] << pad >> down) + 1 >> 1
            if uint(value + _SIGNAL_LIMIT) > uint(2 * _SIGNAL_LIMIT):
                value = _SIGNAL_LIMIT if value > 0 else -_SIGNAL_LIMIT
            frames[0] = value
            frames = ptr32(int(frames) + 4)
            rows = ptr32(int(rows) + stride)
