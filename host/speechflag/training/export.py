"""Quantises a trained net into a model file, and checks that with a stock interpreter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import DeviceError
from speechflag.running.engines import agrees, open_engine
from speechflag.running.model import Model
from speechflag.training.float_net import INPUT_STEP, Floats, Shape
from speechflag_export import model_file
from speechflag_export.writer import Dense, write_graph
from speechflag_fw.settings import Settings

_RANGE_FRAMES = 60_000
_RUN_FRAMES = 200
_KEPT_SHARE = 0.9999  # of a layer's outputs; room for the rest would coarsen them all
# Past these, an int8 tanh or sigmoid has reached its last step.
_TANH_REACH = 3.2
_LOGIT_REACH = 6.5
_VERIFIED_FRAMES = 2000


def quantise(shape: Shape, weights: Floats, inputs: NDArray[np.int8]) -> list[Dense]:
    """The layers, with the range of each one's outputs taken from these training frames."""
    runs = np.arange(len(inputs)) // _RUN_FRAMES
    sample = inputs[runs % -(-len(inputs) // _RANGE_FRAMES) == 0]
    outputs = shape.outputs(weights, np.pad(sample, ((shape.window, 0), (0, 0))) * INPUT_STEP)
    *hidden, last = shape.layers(weights)
    layers = []
    for (matrix, bias), values in zip(hidden, outputs, strict=False):
        reach = _TANH_REACH if shape.activation == "tanh" else np.quantile(values, _KEPT_SHARE)
        layers.append(Dense(matrix, bias, shape.activation, -float(reach), float(reach)))
    return [*layers, Dense(*last, "sigmoid", -_LOGIT_REACH, _LOGIT_REACH)]


def to_model(layers: list[Dense], settings: Settings, metadata: dict[str, Any]) -> Model:
    entry = model_file.unsealed_entry(settings, metadata)
    frames = 2 ** (len(layers) - 2)
    graph = write_graph(layers, frames, float(INPUT_STEP), model_file.METADATA_NAME, entry)
    return Model(model_file.seal(graph))


def verify(model: Model, inputs: NDArray[np.int8]) -> None:
    """Fail unless a stock interpreter opens the file and agrees with the built-in engine."""
    stock = open_engine("litert", model.data, model.layers)
    if not agrees(stock, model.layers, inputs[:_VERIFIED_FRAMES]):
        raise DeviceError(
            "LiteRT's scores differ from the built-in engine's, so the model was not written. "
            "Install the version of LiteRT that constraints.txt pins"
        )
