"""Quantises a trained net, and checks the finished file with a stock interpreter."""

import numpy as np
from numpy.typing import NDArray

from speechflag.common.errors import DeviceError
from speechflag.running.engines import agrees, open_engine, windows
from speechflag.running.model import Model
from speechflag.training.float_net import INPUT_STEP, Floats, Shape
from speechflag_export.convert import to_int8

_CALIBRATION_WINDOWS = 400
_VERIFIED_FRAMES = 2000


def quantise(shape: Shape, weights: Floats, inputs: NDArray[np.int8]) -> bytes:
    """The int8 graph, with activation ranges taken from these training frames."""
    every = windows(inputs, shape.window)
    examples = list(every[:: -(-len(every) // _CALIBRATION_WINDOWS)])
    # Both ends of int8, so that the graph's input is the normaliser's output as it stands.
    for end in (-128, 127):
        examples.append(np.zeros_like(every[0]))
        examples[-1][0, 0] = end
    return to_int8(shape.keras_model(weights), (example * INPUT_STEP for example in examples))


def verify(model: Model, inputs: NDArray[np.int8]) -> None:
    """Fail unless a stock interpreter opens the file and agrees with the built-in engine."""
    stock = open_engine("litert", model.data, model.layers)
    if not agrees(stock, model.layers, inputs[:_VERIFIED_FRAMES]):
        raise DeviceError(
            "LiteRT's scores differ from the built-in engine's, so the model was not written. "
            "Install the versions of TensorFlow and LiteRT that constraints.txt pins"
        )
