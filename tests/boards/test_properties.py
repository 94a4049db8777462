"""Whatever bytes come, however they are cut."""

import random
import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from speechflag_fw.boards import make_board
from speechflag_fw.units import COUNT_MAX, COUNT_MIN
from tests.boards.streams import FORMATS, Collector, emulated, parse

seeded = settings(max_examples=100, derandomize=True, deadline=None, database=None)
pytestmark = pytest.mark.parametrize("stream", FORMATS)

STREAMS = {key: emulated(name, 500, **link) for key, (name, link) in FORMATS.items()}
MARKERS = (b"\xa0", b"A", b"\xc0", b"\xaa\xaa", b"\xaa\xaa\xa9", b"\xaa\xaa\x04\x80", bytes(31))


def noise(stream):
    """Random bytes, the protocols' own markers, and whole and broken packets."""
    packets = st.sampled_from([packet.data for packet in STREAMS[stream][0][:60]])
    broken = st.builds(lambda data, cut: data[:cut], packets, st.integers(1, 32))
    pieces = st.one_of(st.binary(max_size=60), st.sampled_from(MARKERS), packets, broken)
    return st.lists(pieces, max_size=30).map(b"".join)


@seeded
@given(data=st.data())
def test_any_bytes_give_the_same_valid_rows_in_any_chunking(stream, data):
    name, link = FORMATS[stream]
    text = data.draw(noise(stream))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(text)), max_size=20)))
    whole = parse(name, [text], **link)
    assert parse(name, [text[a:b] for a, b in pairwise([0, *cuts, len(text)])], **link) == whole
    assert parse(name, [text[at : at + 1] for at in range(len(text))], **link) == whole
    assert all(COUNT_MIN <= value <= COUNT_MAX for row in whole if row for value in row)


@seeded
@given(data=st.data(), resume=st.integers(110, 200))
def test_the_third_good_packet_after_any_bytes_is_taken_at_once(stream, data, resume):
    name, link = FORMATS[stream]
    packets, rows = STREAMS[stream]
    text = data.draw(noise(stream))
    if name == "ganglion":  # BLE keeps the bounds of its notifications
        text += bytes(-len(text) % 20)
    if stream == "ganglion-2":  # whose values are exact only from a whole sample on
        resume = 101
    elif name == "daisy":  # so that the third ends a row
        resume |= 1
    board, sink = make_board(name, link), Collector()
    board.feed(text, len(text), sink)
    for count, packet in enumerate(packets[resume : resume + 8], 1):
        board.feed(packet.data, len(packet.data), sink)
        if count >= 3 and packet.due == packet.stop:
            assert sink.timeline[-1] == rows[packet.stop - 1]


class Discard:
    def push(self, row):
        pass

    skip = lose_signal = push


def test_endless_noise_takes_no_more_memory(stream):
    board = make_board(*FORMATS[stream])
    text = random.Random(0).randbytes(20_000) + b"".join(marker * 300 for marker in MARKERS)
    tracemalloc.start()
    board.feed(text, len(text), Discard())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10_000
