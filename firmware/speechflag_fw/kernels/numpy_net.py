"""The int8 net, a frame or many at a time, with tflite-micro's arithmetic."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from speechflag_fw.kernels.numpy_arithmetic import Ints
from speechflag_fw.network import Layer


class Stage:
    """One layer over (frames, inputs), with the past that its second tap needs."""

    def __init__(self, layer: Layer) -> None:
        self.layer = layer
        self.history: Ints | None = None
        self._weights = layer.weights.T.astype(np.float64)  # exact, and BLAS takes doubles
        self._bias = layer.bias - layer.input_zero * layer.weights.sum(axis=1, dtype=np.int64)
        self._multiplier_q31 = layer.multiplier_q31.astype(np.int64)
        self._shift = layer.shift.astype(np.int64)
        self._half = (1 << self._shift >> 1) + (layer.output_zero << self._shift)
        self._rounds = np.where(self._shift > 0, -1, 0)
        clamped = np.arange(-128, 128).clip(layer.low, layer.high)
        self._activation = clamped if layer.table is None else layer.table[clamped + 128]
        self._activation = self._activation.astype(np.int64)
        self._half += 128 << self._shift
        # Behind a ReLU no negative result matters, so the bias and both roundings are one addition.
        self._relu = layer.output_zero == -128
        self._addend_q31 = self._bias * self._multiplier_q31 + (1 << 30) + (self._half << 31)
        self._whole_shift = self._shift + 31

    def run(self, values: Ints) -> Ints:
        dilation = self.layer.dilation
        if dilation:
            if self.history is None:
                self.history = values[:1].repeat(dilation, axis=0)
            past = np.concatenate([self.history, values])
            self.history = past[-dilation:]
            values = np.concatenate([past[:-dilation], values], axis=1)
        total = (values.astype(np.float64) @ self._weights).astype(np.int64)
        if self._relu:
            index = total * self._multiplier_q31 + self._addend_q31 >> self._whole_shift
        else:
            # Two roundings: the doubling high multiply's goes up, the shift's away from zero.
            high = (total + self._bias) * self._multiplier_q31 + (1 << 30) >> 31
            index = high + self._half + (high >> 63 & self._rounds) >> self._shift
        return self._activation.take(index, mode="clip")


class Net:
    """Keeps each layer's recent inputs, so a frame costs one pass through each layer."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._stages = [Stage(layer) for layer in layers]
        self.reset()

    def reset(self) -> None:
        """Return to the state after inputs of 0 for ever."""
        for stage in self._stages:
            stage.history = None
        first = self._stages[0].layer
        self.run(np.zeros((1, first.weights.shape[1] // (2 if first.dilation else 1)), np.int8))

    def run(self, inputs: NDArray[np.int8]) -> Ints:
        """(frames, inputs) to a score from 0 to 255 for each frame."""
        values = inputs.astype(np.int64)
        for stage in self._stages:
            values = stage.run(values)
        return values[:, 0] + 128
