"""`speechflag inspect`: what a recording or a folder holds, and how it was read."""

import argparse
import json
import logging
from pathlib import Path

from speechflag.cli.options import add_read_options, read_options
from speechflag.common.errors import InputError
from speechflag.recordings import ReadOptions, load_dataset, read_recording
from speechflag.recordings.summary import describe, describe_folder, summarise, summarise_folder

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a recording, or a folder of them"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_read_options(parser)


def main(args: argparse.Namespace) -> int:
    if args.recording.is_dir():
        return _inspect_folder(args.recording, read_options(args), args.json)
    summary = summarise(read_recording(args.recording, read_options(args)))
    print(json.dumps(summary) if args.json else describe(summary))
    return 0


def _inspect_folder(folder: Path, options: ReadOptions, as_json: bool) -> int:
    """A damaged recording is named, and the rest are still described."""
    unreadable = {}

    def report(path: Path, error: InputError) -> None:
        unreadable[path.relative_to(folder).as_posix()] = str(error)
        log.error("speechflag: %s", error)

    summaries = summarise_folder(folder, load_dataset(folder, options, report))
    if as_json:
        print(json.dumps({"recordings": summaries, "unreadable": unreadable}))
    elif summaries:
        print(describe_folder(summaries))
    return 2 if unreadable else 0
