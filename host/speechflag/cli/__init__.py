"""The command line. A command is a module with `configure(parser)` and `main(args)`."""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Sequence

from speechflag.common.errors import InputError, SpeechflagError
from speechflag_fw import __version__

_COMMANDS = {
    "demo": "simulate a wearer, train, export and stream through the firmware",
    "inspect": "describe a recording",
    "record": "acquire prompted data from a board and a microphone",
    "label": "make speech labels from audio",
    "fetch": "download a public dataset",
    "train": "train a detector and write it as an int8 .tflite file",
    "thresholds": "show or change a model's thresholds",
    "detect": "print the events for a recording",
    "evaluate": "score a model against labels",
    "crossval": "train and score, leaving out each subject, session, recording or time block",
    "check": "show each electrode's contact, live",
    "run": "run the detector on a live board",
    "emulate": "play a recording as a board",
    "replay": "play a recording through the firmware and compare with detect",
    "profile": "show whether a model fits each ESP32 chip",
    "build": "compile the ESP32 firmware and a model's device image",
    "flash": "write MicroPython, the firmware and a model to a blank ESP32",
    "provision": "install or update devices",
    "status": "show what a device runs",
    "rollback": "return a device to its previous version",
    "decode": "tell which word or phone it was",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="speechflag", description="Tell when the wearer speaks, from electrodes alone."
    )
    parser.add_argument("--version", action="version", version=f"speechflag {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # importing only this one keeps start-up short on a Pi
            module = importlib.import_module(f"speechflag.cli.{name}")
            module.configure(command)
            command.set_defaults(handler=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    log = logging.getLogger("speechflag")
    handler = logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        args = _parser(words[0] if words else None).parse_args(words)
        status = args.handler(args)
        sys.stdout.flush()
        return status
    except SpeechflagError as error:
        print(f"speechflag: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"speechflag: {error}. Check the path, its rights and free space", file=sys.stderr)
        return 2 if error.filename else 1
    except KeyboardInterrupt:
        return 130
    finally:
        log.removeHandler(handler)
