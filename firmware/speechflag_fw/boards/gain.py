"""Samples taken at another gain than 24, brought to the detector's scale."""

from array import array

from speechflag_fw.units import COUNT_MAX, COUNT_MIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from speechflag_fw.boards.board import Sink

_RAILED = 8388096  # a count beyond this is at the converter's rail, as the filter judges it


class Rescaler:
    """A sink that multiplies each channel by its factor, and passes the row on to `sink`.

    A lower gain is chosen for electrodes whose offset would rail at 24, and that offset does not
    fit into the detector's 24 bits either. So a channel that leaves the range is measured from
    its present level from then on. Only the converter's own rail is passed on as a rail.
    """

    sink: "Sink"

    def __init__(self, factors: "Sequence[int]") -> None:
        self._factors = factors
        self._offsets = array("i", [0] * len(factors))
        self._row = array("i", [0] * len(factors))

    def push(self, row: "Sequence[int]") -> None:
        for channel in range(len(row)):
            factor = self._factors[channel]
            count = row[channel]
            if factor <= 1:
                count *= factor
            elif not -_RAILED < count < _RAILED:
                count = COUNT_MAX if count > 0 else COUNT_MIN
            else:
                count = (count - self._offsets[channel]) * factor  # under 2**29
                if not -_RAILED < count < _RAILED:
                    self._offsets[channel] = row[channel]
                    count = 0
            self._row[channel] = count
        self.sink.push(self._row)

    def skip(self, count: int) -> None:
        self.sink.skip(count)

    def lose_signal(self, reason: bytes) -> None:
        self.sink.lose_signal(reason)
