"""A Cyton with its Daisy: each row comes as two packets."""

from speechflag_fw.boards.cyton import Cyton
from speechflag_fw.kernels.packets import unpack_24, unpack_cyton_run

_IN_PAIRS = 1 << 16


class Daisy(Cyton):
    """Sixteen channels at 125 Hz: 9-16 under an even counter, then 1-8 under the odd one.

    A row that lacks either half is lost. It is never completed with a stale half.
    """

    def restart(self) -> None:
        super().restart()
        self._in_first_pair = True  # which the board averages with nothing: it is no sample
        self._lost = 0

    def _packets_for(self, rows: int) -> int:
        return 0 if self._lost else 2 * rows - (self._expected & 1)

    def _take_run(self, at: int, end: int) -> int:
        if self._expected & 1 or self._lost or self._in_first_pair:
            return 0
        expected = _IN_PAIRS | self._start_byte << 8 | self._expected
        rows = unpack_cyton_run(self._window, at, end, self._rows, expected) >> 1
        if rows:
            self._push(rows)
        return 2 * rows

    def _take(self, at: int, missing: int) -> None:
        ends_row = self._window[at + 1] & 1
        if not self._count_lost(self._window[at + 1], missing):
            return
        # A gap is told in one piece, as a file would hold it, unless it keeps growing.
        if self._lost and ((ends_row and not missing) or self._lost > self.rate // 2):
            self._sink.skip(self._lost)
            self._lost = 0
        if not ends_row:
            unpack_24(self._window, at + 2, self._rows, 8, 8)
        elif not missing:
            unpack_24(self._window, at + 2, self._rows, 0, 8)
            self._push(1)

    def _count_lost(self, counter: int, missing: int) -> bool:
        """Count the rows that this packet shows to be lost. False if it ends the first pair."""
        ends_row = counter & 1
        lost = 0
        if self._expected < 0:  # a listener's first packet; 0 and 1 may follow someone's `b`
            self._in_first_pair = counter < 2 or bool(ends_row)
        elif missing:
            lost = (missing + (self._expected & 1)) // 2 + ends_row
        if self._in_first_pair and (lost or ends_row):
            self._in_first_pair = False
            if not lost:
                return False
            lost -= 1
        self._lost += lost
        return True


BOARD = Daisy
