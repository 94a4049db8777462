"""The net before quantisation. Its weights are one flat vector, which optimisers like."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import require
from speechflag_export.convert import quiet
from speechflag_fw.kernels.numpy_arithmetic import Ints
from speechflag_fw.network import Layer

Floats = NDArray[np.float32]

INPUT_STEP = np.float32(1 / 16)  # the real size of one int8 step of a normalised feature


@cache
def tensorflow() -> Any:
    """TensorFlow on one thread, so that results do not depend on the number of cores."""
    with quiet():
        tf = require("tensorflow", "train")
        try:
            tf.config.set_visible_devices([], "GPU")
            tf.config.threading.set_intra_op_parallelism_threads(1)
            tf.config.threading.set_inter_op_parallelism_threads(1)
        except RuntimeError:
            pass  # the calling program has started TensorFlow its own way
        tf.constant(0.0)
    return tf


@dataclass(frozen=True)
class Shape:
    """A dense layer over each frame, `depth` residual layers of two taps, and one output."""

    inputs: int
    units: int
    depth: int
    activation: str

    @property
    def window(self) -> int:
        return 2**self.depth

    @property
    def sizes(self) -> list[tuple[int, int]]:
        joins = [(2 * self.units, self.units)] * self.depth
        return [(self.inputs, self.units), *joins, (self.units, 1)]

    def initial(self, random: np.random.Generator) -> Floats:
        """Random weights, small enough that each residual layer starts near the identity."""
        parts = []
        for index, (rows, columns) in enumerate(self.sizes):
            size = (0.5 if index else 1) / np.sqrt(rows)
            parts += [size * random.standard_normal(rows * columns), np.zeros(columns)]
        return np.concatenate(parts).astype(np.float32)

    def layers(self, weights: Any) -> list[tuple[Any, Any]]:
        """Each layer's matrix and bias, from an array or a tensor.

        The residual connection is added into the matrix, so the device runs dense layers only.
        """
        reshape = np.reshape if isinstance(weights, np.ndarray) else tensorflow().reshape
        layers = []
        at = 0
        for index, (rows, columns) in enumerate(self.sizes):
            matrix = reshape(weights[at : at + rows * columns], (rows, columns))
            at += rows * columns + columns
            layers.append((matrix + self._residual(index), weights[at - columns : at]))
        return layers

    def dequantised(self, layers: Sequence[Layer]) -> Floats:
        """The weights that an int8 net of this shape stands for."""
        parts = []
        for index, layer in enumerate(layers):
            step = layer.multiplier_q31 * 2.0 ** (-31.0 - layer.shift) * layer.output_scale
            matrix = layer.weights.T * step / layer.input_scale - self._residual(index)
            parts += [matrix.ravel(), layer.bias * step]
        return np.concatenate(parts).astype(np.float32)

    def _residual(self, index: int) -> Floats:
        identity = np.eye(*self.sizes[index], k=-self.units, dtype=np.float32)
        return identity * (0 < index <= self.depth)

    def logits(self, weights: Any, inputs: Any) -> Any:
        """(frames, inputs) to a logit for each frame from `window - 1` on, as arrays or tensors."""
        if isinstance(weights, np.ndarray):
            join: Any = np.concatenate
            activate: Any = np.tanh if self.activation == "tanh" else lambda x: np.maximum(x, 0)
        else:
            join, activate = tensorflow().concat, getattr(tensorflow().nn, self.activation)
        (first, first_bias), *joins, (last, last_bias) = self.layers(weights)
        values = activate(inputs @ first + first_bias)
        for index, (matrix, bias) in enumerate(joins):
            dilation = 2**index
            values = activate(join([values[:-dilation], values[dilation:]], 1) @ matrix + bias)
        return (values @ last + last_bias)[:, 0]

    def chances(self, weights: Floats, inputs: NDArray[np.int8]) -> Floats:
        """The probability of speech for every frame, from a reset."""
        padded = np.pad(inputs, ((self.window - 1, 0), (0, 0))) * INPUT_STEP
        return 0.5 + 0.5 * np.tanh(self.logits(weights, padded) / 2)

    def keras_model(self, weights: Floats) -> Any:
        """The same net for one window, as the tree of dense layers that is exported."""
        keras = tensorflow().keras
        frames = self.window
        values = inputs = keras.Input((frames, self.inputs), batch_size=1)
        for index, (matrix, bias) in enumerate(self.layers(weights)):
            if 0 < index <= self.depth:
                frames //= 2
                values = keras.layers.Reshape((frames, len(matrix)))(values)
            activation = "sigmoid" if index > self.depth else self.activation
            dense = keras.layers.Dense(len(bias), activation)
            values = dense(values)
            dense.set_weights([matrix, bias])
        return keras.Model(inputs, values)


class FloatEngine:
    """Scores as the net gave them before quantisation, to measure what that cost."""

    def __init__(self, shape: Shape, weights: Floats) -> None:
        self._shape = shape
        self._weights = weights
        self.reset()

    def reset(self) -> None:
        self._history = np.zeros((self._shape.window - 1, self._shape.inputs), dtype=np.int8)

    def run(self, inputs: NDArray[np.int8]) -> Ints:
        past = np.concatenate([self._history, inputs])
        self._history = past[len(inputs) :]
        chances = self._shape.chances(self._weights, past)[len(self._history) :]
        return np.minimum(np.rint(256 * chances), 255).astype(np.int64)
