"""The packet kernels, as each chip's machine code, against their CPython twins."""

from array import array

import numpy as np
import pytest

from speechflag_fw.kernels import plain_packets

SOURCES = {
    "alternating": b"\x7f\xff\xff\x80\x00\x00" * 6,
    "ones": b"\xff" * 36,
    "zeros": bytes(36),
    "random": np.random.default_rng(0).bytes(36),
}


def assert_twins(machine, results):
    assert list(results(machine)) == list(results(plain_packets))


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_bytes_are_read_found_and_copied_alike(machine, source):
    def results(kernels):
        for start in range(4):
            row, words, copy = array("i", [7] * 12), array("i", [9] * 12), bytearray(source)
            kernels.unpack_24(source, start, row, 3, 8)
            kernels.copy_words(words, start, row, 2, 7)
            kernels.copy_bytes(copy, 1, copy, 1 + start, 30)
            yield row, words, copy
            yield [kernels.find_byte(source, start, 30, value) for value in (0, 0x80, 0xFF)]

    assert_twins(machine, results)


@pytest.mark.parametrize("in_pairs", [0, 1])
@pytest.mark.parametrize("damaged", [None, 0, 1, 32])
def test_a_run_of_cyton_packets_ends_at_the_first_that_is_unexpected(machine, in_pairs, damaged):
    stream = bytearray(b"ab")
    for counter, source in zip((254, 255, 0, 1), SOURCES.values(), strict=True):
        stream += bytes([0xA0, counter]) + source[:30] + b"\xc3"
    if damaged is not None:
        stream[2 + 2 * 33 + damaged] ^= 0x10

    def results(kernels):
        for end in (len(stream), len(stream) - 1):
            rows = array("i", [7] * 32)
            yield (
                kernels.unpack_cyton_run(bytes(stream), 2, end, rows, in_pairs << 16 | 0xA0FE),
                rows,
            )

    assert_twins(machine, results)
    assert [count for count, _ in results(machine)] == ([4, 3] if damaged is None else [2, 2])


def test_samples_are_brought_to_gain_24_alike(machine):
    edges = [0, -1, 349_503, 349_504, -349_504, 8_388_095, 8_388_096, -8_388_096, -8_388_608]
    counts = np.random.default_rng(1).choice(edges, 4 * 60).tolist()

    def results(kernels):
        rows, scales = array("i", counts), array("i", [24, 0, 0, 0, 1, 0, 3, 0])
        kernels.rescale(rows, 59, 4, scales)
        yield rows, scales

    assert_twins(machine, results)
