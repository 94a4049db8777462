"""Packet kernels in viper; `plain_packets` says what each does. Callers check the bounds."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import const, micropython, ptr8, ptr32, uint

_RAILED = const(8388096)
_COUNT_MAX = const(8388607)
_COUNT_MIN = const(-8388608)


@micropython.viper
def unpack_24(source: ptr8, start: int, row: ptr32, first: int, count: int) -> object:
    source = ptr8(int(source) + start)
    count += first
    while first < count:
        row[first] = ((source[0] << 16 | source[1] << 8 | source[2]) ^ 0x800000) - 0x800000
        source = ptr8(int(source) + 3)
        first += 1


@micropython.viper
def unpack_cyton_run(source: ptr8, start: int, end: int, rows: ptr32, expected: int) -> int:
    last = int(source) + end - 33
    source = ptr8(int(source) + start)
    count = 0
    while uint(source) <= uint(last) and source[0] == expected >> 8 & 0xFF:
        if source[1] != expected + count & 0xFF or source[32] & 0xF0 != 0xC0:
            break
        start = int(rows) + ((count ^ expected >> 16) << 5)  # the second argument has a register
        end = start + 32
        while start != end:
            value = (source[2] << 16 | source[3] << 8 | source[4]) ^ 0x800000
            ptr32(start)[0] = value - 0x800000
            source = ptr8(int(source) + 3)
            start += 4
        source = ptr8(int(source) + 9)
        count += 1
    return count


@micropython.viper
def rescale(rows: ptr32, count: int, width: int, scales: ptr32) -> object:
    pad = int(uint(-1) >> 31 >> 1) & 32
    at = 0
    for index in range(count * width):
        factor = scales[at]
        value = rows[index] << pad >> pad
        if factor <= 1:
            value *= factor
        elif uint(value + (_RAILED - 1)) >= uint(2 * _RAILED - 1):
            value = _COUNT_MAX if value > 0 else _COUNT_MIN
        else:
            value = (value - scales[at + 1] << pad >> pad) * factor
            if uint(value + (_RAILED - 1)) >= uint(2 * _RAILED - 1):
                scales[at + 1] = rows[index]
                value = 0
        rows[index] = value
        at += 2
        if at == width << 1:
            at = 0


@micropython.viper
def unpack_ganglion(source: ptr8, start: int, counts: ptr32, rows: ptr32, form: int) -> object:
    pad = int(uint(-1) >> 31 >> 1) & 32
    bits = form & 31
    pending = 0  # at most bits + 7 bits
    held = 0
    for index in range(8):
        while held < bits:
            pending = pending << 8 | source[start]
            start += 1
            held += 8
        held -= bits
        value = pending >> held
        pending &= (1 << held) - 1
        if form & 32:
            value = counts[index ^ 4] - value + ((value & 1) << bits) << pad >> pad
            if uint(value - _COUNT_MIN) > uint(_COUNT_MAX - _COUNT_MIN):
                value = _COUNT_MAX if value > 0 else _COUNT_MIN
        else:
            value = ((value & -2) << 24 - bits ^ 0x800000) - 0x800000
        counts[index] = value
        rows[index] = (value * 64 + 382) // 765


@micropython.viper
def unpack_thinkgear_run(source: ptr8, start: int, end: int, rows: ptr32) -> int:
    last = int(source) + end - 8
    source = ptr8(int(source) + start)
    count = 0
    while uint(source) <= uint(last) and source[0] << 8 | source[1] == 0xAAAA:
        if source[2] << 16 | source[3] << 8 | source[4] != 0x048002:
            break
        if 0x82 + source[5] + source[6] + source[7] & 0xFF != 0xFF:
            break
        rows[count] = ((((source[5] << 8 | source[6]) ^ 0x8000) - 0x8000) * 6144 + 312) // 625
        source = ptr8(int(source) + 8)
        count += 1
    return count


@micropython.viper
def copy_words(target: ptr32, at: int, source: ptr32, start: int, count: int) -> object:
    count += at
    while at < count:
        target[at] = source[start]
        at += 1
        start += 1


@micropython.viper
def copy_bytes(target: ptr8, at: int, source: ptr8, start: int, count: int) -> object:
    target = ptr8(int(target) + at)
    at = int(source) + start  # only the first two arguments have registers
    count += at
    while uint(at) < uint(count):
        target[0] = ptr8(at)[0]
        target = ptr8(int(target) + 1)
        at += 1


@micropython.viper
def find_byte(source: ptr8, start: int, end: int, value: int) -> int:
    while start < end:
        if source[start] == value:
            return start
        start += 1
    return end
