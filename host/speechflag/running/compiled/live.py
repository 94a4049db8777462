"""The detector's pipeline for live signal, compiled where it can be."""

from array import array
from collections.abc import Sequence
from typing import TYPE_CHECKING

from speechflag.running.compiled.library import (
    SAMPLES_WORTH_LOADING,
    Library,
    can_compile,
    supplier,
)
from speechflag.running.compiled.program import Program, plan_for
from speechflag_fw.kernels.numpy_net import Net
from speechflag_fw.kernels.numpy_pipeline import NumpyPipeline
from speechflag_fw.network import Layer
from speechflag_fw.settings import Settings

if TYPE_CHECKING:
    from speechflag_fw.detector import Pipeline

_LONGEST_REPLAY_SECONDS = 600


def quickest_pipeline(settings: Settings, layers: Sequence[Layer]) -> "Pipeline":
    """The quickest pipeline that can start at once."""
    if not can_compile():
        return NumpyPipeline(settings, Net(layers))
    if library := supplier.for_job(0) or supplier.at_hand():
        return CompiledPipeline(library, settings, layers)
    return SwitchingPipeline(settings, layers)


class CompiledPipeline:
    """Makes all the kernel calls of a frame in one call from Python."""

    def __init__(self, library: Library, settings: Settings, layers: Sequence[Layer]) -> None:
        self._library = library
        self._settings = settings
        self._plan = plan_for(library, settings, layers)
        self._reset = Program(library, self._plan.reset)
        self._prepare(max(settings.channels) + 1)
        self.reset()

    def reset(self) -> None:
        self.bad_mask = 0
        self._whole = False
        self._reset.run()

    def step_rows(self, rows: Sequence[int], first: int, width: int) -> int:
        if width != self._width:
            self._prepare(width)
        self._rows[:] = rows[first : first + len(self._rows)]  # type: ignore[call-overload]
        self._frame.run()
        conditions = self._plan.conditions
        self.bad_mask = conditions[0] | conditions[1] << 8
        if not self._whole:
            self._whole = True
            return -1
        return self._plan.outputs[0] if conditions[2] else 0

    def _prepare(self, width: int) -> None:
        """The kernels check no bounds, so they read a copy of the rows whose size is known."""
        plan, channels, hop = self._plan, self._settings.channels, self._settings.hop
        if width <= max(channels):
            raise IndexError
        self._width = width
        self._rows = memoryview(array("i", [0]) * (hop * width))
        take = (self._library.take_rows, self._rows, plan.raw, 0, width, plan.row_layout(channels))
        calls = [take, *plan.filtering, *plan.analysis, *plan.normalising, *plan.inference]
        self._frame = Program(self._library, calls)


class SwitchingPipeline:
    """Starts on NumPy. If the signal goes on, it has the kernels compiled, and moves to them.

    The compiled pipeline is first given every hop since the last reset, so no score changes.
    """

    def __init__(self, settings: Settings, layers: Sequence[Layer]) -> None:
        self._settings = settings
        self._layers = layers
        self._pipeline: Pipeline = NumpyPipeline(settings, Net(layers))
        self._samples = 0
        self.reset()

    def reset(self) -> None:
        self.bad_mask = 0
        self._pipeline.reset()
        waiting = isinstance(self._pipeline, NumpyPipeline)
        self._replay: list[tuple[Sequence[int], int]] | None = [] if waiting else None

    def step_rows(self, rows: Sequence[int], first: int, width: int) -> int:
        if self._replay is not None:
            self._switch_or_keep(self._replay, rows[first : first + width * self._settings.hop])
        score = self._pipeline.step_rows(rows, first, width)
        self.bad_mask = self._pipeline.bad_mask
        return score

    def _switch_or_keep(self, replay: list[tuple[Sequence[int], int]], hop: Sequence[int]) -> None:
        settings = self._settings
        if library := supplier.at_hand():
            self._pipeline = CompiledPipeline(library, settings, self._layers)
            for rows, width in replay:
                self._pipeline.step_rows(rows, 0, width)
            self._replay = None
            return
        replay.append((hop, len(hop) // settings.hop))
        self._samples += settings.hop * len(settings.channels)
        if self._samples >= SAMPLES_WORTH_LOADING:
            supplier.compile_in_background()
        if len(replay) * settings.hop > _LONGEST_REPLAY_SECONDS * settings.rate:
            self._replay = None  # it can still switch after a reset
