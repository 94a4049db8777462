"""The firmware's own plan for a model, with its calls made from compiled code."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from speechflag.running.compiled.library import CALL_WORDS, Library
from speechflag_export.image import pack_image
from speechflag_export.settings_json import input_count
from speechflag_fw import image
from speechflag_fw.kernels.viper_plan import Plan
from speechflag_fw.network import Layer
from speechflag_fw.settings import Settings


class EachRow:
    """As a call's first argument: the next row of an array, each time that the call is made."""

    def __init__(self, rows: np.ndarray) -> None:
        if not rows.flags.c_contiguous:
            raise ValueError("kernels need contiguous rows")
        self.rows = rows


class Program:
    """A list of calls, each a kernel's address followed by its buffers and integers."""

    def __init__(self, library: Library, calls: Sequence[tuple[Any, ...]]) -> None:
        self._library = library
        self._buffers: list[np.ndarray] = []  # so that none is freed or moved
        self._table = np.zeros((len(calls), CALL_WORDS), dtype=np.int64)
        for words, (kernel, first, *rest) in zip(self._table, calls, strict=True):
            stride = 0
            if isinstance(first, EachRow):
                stride = first.rows[:1].nbytes
                first = first.rows
            words[: 3 + len(rest)] = [kernel, stride, *map(self._word, (first, *rest))]
        self._address = self._table.ctypes.data

    def run(self, repeats: int = 1) -> None:
        """Make all the calls in order, `repeats` times."""
        self._library.run_calls(self._address, len(self._table), repeats)

    def _word(self, argument: Any) -> int:
        if isinstance(argument, int):
            return argument
        buffer = argument if isinstance(argument, np.ndarray) else np.frombuffer(argument, np.uint8)
        self._buffers.append(buffer)
        return buffer.ctypes.data


def plan_for(library: Library, settings: Settings, layers: Sequence[Layer] = ()) -> Plan:
    """The plan of a model's device image, already reset. Without `layers` it has no net."""
    if not layers:
        nothing = np.zeros(1, np.int32)
        weights = np.zeros((1, input_count(settings)), np.int8)
        layers = [Layer(weights, nothing, nothing, nothing, 0, 0, 0, 0)]
    plan = image.read(io.BytesIO(pack_image(settings, layers)), lambda _: library)
    Program(library, plan.reset).run()
    return plan
