"""The net before quantisation, in NumPy. Its weights are one flat vector, which optimisers like.

The gradient is written out, and Keras is not used, because `calibrate` trains this same net on
a Raspberry Pi or a laptop that has no TensorFlow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from speechflag_fw.kernels.numpy_arithmetic import Ints
from speechflag_fw.network import Layer

Floats = NDArray[np.float32]

INPUT_STEP = np.float32(1 / 16)  # the real size of one int8 step of a normalised feature
_BLOCK_FRAMES = 4096  # keeps a long recording's activations in the cache


@dataclass(frozen=True)
class Shape:
    """A dense layer over each frame, `depth` residual layers of two taps, and one output."""

    inputs: int
    units: int
    depth: int
    activation: str

    @classmethod
    def of(cls, layers: Sequence[Layer]) -> "Shape":
        units, inputs = layers[0].weights.shape
        return cls(inputs, units, len(layers) - 2, "relu" if layers[0].table is None else "tanh")

    @property
    def window(self) -> int:
        """How many frames one score depends on."""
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

    def layers(self, weights: Floats) -> list[tuple[Floats, Floats]]:
        """Each layer's matrix and bias.

        The residual connection is added into the matrix, so the device runs dense layers only.
        """
        layers = []
        at = 0
        for index, (rows, columns) in enumerate(self.sizes):
            matrix = weights[at : at + rows * columns].reshape(rows, columns)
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

    def outputs(self, weights: Floats, inputs: Floats) -> list[Floats]:
        """What each layer gives for (frames, inputs). The last is logits, from `window - 1` on."""
        outputs = []
        values = inputs
        for index, (matrix, bias) in enumerate(self.layers(weights)):
            if dilation := self._dilation(index):
                total = values[:-dilation] @ matrix[: self.units]
                total += values[dilation:] @ matrix[self.units :]
            else:
                total = values @ matrix
            total += bias
            if index > self.depth:
                values = total
            elif self.activation == "tanh":
                values = np.tanh(total, out=total)
            else:
                values = np.maximum(total, 0, out=total)
            outputs.append(values)
        return outputs

    def logits(self, weights: Floats, inputs: Floats) -> Floats:
        return self.outputs(weights, inputs)[-1][:, 0]

    def loss_and_gradient(
        self, weights: Floats, inputs: Floats, truth: Floats, importance: Floats
    ) -> tuple[float, Floats]:
        """The cross-entropy of the logits against `truth`, as a mean weighted by `importance`."""
        *below, logits = inputs, *self.outputs(weights, inputs)
        logits, importance = logits[:, 0], importance / max(importance.sum(), np.float32(1e-6))
        loss = np.sum(importance * (np.logaddexp(0, logits) - truth * logits), dtype=np.float64)
        error = ((_sigmoid(logits) - truth) * importance).astype(np.float32)[:, None]
        ones = np.ones(len(inputs), np.float32)
        parts: list[Floats] = []  # from the last bias back to the first matrix
        for index, (matrix, _) in reversed(list(enumerate(self.layers(weights)))):
            values = below[index]
            parts.append(ones[: len(error)] @ error)
            if dilation := self._dilation(index):
                parts += [values[dilation:].T @ error, values[:-dilation].T @ error]
                earlier = error @ matrix[: self.units].T
                error = np.concatenate([0 * earlier[:dilation], error @ matrix[self.units :].T])
                error[:-dilation] += earlier
            else:
                parts.append(values.T @ error)
                if not index:
                    break
                error = error * matrix.T
            error *= 1 - values**2 if self.activation == "tanh" else values > 0
        return float(loss), np.concatenate([part.ravel() for part in reversed(parts)])

    def chances(self, weights: Floats, inputs: NDArray[np.int8]) -> Floats:
        """The probability of speech for every frame, from a reset."""
        context = self.window - 1
        padded = np.pad(inputs, ((context, 0), (0, 0)))
        logits = [
            self.logits(weights, padded[start : start + _BLOCK_FRAMES + context] * INPUT_STEP)
            for start in range(0, len(inputs), _BLOCK_FRAMES)
        ]
        return _sigmoid(np.concatenate([np.zeros(0, np.float32), *logits]))

    def _dilation(self, index: int) -> int:
        return 2 ** (index - 1) if 0 < index <= self.depth else 0

    def _residual(self, index: int) -> Floats:
        identity = np.eye(*self.sizes[index], k=-self.units, dtype=np.float32)
        return identity * (0 < index <= self.depth)


def _sigmoid(logits: Floats) -> Floats:
    return np.tanh(logits / np.float32(2)) / np.float32(2) + np.float32(0.5)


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
