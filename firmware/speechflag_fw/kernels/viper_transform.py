"""The part of a `Plan` that calls the `viper_phase` kernels.

Even and odd samples are transformed apart and then joined, as in the first pass of an FFT. That
halves the work without changing a bit, because the sums are exact and rounded only at the end.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from speechflag_fw.kernels.viper_plan import Plan

ANGLE_STEPS = 1024
# (odd samples, imaginary part, angle): the cosine a quarter turn on is minus the sine.
_HALVES = [(odd, sine, sine * ANGLE_STEPS // 4) for odd in (0, 1) for sine in (0, 1)]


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

    def __init__(self, plan: "Plan") -> None:
        self._plan = plan
        self._kernels = plan.kernels("phase")
        self._add = plan.analysis.append
        self._hop = plan.settings.hop
        self._points = points = plan.settings.transform
        self._bins = points // 4 + 1  # of each half
        self._step = ANGLE_STEPS // points
        self._width = (plan.count + 7) & ~7
        self._rows = max(points // 2 + 2, 2 * self._hop)
        self._area_words = self._rows * self._width
        work = memoryview(bytearray(16 * self._area_words))
        self._areas = [work[4 * self._area_words * area :] for area in range(4)]
        self._bit_lengths = bytearray(plan.count)

    def plan_spectrum(self, frames: memoryview) -> None:
        """Must come first."""
        plan, kernels, add = self._plan, self._kernels, self._add
        count, points, width, hop = plan.count, self._points, self._width, self._hop
        work, bit_lengths, totals = self._areas[0], self._bit_lengths, bytearray(4 * count)
        add((kernels.scale_frames, frames, 0, work, totals, bit_lengths, count, 2 * hop, width))
        jobs: "list[int]" = []
        for odd, sine, turn in _HALVES:
            jobs += (odd, hop, (2 + sine) * self._rows + odd, self._bins)
            jobs += (turn, odd * self._step, 0, 2 * self._step)
        self._dot(plan.tables.cosine_q14, jobs)
        add((kernels.square_bins, self._areas[2], 0, work, self._area_words, points, width))
        plan.take_logs(work, (points // 2 + 1) * width)
        plan.take_logs(totals, count)
        add((kernels.floor_bins, work, 0, totals, bit_lengths, count, points, width))

    def plan_flux(self, sums: bytearray, features: bytearray) -> None:
        """Start the flux of the first lanes, which are the raw signal's."""
        plan = self._plan
        before_q10 = plan.state(plan.count * self._points // 2)
        buffers = (before_q10, 0, self._areas[0], self._bit_lengths, sums, features)
        rest = (plan.tables.exp2_q15, plan.count, self._points, self._width)
        self._add((self._kernels.sum_changes,) + buffers + rest)

    def plan_minimum_phase(self, frames: memoryview) -> None:
        """Must come last, because it uses up the spectrum."""
        tables, kernels, add = self._plan.tables, self._kernels, self._add
        points, width, rows, hop = self._points, self._width, self._rows, self._hop
        work, imaginary_halves, real, real_halves = self._areas
        jobs: "list[int]" = []
        for odd in (0, 1):  # only bins at an odd distance bear on a phase
            jobs += (1 - odd, points // 2, 2 * rows + odd, self._bins - odd, 2 * odd - 1, 2, -2, 0)
        self._dot(tables.fold_q18, jobs)
        headroom_q10 = (tables.top_bits[points // 2] - 1) << 10
        buffers = (real, 0, work, tables.cosine_q14, tables.exp2_q15)
        add((kernels.rotate_bins,) + buffers + (headroom_q10, points, width))
        add((kernels.split_bins, real, real_halves, 1, points, width))
        add((kernels.split_bins, work, imaginary_halves, -1, points, width))
        jobs = []
        for odd, sine, turn in _HALVES:
            jobs += ((3 - 2 * sine) * rows + odd, self._bins, 2 * sine * rows + odd, hop)
            jobs += (turn, 0, odd * self._step, 2 * self._step)
        self._dot(tables.cosine_q14, jobs)
        sizes = (2 * self._area_words, self._plan.count, 2 * hop, width)
        add((kernels.unscale_frames, work, 0, frames, self._bit_lengths) + sizes)

    def _dot(self, table: bytearray, jobs: "list[int]") -> None:
        sizes = (len(table) // 2 - 1, array("i", jobs), len(jobs) // 8, self._width)
        self._add((self._kernels.dot_rows, self._areas[0], 0, table) + sizes)
