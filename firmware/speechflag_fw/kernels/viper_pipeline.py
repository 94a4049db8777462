"""The detector's pipeline on a chip: it makes the calls that `viper_plan` listed."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from speechflag_fw.kernels.viper_plan import Plan

    Call = tuple[Any, ...]  # a kernel, then its arguments


class ViperPipeline:
    def __init__(self, plan: "Plan") -> None:
        settings = plan.settings
        self._calls = tuple(plan.filtering + plan.analysis + [plan.normalising] + plan.inference)
        self._reset = tuple(plan.reset)
        self._put_row = plan.kernels("filter").put_row
        self._take_rows = plan.kernels("filter").take_rows
        self._hops = plan.hops
        self._hop = settings.hop
        self._columns = bytes(settings.channels)
        self._last_column = max(settings.channels)
        self._conditions = plan.conditions
        self._score = plan.score
        self.reset()

    def reset(self) -> None:
        self.bad_mask = 0
        self._whole = False
        run(self._reset)

    def put(self, row: "Sequence[int]", slot: int) -> None:
        """`row` is an array of int32."""
        if len(row) <= self._last_column or not 0 <= slot < self._hop:
            raise IndexError
        self._put_row(self._hops, slot, row, self._columns, len(self._columns), self._hop)

    def step_rows(self, rows: "Sequence[int]", first: int, width: int) -> int:
        if first < 0 or width <= self._last_column or len(rows) < first + width * self._hop:
            raise IndexError
        self._take(rows, first, width)
        return self.step()

    def _take(self, rows: "Sequence[int]", first: int, width: int) -> None:
        self._take_rows(
            rows, self._hops, first, width, self._columns, len(self._columns), self._hop
        )

    def step(self) -> int:
        run(self._calls)
        conditions = self._conditions
        self.bad_mask = conditions[0] | conditions[1] << 8
        if not self._whole:
            self._whole = True
            return -1
        return self._score[0] if conditions[2] else 0


def run(calls: "Sequence[Call]") -> None:
    """`c[0](*c[1:])` for each, written out because a starred call allocates."""
    for c in calls:
        count = len(c) - 1
        if count == 7:
            c[0](c[1], c[2], c[3], c[4], c[5], c[6], c[7])
        elif count == 6:
            c[0](c[1], c[2], c[3], c[4], c[5], c[6])
        elif count == 5:
            c[0](c[1], c[2], c[3], c[4], c[5])
        elif count == 4:
            c[0](c[1], c[2], c[3], c[4])
        elif count == 8:
            c[0](c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8])
        elif count == 10:
            c[0](c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], c[10])
        elif count == 13:
            c[0](c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], c[10], c[11], c[12], c[13])
        else:
            kernel, first, second = c
            kernel(first, second)
