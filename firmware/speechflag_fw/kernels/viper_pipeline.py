"""The detector's pipeline on a chip: it makes the calls that `viper_plan` listed."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from speechflag_fw.kernels.viper_plan import Plan


class ViperPipeline:
    def __init__(self, plan: "Plan") -> None:
        settings = plan.settings
        self._calls = tuple(plan.filtering + plan.analysis + plan.normalising + plan.inference)
        self._reset = tuple(plan.reset)
        self._run = plan.kernels("calls").run
        self._take_rows = plan.kernels("filter").take_rows
        self._raw = plan.raw
        self._layout = plan.row_layout(settings.channels)
        self._hop = settings.hop
        self._last_column = max(settings.channels)
        self._conditions = plan.conditions
        self._score = plan.outputs
        self.reset()

    def reset(self) -> None:
        self.bad_mask = 0
        self._whole = False
        self._run(self._reset)

    def step_rows(self, rows: "Sequence[int]", first: int, width: int) -> int:
        """`rows` is an array of int32. One more local would put this call's frame on the heap."""
        if first < 0 or width <= self._last_column or len(rows) < first + width * self._hop:
            raise IndexError
        self._take_rows(rows, self._raw, first, width, self._layout)
        self._run(self._calls)
        self.bad_mask = self._conditions[0] | self._conditions[1] << 8
        if not self._whole:
            self._whole = True
            return -1
        return self._score[0] if self._conditions[2] else 0
