"""The part of a `Plan` that calls the `viper_phase` kernels.

Even and odd samples are transformed apart and then joined, as in the first pass of an FFT. That
halves the work without changing a bit, because the sums are exact and rounded only at the end.
Minus the sine is the cosine a quarter turn on.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from speechflag_fw.kernels.viper_sections import Call, Tables
    from speechflag_fw.settings import Settings

_TABLE_ZERO = 1 << 15


def work_rows(settings: "Settings") -> int:
    """The size of a `Transform`'s work area."""
    bins = settings.transform // 2 + 1
    return settings.frame + bins + max(bins, settings.frame)


class Transform:
    """Works in three areas of rows, which the stages use as follows.

    stage            frame                spectrum's first part   its second part
    scale_frames     scaled samples
    forward          (read)               imaginary               real
    log_powers                            log power               (read)
    fold                                  (read)                  phase
    rotate_bins                           imaginary               real
    inverse          cosine sums          (read)                  (read), then sine sums
    unscale_frames   minimum-phase twin                           (read)
    """

    def __init__(
        self, settings: "Settings", tables: "Tables", work: memoryview, width: int, kernels: "Any"
    ) -> None:
        self._tables = tables
        self._kernels = kernels
        self._hop = settings.hop
        self._quarter = settings.transform // 4
        self._width = width
        self._first_part = length = settings.frame  # in rows, as are all places here
        self.bins = bins = 2 * self._quarter + 1
        self._second_part = length + bins
        self._frame_shape = (len(settings.channels), width, length)
        self._spectrum_shape = (len(settings.channels), width, bins)
        self._work = work
        self._spectrum = self.from_row(self._first_part)
        self.scales = bytearray(8 * width)

    def from_row(self, row: int) -> memoryview:
        """The work area from this row on."""
        return self._work[4 * self._width * row :]

    def spectrum_calls(self, raw: bytearray) -> "list[Call]":
        """From the raw frame to its log power."""
        kernels, log2_q10, quarter = self._kernels, self._tables.log2_q10, self._quarter
        jobs: "list[int]" = []
        # `pair_bins` wants the even samples' real part first, and the odd samples' imaginary part.
        for part, angle, leading in ((self._second_part, 0, 0), (self._first_part, quarter, 1)):
            for odd in (0, 1):
                jobs += self._rows(odd, 2, self._hop)
                if odd == leading:
                    jobs += self._rows(part, 1, quarter + 1)
                else:
                    jobs += self._rows(part + 2 * quarter, -1, quarter)
                jobs += (angle, odd, 0, 2)
        floors_q10 = memoryview(self.scales)[4 * self._width :]
        return [
            (kernels.scale_frames, raw, 0, self._work, self.scales, log2_q10) + self._frame_shape,
            self._dot(self._tables.cosine_q14, 4 * quarter - 1, jobs),
            (kernels.pair_bins, self._spectrum, 0, self.bins, self._width),
            (kernels.log_powers, self._spectrum, 0, floors_q10, log2_q10) + self._spectrum_shape,
        ]

    def minimum_phase_calls(self, totals: memoryview) -> "list[Call]":
        """From the log power, which this uses up, to the twin in the first area and its totals."""
        kernels, tables = self._kernels, self._tables
        headroom_q10 = tables.log2_q10[self._quarter]
        rotate = (
            kernels.rotate_bins,
            self._spectrum,
            0,
            tables.quarter_cosine_q14,
            tables.exp2_q15,
        )
        sine_sums = self.from_row(self._second_part)
        unscale = (kernels.unscale_frames, self._work, 0, sine_sums, self.scales, totals)
        return [
            self._fold(),
            rotate + (headroom_q10,) + self._spectrum_shape,
            (kernels.pair_bins, self._spectrum, 0, self.bins, self._width),
            self._inverse(),
            unscale + self._frame_shape,
        ]

    def _fold(self) -> "Call":
        """Only bins at an odd distance bear on a phase. Each stands for its mirror image too."""
        fold_q18, quarter = self._tables.fold_q18, self._quarter
        last, mask = 2 * quarter, 4 * quarter - 1
        weights = array("H", bytes(2 * quarter * last))
        jobs: "list[int]" = []
        index = 0
        for first in (1, 2):
            phases, powers = range(first, last, 2), range(first - 1, last + 1, 2)
            jobs += self._rows(self._first_part + first - 1, 2, len(powers))
            jobs += self._rows(self._second_part + first, 2, len(phases))
            jobs += (index, len(powers), 1, 0)
            for phase in phases:
                for power in powers:
                    mirrored = fold_q18[phase + power] - _TABLE_ZERO if power % last else 0
                    weights[index] = fold_q18[phase - power & mask] + mirrored & 0xFFFF
                    index += 1
        return self._dot(weights, 0xFFFF, jobs)

    def _inverse(self) -> "Call":
        """`pair_bins` left sums from each part's first row on, and differences from its last."""
        quarter = self._quarter
        imaginary, real = self._first_part, self._second_part
        jobs: "list[int]" = []
        for odd, sine, rows in (
            (0, 0, self._rows(real, 1, quarter + 1)),
            (1, 0, self._rows(real + 2 * quarter, -1, quarter)),
            (0, 1, self._rows(imaginary + 2 * quarter - 1, -1, quarter - 1)),
            (1, 1, self._rows(imaginary + 1, 1, quarter)),
        ):
            jobs += rows + self._rows(sine * real + odd, 2, self._hop)
            # The sines start at bin 1.
            jobs += (sine * (quarter + odd), sine * 2, odd, 2)
        return self._dot(self._tables.cosine_q14, 4 * quarter - 1, jobs)

    def _rows(self, first: int, stride: int, count: int) -> "tuple[int, int, int]":
        return 4 * self._width * first, 4 * self._width * stride + _TABLE_ZERO, count

    def _dot(self, table: "Any", mask: int, jobs: "list[int]") -> "Call":
        sizes = (array("H", jobs), len(jobs) // 10, self._width)
        return (self._kernels.dot_rows, self._work, 0, table, mask) + sizes
