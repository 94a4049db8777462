import random

import pytest

from speechflag_fw import events
from speechflag_fw.ports.esp32.line_queue import LineQueue

LONGEST_END = b'{"event":"speech_end","sample":549755813888,"t":1073741823.998047,"score":255}\n'


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_reader_gets_whole_lines_in_order_and_an_end_for_every_start(seed):
    draw = random.Random(seed)
    queue, line = LineQueue(768), bytearray(events.LINE_BYTES)
    sent, taken, speaking = [], [], False

    def take():
        length = queue.take(line)
        taken.extend([bytes(line[:length])] if length else [])
        return length

    for number in range(3000):
        kind = draw.choice([events.FRAME, events.HEALTH, None])
        if kind is None or number == 2999:
            kind = events.SPEECH_END if speaking or number == 2999 else events.SPEECH_START
            speaking = not speaking
        size = draw.randint(30, events.LINE_BYTES) if kind == events.HEALTH else len(LONGEST_END)
        sent.append((b"%s %d " % (kind, number)).ljust(size, b"."))
        queue.put(kind, bytearray(sent[-1]), size)
        if draw.random() < 0.3:
            take()
    while take():
        pass
    wanted = set(taken)
    assert taken == [text for text in sent if text in wanted]
    kinds = [text.split()[0] for text in taken if text.startswith(b"speech")]
    assert 100 < len(kinds) < len(taken) < len(sent)
    assert kinds == [events.SPEECH_START, events.SPEECH_END] * (len(kinds) // 2)


def test_frames_leave_room_for_everything_else():
    queue, line = LineQueue(1024), bytearray(events.LINE_BYTES)
    for _ in range(100):
        queue.put(events.FRAME, line, 70)
    before = queue.used()
    queue.put(events.ERROR, line, events.LINE_BYTES)
    assert queue.used() > before + events.LINE_BYTES
