"""`speechflag detect`."""

import argparse
from pathlib import Path

from speechflag.cli.options import add_read_options, read_options
from speechflag.cli.view import stdout_output
from speechflag.running.engines import ENGINES
from speechflag.running.model import load_model


def add_detection_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `detect` and `run` share."""
    parser.add_argument("--frames", action="store_true", help="also print every frame's score")
    parser.add_argument("--engine", choices=ENGINES, default="builtin", help="what runs the net")
    parser.add_argument(
        "--words", type=Path, metavar="MODEL", help="name each word, with a 'decode train' model"
    )


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.tflite")
    parser.add_argument("recording", type=Path, metavar="RECORDING")
    add_detection_options(parser)
    add_read_options(parser)


def main(args: argparse.Namespace) -> int:
    # `run` imports this module for its flags, and needs neither of these.
    from speechflag.recordings import read_recording
    from speechflag.running.detection import send_events

    model = load_model(args.model)
    recording = read_recording(args.recording, read_options(args))
    send_events(model, recording, stdout_output(live=False), args.frames, args.engine, args.words)
    return 0
