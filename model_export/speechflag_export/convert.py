"""Keras to a fully int8 .tflite file. The only module here that needs TensorFlow."""

import contextlib
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from speechflag_export import model_file


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Hide TensorFlow's chatter, which its C++ half writes straight to the descriptors."""
    with tempfile.TemporaryFile("w") as sink, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sys.stdout.flush()
        sys.stderr.flush()
        handlers = logging.root.handlers[:]  # it adds one, which would print each line twice
        saved = [os.dup(1), os.dup(2)]
        os.dup2(sink.fileno(), 1)
        os.dup2(sink.fileno(), 2)
        try:
            with contextlib.redirect_stdout(sink):
                yield
        finally:
            logging.root.handlers[:] = handlers
            for descriptor, copy in enumerate(saved, 1):
                os.dup2(copy, descriptor)
                os.close(copy)


def to_int8(keras_model: Any, representative_inputs: Iterable[NDArray[Any]]) -> bytes:
    """Quantise a model of batch size 1. Each representative input is one example, unbatched."""
    import tensorflow as tf

    examples = [[np.asarray(example, dtype=np.float32)[None]] for example in representative_inputs]
    with quiet():
        converter = tf.lite.TFLiteConverter.from_keras_model(keras_model)
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = lambda: iter(examples)
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = converter.inference_output_type = tf.int8
        # Older interpreters, such as tflite-runtime 2.14, silently misread a dense layer that has
        # a scale for each output.
        converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        return converter.convert()


def with_entry(graph: bytes, entry_name: bytes, content: bytes) -> bytes:
    """A converted graph with a `model_file.unsealed` metadata entry added, and sealed."""
    from tensorflow.lite.python import schema_py_generated as schema
    from tensorflow.lite.tools import flatbuffer_utils

    model = flatbuffer_utils.convert_bytearray_to_object(bytearray(graph))
    # Keras numbers its names by how many models the process has built; equal nets must be equal.
    for index, tensor in enumerate(model.subgraphs[0].tensors):
        tensor.name = f"tensor_{index}"
    model.subgraphs[0].tensors[model.subgraphs[0].inputs[0]].name = "features"
    model.subgraphs[0].tensors[model.subgraphs[0].outputs[0]].name = "score"
    model.signatureDefs = None
    buffer, entry = schema.BufferT(), schema.MetadataT()
    buffer.data = np.frombuffer(content, dtype=np.uint8)
    entry.name, entry.buffer = entry_name, len(model.buffers)
    model.buffers.append(buffer)
    model.metadata = [*(model.metadata or ()), entry]
    return model_file.seal(bytes(flatbuffer_utils.convert_object_to_bytearray(model)))
