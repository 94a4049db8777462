"""A Pi's self-test, which the launcher runs in the folder of the release on trial."""

import importlib
import sys
import time
from pathlib import Path

from speechflag.common.errors import SpeechflagError
from speechflag.running.model import load_model
from speechflag_fw import config
from speechflag_fw.ports.cpython.outputs import open_outputs
from speechflag_fw.update import selftest


def run() -> int:
    """Also prove that `run` imports and that the outputs open. Return the load in percent."""
    importlib.import_module("speechflag.cli.run")
    settings = config.load("config.json", config.LINUX)
    if settings["board"] == "ganglion":
        importlib.import_module("bleak")
    open_outputs(settings).close()
    model = load_model(Path("model.tflite"))
    # Processor time, since a Pi that is booting has much else to do.
    return selftest.run(
        ".",
        lambda output: model.detector(output, frames=True),
        lambda: time.process_time_ns() // 1_000_000,
    )


if __name__ == "__main__":
    try:
        print(run())
    except SpeechflagError as error:
        sys.exit(str(error))
