"""Window features in viper, for every lane at once. A lane is one channel of one signal.

The passes are `measure_frames`, logarithms of the sizes, `sum_frames`, logarithms of the sums, and
`finish_features`. `wanted` has a bit for each feature that a lane needs. Until the last pass,
the word of a feature holds its sign or its scale.
"""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr16, ptr32, uint

# A lane's features, numbered as in `settings`.
_MEAN = const(0)
_STD = const(1)
_SKEWNESS = const(2)
_KURTOSIS = const(3)
_ENERGY = const(4)
_POWER = const(5)
_RMS = const(6)
_ENTROPY = const(7)
_FLUX = const(8)
_ROUGHNESS = const(9)
_SUM = const(10)
_FEATURE_BYTES = const(44)

_SHAPES = const(1 << _SKEWNESS | 1 << _KURTOSIS)
_MOMENTS = const(1 << _STD | _SHAPES)
_LEVELS = const(1 << _ENERGY | 1 << _POWER | 1 << _RMS)

# A lane's sizes: the largest of each, or a number of as many bits.
_DEVIATION = const(0)
_SAMPLE = const(1)
_STEP = const(2)
_SIZE_BYTES = const(12)

# A lane's sums. The first three become quotients.
_CUBES = const(0)
_FOURTHS = const(1)
_ENTROPY_TERMS = const(2)
_AMPLITUDES = const(3)
_TOTAL = const(4)
_DEVIATIONS = const(5)
_SAMPLES = const(6)
_STEPS = const(7)
_CHANGES = const(8)  # from `viper_phase.sum_changes`
_SUM_BYTES = const(36)


@micropython.viper
def measure_frames(
    frames: ptr32, value: int, sizes: ptr32, features: ptr32, wanted: ptr16, lanes: int, length: int
) -> object:
    pad = int(uint(-1) >> 31 >> 1) & 32
    for lane in range(lanes):
        end = int(frames) + (length << 2)
        if wanted[lane]:
            total = low = high = last = frames[0] << pad >> pad
            steps = 0
            frames = ptr32(int(frames) + 4)
            while int(frames) != end:
                value = frames[0] << pad >> pad
                total = value + total
                if value < last:
                    steps = last - value | steps
                    if value < low:
                        low = value
                else:
                    steps = value - last | steps
                    if value > high:
                        high = value
                last = value
                frames = ptr32(int(frames) + 4)
            features[_MEAN] = total
            sizes[_DEVIATION] = high * length - total | total - low * length
            sizes[_SAMPLE] = high if high + low > 0 else 0 - low
            sizes[_STEP] = steps
        frames = ptr32(end)
        sizes = ptr32(int(sizes) + _SIZE_BYTES)
        features = ptr32(int(features) + _FEATURE_BYTES)


