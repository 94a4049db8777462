"""`speechflag run`: the detector on a live source."""

import argparse
import os
from contextlib import closing
from pathlib import Path

from speechflag.cli.arguments import number_between
from speechflag.cli.detect import add_detection_options
from speechflag.cli.output_options import add_output_options, config_with_outputs
from speechflag.cli.source_options import add_signal_options, add_source_options, open_source
from speechflag.cli.view import stdout_output
from speechflag.running.live import model_for, run_detector
from speechflag.running.model import load_model
from speechflag_fw import config as device_config
from speechflag_fw.ports.cpython.outputs import open_outputs
from speechflag_fw.ports.cpython.service import HealthFile, SystemdWatchdog


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.tflite")
    parser.add_argument(
        "--duration",
        type=number_between(0.001, 1e9),
        metavar="S",
        help="stop after S seconds of signal, lost samples included",
    )
    parser.add_argument(
        "--config",
        metavar="FILE.json",
        help="run as a service from a device config, and wait for ever for the board",
    )
    add_detection_options(parser)
    add_source_options(parser)
    add_signal_options(parser)
    add_output_options(parser)


def main(args: argparse.Namespace) -> int:
    stored = device_config.load(args.config, device_config.LINUX) if args.config else {}
    config = config_with_outputs(args, stored)
    with open_source(args, stored, persistent=bool(args.config)) as source:
        model = model_for(source, load_model(args.model), args.mains, args.channels)
        on, off = config["thresholds"]["on"], config["thresholds"]["off"]
        if on or off:
            on = on or model.settings.on
            model = model.with_thresholds(on, off or min(on, model.settings.off))
        with closing(open_outputs(config, console=stdout_output())) as outputs:
            folder = os.environ.get("RUNTIME_DIRECTORY") if args.config else None
            output = HealthFile(outputs, Path(folder)) if folder else outputs
            frames = args.frames or config["frames"]
            detector = model.detector(output, frames, args.engine, args.words)
            watchdog = SystemdWatchdog()
            run_detector(source, model, detector, (), args.duration, config["health_s"], watchdog)
    return 0
