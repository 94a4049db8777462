"""Writes a chain of dense layers as a fully int8 .tflite file, in the form that `graph` reads.

TensorFlow's converter does the same job, but `calibrate` must run without TensorFlow.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import flatbuffers
import numpy as np
import tflite
from numpy.typing import NDArray

_SCHEMA_VERSION = 3
_Operators = tflite.BuiltinOperator
# The version of each operator that first took int8.
_VERSIONS = {
    _Operators.FULLY_CONNECTED: 5,
    _Operators.RESHAPE: 1,
    _Operators.TANH: 2,
    _Operators.LOGISTIC: 2,
}
# The format fixes the scale and zero point of these functions' outputs.
_CURVES = {"tanh": (_Operators.TANH, 1 / 128, 0), "sigmoid": (_Operators.LOGISTIC, 1 / 256, -128)}


class Dense(NamedTuple):
    """`activation(x @ matrix + bias)`. A matrix twice as tall as `x` is wide joins two frames."""

    matrix: NDArray[np.floating]
    bias: NDArray[np.floating]
    activation: str  # "relu", "tanh" or "sigmoid"
    low: float  # the range that int8 must hold, before any tanh or sigmoid
    high: float


class _Tensor(NamedTuple):
    index_in_graph: int
    scale: float


def write_graph(
    layers: Sequence[Dense], frames: int, input_scale: float, entry_name: bytes, entry: bytes
) -> bytes:
    """The file of a net that takes (1, frames, inputs), with one entry of metadata."""
    graph = _Graph()
    width = len(layers[0].matrix)
    values = first = graph.tensor((1, frames, width), input_scale, name="features")
    zero = 0
    for layer in layers:
        if len(layer.matrix) != width:
            frames //= 2
            values = graph.reshape(values, (1, frames, len(layer.matrix)), zero)
        width = len(layer.bias)
        values, zero = graph.dense(values, layer, (1, frames, width))
        if layer.activation in _CURVES:
            code, scale, zero = _CURVES[layer.activation]
            name = "score" if layer is layers[-1] else None
            before, values = values, graph.tensor((1, frames, width), scale, zero, name=name)
            graph.operator(code, [before], values)
    return graph.finish(first, values, entry_name, entry)


class _Graph:
    def __init__(self) -> None:
        self._builder = flatbuffers.Builder()
        self._tensors: list[int] = []
        self._operators: list[int] = []
        self._codes: list[int] = []
        self._buffers = [self._table("Buffer")]  # the first is empty by convention

    def tensor(
        self,
        shape: Sequence[int],
        scale: float,
        zero: int = 0,
        constant: NDArray[Any] | None = None,
        name: str | None = None,
    ) -> _Tensor:
        wide = constant is not None and constant.itemsize == 4
        fields = {
            "Shape": self._numbers(shape),
            "Type": tflite.TensorType.INT32 if wide else tflite.TensorType.INT8,
            "Buffer": 0 if constant is None else self._buffer(constant.tobytes()),
            "Name": self._builder.CreateString(name or f"tensor_{len(self._tensors)}"),
        }
        if scale:
            fields["Quantization"] = self._table(
                "QuantizationParameters",
                Scale=self._numbers([scale], "<f4"),
                ZeroPoint=self._numbers([zero], "<i8"),
            )
        self._tensors.append(self._table("Tensor", **fields))
        return _Tensor(len(self._tensors) - 1, float(np.float32(scale)))

    def reshape(self, values: _Tensor, shape: tuple[int, ...], zero: int) -> _Tensor:
        sizes = self.tensor([len(shape)], 0, constant=np.array(shape, "<i4"))
        output = self.tensor(shape, values.scale, zero)
        self.operator(_Operators.RESHAPE, [values, sizes], output)
        return output

    def dense(self, values: _Tensor, layer: Dense, shape: tuple[int, ...]) -> tuple[_Tensor, int]:
        """The layer's output and its zero point."""
        # One scale for all outputs: tflite-runtime 2.14 silently misreads a scale for each.
        step = max(float(np.abs(layer.matrix).max()), 1e-3) / 127
        steps = np.rint(layer.matrix.T / step).astype("i1")
        weights = self.tensor(steps.shape, step, constant=steps)
        product = values.scale * weights.scale
        bias = self.tensor(
            [len(steps)], product, constant=np.rint(layer.bias / product).astype("<i4")
        )
        relu = layer.activation == "relu"
        low = 0.0 if relu else min(layer.low, 0)
        scale = max((max(layer.high, 0) - low) / 255, 2 * product)
        zero = round(-128 - low / scale)
        output = self.tensor(shape, scale, zero)
        functions = tflite.ActivationFunctionType
        options = self._table(
            "FullyConnectedOptions",
            FusedActivationFunction=functions.RELU if relu else functions.NONE,
            KeepNumDims=True,
        )
        self.operator(
            _Operators.FULLY_CONNECTED,
            [values, weights, bias],
            output,
            BuiltinOptionsType=tflite.BuiltinOptions.FullyConnectedOptions,
            BuiltinOptions=options,
        )
        return output, zero

    def operator(self, code: int, inputs: list[_Tensor], output: _Tensor, **options: int) -> None:
        if code not in self._codes:
            self._codes.append(code)
        operator = self._table(
            "Operator",
            OpcodeIndex=self._codes.index(code),
            Inputs=self._numbers([each.index_in_graph for each in inputs]),
            Outputs=self._numbers([output.index_in_graph]),
            **options,
        )
        self._operators.append(operator)

    def finish(self, first: _Tensor, last: _Tensor, entry_name: bytes, entry: bytes) -> bytes:
        builder = self._builder
        graph = self._table(
            "SubGraph",
            Tensors=self._tables(self._tensors),
            Inputs=self._numbers([first.index_in_graph]),
            Outputs=self._numbers([last.index_in_graph]),
            Operators=self._tables(self._operators),
        )
        codes = [
            self._table(
                "OperatorCode",
                DeprecatedBuiltinCode=code,
                BuiltinCode=code,
                Version=_VERSIONS[code],
            )
            for code in self._codes
        ]
        name = builder.CreateString(entry_name)
        metadata = self._table("Metadata", Name=name, Buffer=self._buffer(entry))
        model = self._table(
            "Model",
            Version=_SCHEMA_VERSION,
            OperatorCodes=self._tables(codes),
            Subgraphs=self._tables([graph]),
            Buffers=self._tables(self._buffers),
            Metadata=self._tables([metadata]),
        )
        builder.Finish(model, file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _table(self, kind: str, **fields: int) -> int:
        getattr(tflite, f"{kind}Start")(self._builder)
        for field, value in fields.items():
            getattr(tflite, f"{kind}Add{field}")(self._builder, value)
        return getattr(tflite, f"{kind}End")(self._builder)

    def _tables(self, offsets: Sequence[int]) -> int:
        self._builder.StartVector(4, len(offsets), 4)
        for offset in reversed(offsets):
            self._builder.PrependUOffsetTRelative(offset)
        return self._builder.EndVector()

    def _numbers(self, values: Sequence[float], kind: str = "<i4") -> int:
        return self._builder.CreateNumpyVector(np.array(values, kind))

    def _buffer(self, data: bytes) -> int:
        self._builder.Prep(16, len(data))  # the schema asks for data on 16-byte bounds
        self._buffers.append(self._table("Buffer", Data=self._builder.CreateByteVector(data)))
        return len(self._buffers) - 1