@micropython.viper
def sum_frames(
    frames: ptr32,
    value: int,
    sizes_q10: ptr32,
    sums: ptr32,
    features: ptr32,
    wanted: ptr16,
    entropy_terms: ptr32,
    lanes: int,
    length: int,
    knee: int,
) -> object:
    """To scale values, their top bit goes to bit 29, and then they are rounded to 11 or 8 bits."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    half = 1 << 18 << pad
    down = 19 + pad
    for lane in range(lanes):
        bits = wanted[lane]
        start = int(frames)
        end = start + (length << 2)
        total = features[_MEAN] << pad >> pad
        if bits & 1 << _MEAN:
            sums[_TOTAL] = knee + total if total > 0 else knee - total
        if bits & _MOMENTS:
            top = sizes_q10[_DEVIATION] >> 10
            gain = length << 29 - top + pad
            offset = half - (total << 29 - top + pad)
            second = third = fourth = 0
            shapes = bits & _SHAPES
            while int(frames) != end:
                value = frames[0] * gain + offset >> down
                square = value * value
                second += square
                if shapes:
                    square = square + 1024 >> 11
                    third = value * square + third
                    value = square
                    fourth = value * value + fourth
                frames = ptr32(int(frames) + 4)
            sums[_DEVIATIONS] = second
            sums[_CUBES] = third if third > 0 else 0 - third
            sums[_FOURTHS] = fourth
            features[_STD] = top - 10 << 11
            features[_SKEWNESS] = third
            features[_KURTOSIS] = fourth
        top = sizes_q10[_SAMPLE] >> 10
        up = 29 - top + pad
        if bits & _LEVELS:
            frames = ptr32(start)
            second = 0
            while int(frames) != end:
                value = (frames[0] << up) + half >> down
                second = value * value + second
                frames = ptr32(int(frames) + 4)
            sums[_SAMPLES] = second
            features[_ENERGY] = top - 10 << 11
        if bits & 1 << _ENTROPY:
            frames = ptr32(start)
            second = terms = 0
            while int(frames) != end:
                value = frames[0] << up >> pad
                if value < 0:
                    value = 0 - value
                value = value + (1 << 21) >> 22
                second = value * value + second
                terms = entropy_terms[value] + terms
                frames = ptr32(int(frames) + 4)
            sums[_AMPLITUDES] = second
            sums[_ENTROPY_TERMS] = terms
        if bits & 1 << _ROUGHNESS:
            top = sizes_q10[_STEP] >> 10
            up = 29 - top + pad
            frames = ptr32(start)
            last = end - 4
            second = 0
            while int(frames) != last:
                value = (frames[1] - frames[0] << up) + half >> down
                second = value * value + second
                frames = ptr32(int(frames) + 4)
            sums[_STEPS] = second
            features[_ROUGHNESS] = top - 10 << 11
        frames = ptr32(end)
        sizes_q10 = ptr32(int(sizes_q10) + _SIZE_BYTES)
        sums = ptr32(int(sums) + _SUM_BYTES)
        features = ptr32(int(features) + _FEATURE_BYTES)


@micropython.viper
def finish_features(
    features: ptr32,
    logs_q10: ptr32,
    wanted: ptr16,
    exp2_q15: ptr16,
    lanes: int,
    log_length: int,
    log_degrees: int,
    log_knee: int,
) -> object:
    """Only the wanted features mean anything afterwards."""
    pad = int(uint(-1) >> 31 >> 1) & 32
    for lane in range(lanes):
        bits = wanted[lane]
        if bits & 1 << _SUM:
            value = features[_MEAN] << pad >> pad >> (log_length >> 10) + 2
            features[_SUM] = 32767 if value > 32767 else -32767 if value < -32767 else value
        if bits & 1 << _MEAN:
            value = logs_q10[_TOTAL] - log_knee >> 2
            features[_MEAN] = 0 - value if features[_MEAN] >> 31 else value
        variance_q10 = logs_q10[_DEVIATIONS] - log_degrees
        if bits & 1 << _STD:
            value = features[_STD] + variance_q10 - (log_length << 1) << pad >> pad
            features[_STD] = value >> 3 if value > 0 else 0
        if bits & _LEVELS:
            value = features[_ENERGY] + logs_q10[_SAMPLES] - log_length << pad >> pad
            value = value >> 2 if value > 0 else 0
            features[_ENERGY] = value
            features[_POWER] = value
            features[_RMS] = value >> 1
        if bits & 1 << _ROUGHNESS:
            value = features[_ROUGHNESS] + logs_q10[_STEPS] - log_degrees << pad >> pad
            features[_ROUGHNESS] = value >> 3 if value > 0 else 0
        if bits & 1 << _FLUX:
            value = features[_FLUX] + logs_q10[_CHANGES] << pad >> pad
            features[_FLUX] = value >> 2 if value > 0 else 0
        if bits & (_SHAPES | 1 << _ENTROPY):
            logs_q10[_CUBES] += (19 << 10) - log_length - (3 * variance_q10 >> 1)
            logs_q10[_FOURTHS] += (30 << 10) - log_length - (variance_q10 << 1)
            logs_q10[_ENTROPY_TERMS] += (3 << 10) - logs_q10[_AMPLITUDES]
            for index in range(3):
                value = logs_q10[index]
                if value >> 31:
                    logs_q10[index] = 0
                else:
                    if value >= 15 << 10:
                        value = (15 << 10) - 1
                    logs_q10[index] = (exp2_q15[value >> 2 & 255] >> 14 - (value >> 10)) + 1 >> 1
            if features[_SKEWNESS]:
                value = logs_q10[_CUBES]
                features[_SKEWNESS] = 0 - value if features[_SKEWNESS] >> 31 else value
            if features[_KURTOSIS]:
                features[_KURTOSIS] = logs_q10[_FOURTHS]
            value = (logs_q10[_AMPLITUDES] - (16 << 10) >> 2) + logs_q10[_ENTROPY_TERMS]
            features[_ENTROPY] = value if value > 0 else 0
        features = ptr32(int(features) + _FEATURE_BYTES)
        logs_q10 = ptr32(int(logs_q10) + _SUM_BYTES)
