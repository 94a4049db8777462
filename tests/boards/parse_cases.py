"""Parses the cases in a JSON file and prints the results. CPython and MicroPython both run it."""

import json
import sys
from array import array
from binascii import unhexlify

from speechflag_fw.boards import make_board

try:
    from micropython import heap_lock, heap_unlock
except ImportError:
    heap_lock = heap_unlock = int

LOST = 1 << 24


class Table:
    """A sink that allocates nothing."""

    def __init__(self, channels, capacity):
        self.channels = channels
        self.values = array("i", bytes(4 * channels * capacity))
        self.length = 0

    def push(self, row):
        for channel in range(self.channels):
            self.values[self.length + channel] = row[channel]
        self.length += self.channels

    def skip(self, count):
        for _ in range(count):
            self.values[self.length] = LOST
            self.length += self.channels

    def lose_signal(self, reason):
        pass

    def rows(self):
        starts = range(0, self.length, self.channels)
        rows = [list(self.values[at : at + self.channels]) for at in starts]
        return [None if row[0] == LOST else row for row in rows]


def parse(case):
    board = make_board(case["board"], case["link"])
    table = Table(board.channels, case["capacity"])
    data = unhexlify(case["hex"])
    for at in range(0, len(data), case["chunk"]):
        chunk = data[at : at + case["chunk"]]
        heap_lock()
        board.feed(chunk, len(chunk), table)
        heap_unlock()
    result = {"rows": table.rows()}
    for name in ("powers", "impedance_kohm"):
        result[name] = list(getattr(board, name, ()))
    for name in ("poor_signal", "attention", "meditation", "power_packets", "firmware"):
        result[name] = getattr(board, name, None)
    return result


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        print(json.dumps(parse(json.load(file))))
