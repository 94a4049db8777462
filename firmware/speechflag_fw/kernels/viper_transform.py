"""The `viper_phase` kernels in order. Loaded only for models with flux or minimum phase.

Even and odd samples are transformed apart and then joined, as in the first pass of an FFT. That
halves the work without changing a bit, because the sums are exact and rounded only at the end.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from speechflag_fw.kernels.viper_pipeline import Tables
    from speechflag_fw.settings import Settings

_ANGLE_STEPS = 1024


class Transform:
    """Works in four areas of rows, which each stage reads and writes as follows.

    stage            reads   writes
    scale_frames             0
    forward          0       2 (real), 3 (imaginary)
    square_bins      2, 3    0, which becomes log power, mirrored into 1
    fold             0, 1    2 (phase)
    rotate_bins      2, 0    2 (real), 0 (imaginary)
    split_bins       2, 0    3, 1
    inverse          3, 1    0 (cosine sums), 2 (sine sums)
    """

    def __init__(
        self, settings: "Settings", tables: "Tables", arithmetic: "Any", kernels: "Any"
    ) -> None:
        self._tables = tables
        self._take_logs = arithmetic.take_logs
        self._kernels = kernels
        self._count = count = len(settings.channels)
        self._length = settings.frame
        self._points = points = settings.transform
        self._width = width = (count + 7) & ~7
        rows = max(points // 2 + 2, settings.frame)
        self._area_words = rows * width
        work = memoryview(bytearray(16 * self._area_words))
        self._areas = [work[4 * self._area_words * area :] for area in range(4)]
        self._totals = bytearray(4 * count)
        self._bit_lengths = bytearray(count)
        self._headroom_q10 = (tables.top_bits[points >> 1] - 1) << 10
        self.before_q10 = bytearray(2 * points * count)
        self._forward, self._fold, self._inverse = array("i"), array("i"), array("i")
        hop, bins, step = settings.hop, points // 4 + 1, _ANGLE_STEPS // points
        for odd in (0, 1):
            job = (1 - odd, points // 2, 2 * rows + odd, bins - odd, 2 * odd - 1, 2, -2, 0)
            self._fold.extend(array("i", job))
            for sine in (0, 1):
                turn = sine * _ANGLE_STEPS // 4  # a quarter turn on is minus the sine
                job = (odd, hop, (2 + sine) * rows + odd, bins, turn, odd * step, 0, 2 * step)
                self._forward.extend(array("i", job))
                first = (3 - 2 * sine) * rows + odd
                job = (first, bins, 2 * sine * rows + odd, hop, turn, 0, odd * step, 2 * step)
                self._inverse.extend(array("i", job))

    def spectrum(self, frames: memoryview) -> None:
        """Must come before `flux` and `minimum_phase`."""
        kernels, tables, work = self._kernels, self._tables, self._areas[0]
        count, points, width = self._count, self._points, self._width
        totals, bit_lengths = self._totals, self._bit_lengths
        kernels.scale_frames(frames, 0, work, totals, bit_lengths, count, self._length, width)
        self._dot(tables.cosine_q14, self._forward)
        kernels.square_bins(self._areas[2], 0, work, self._area_words, points, width)
        self._take_logs(work, 0, (points // 2 + 1) * width, tables.top_bits, tables.log2_q10)
        self._take_logs(totals, 0, count, tables.top_bits, tables.log2_q10)
        kernels.floor_bins(work, 0, totals, bit_lengths, count, points, width)

    def flux(self, sums: bytearray, features: bytearray) -> None:
        """Start the flux of the first lanes, which are the raw signal's."""
        self._kernels.sum_changes(
            self.before_q10,
            0,
            self._areas[0],
            self._bit_lengths,
            sums,
            features,
            self._tables.exp2_q15,
            self._count,
            self._points,
            self._width,
        )

    def minimum_phase(self, frames: memoryview) -> None:
        """Write each channel's twin. This uses up the spectrum."""
        kernels, tables = self._kernels, self._tables
        points, width = self._points, self._width
        work, imaginary_halves, real, real_halves = self._areas
        self._dot(tables.fold_q18, self._fold)
        kernels.rotate_bins(
            real, 0, work, tables.cosine_q14, tables.exp2_q15, self._headroom_q10, points, width
        )
        kernels.split_bins(real, real_halves, 1, points, width)
        kernels.split_bins(work, imaginary_halves, -1, points, width)
        self._dot(tables.cosine_q14, self._inverse)
        sines = 2 * self._area_words
        kernels.unscale_frames(
            work, 0, frames, self._bit_lengths, sines, self._count, self._length, width
        )

    def _dot(self, table: bytearray, plan: "array[int]") -> None:
        mask = len(table) // 2 - 1
        self._kernels.dot_rows(self._areas[0], 0, table, mask, plan, len(plan) >> 3, self._width)
