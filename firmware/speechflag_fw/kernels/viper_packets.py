"""Packet kernels in viper; `plain_packets` says what each does. Callers check the bounds."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import micropython, ptr8, ptr32


@micropython.viper
def unpack_24(source: ptr8, start: int, row: ptr32, first: int, count: int) -> object:
    source = ptr8(int(source) + start)
    count += first
    while first < count:
        row[first] = ((source[0] << 16 | source[1] << 8 | source[2]) ^ 0x800000) - 0x800000
        source = ptr8(int(source) + 3)
        first += 1


@micropython.viper
def unpack_fields(source: ptr8, start: int, row: ptr32, bits: int) -> object:
    pending = 0  # at most bits + 7 bits
    held = 0
    index = 0
    while index < 8:
        while held < bits:
            pending = pending << 8 | source[start]
            start += 1
            held += 8
        held -= bits
        row[index] = pending >> held
        pending &= (1 << held) - 1
        index += 1


@micropython.viper
def copy_bytes(target: ptr8, at: int, source: ptr8, start: int, count: int) -> object:
    count += at
    while at < count:
        target[at] = source[start]
        at += 1
        start += 1


@micropython.viper
def find_byte(source: ptr8, start: int, end: int, value: int) -> int:
    while start < end:
        if source[start] == value:
            return start
        start += 1
    return end
