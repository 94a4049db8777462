"""`speechflag inspect`: what a recording holds, and how it was read."""

import argparse
import json
from pathlib import Path

from speechflag.cli.options import add_read_options, read_options
from speechflag.recordings import read_recording
from speechflag.recordings.summary import describe, summarise


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_read_options(parser)


def main(args: argparse.Namespace) -> int:
    summary = summarise(read_recording(args.recording, read_options(args)))
    print(json.dumps(summary) if args.json else describe(summary))
    return 0
