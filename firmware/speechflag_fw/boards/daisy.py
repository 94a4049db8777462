"""A Cyton with its Daisy: each row comes as two packets."""

from speechflag_fw.boards.cyton import Cyton
from speechflag_fw.kernels.packets import unpack_24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.boards.board import Sink


class Daisy(Cyton):
    """Sixteen channels at 125 Hz: 9-16 under an even counter, then 1-8 under the odd one.

    A row that lacks either half is lost. It is never completed with a stale half.
    """

    def restart(self) -> None:
        super().restart()
        self._in_first_pair = True  # which the board averages with nothing: it is no sample
        self._lost = 0

    def _take(self, window: bytearray, at: int, missing: int, sink: "Sink") -> None:
        counter = window[at + 1]
        ends_row = counter & 1
        lost = 0
        if self._expected < 0:  # a listener's first packet; 0 and 1 may follow someone's `b`
            self._in_first_pair = counter < 2 or bool(ends_row)
        elif missing:
            lost = (missing + (self._expected & 1)) // 2 + ends_row
        if self._in_first_pair and (lost or ends_row):
            self._in_first_pair = False
            if not lost:
                return
            lost -= 1
        self._lost += lost
        whole = ends_row and not missing
        # A gap is told in one piece, as a file would hold it, unless it keeps growing.
        if self._lost and (whole or self._lost > self.rate // 2):
            sink.skip(self._lost)
            self._lost = 0
        if not ends_row:
            unpack_24(window, at + 2, self._row, 8, 8)
        elif whole:
            unpack_24(window, at + 2, self._row, 0, 8)
            sink.push(self._row)


BOARD = Daisy
