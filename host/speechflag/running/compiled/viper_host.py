"""Kernels that only the host needs. They copy each hop's results out, and compute nothing."""

# Viper cannot spell "-> None".
# mypy: disable-error-code="return"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_types import micropython, ptr8, ptr16, ptr32


@micropython.viper
def gather_words(target: ptr16, words: ptr32, places: ptr32, count: int) -> object:
    for index in range(count):
        target[index] = words[places[index]]


@micropython.viper
def scatter_words(source: ptr16, words: ptr32, places: ptr32, count: int) -> object:
    for index in range(count):
        words[places[index]] = (source[index] ^ 0x8000) - 0x8000


@micropython.viper
def store_bytes(target: ptr8, source: ptr8, count: int, flip: int) -> object:
    """`flip` is 128 to turn bytes that are stored plus 128 into signed ones, and otherwise 0."""
    for index in range(count):
        target[index] = source[index] ^ flip


@micropython.viper
def load_bytes(source: ptr8, target: ptr8, count: int, flip: int) -> object:
    for index in range(count):
        target[index] = source[index] ^ flip
