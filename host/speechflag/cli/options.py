"""The options of every command that reads recordings."""

import argparse

from speechflag.common.errors import InputError
from speechflag.recordings.options import ReadOptions


def add_read_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `read_options` collects."""
    group = parser.add_argument_group(
        "reading recordings", "What a file does not say. These override the nearest dataset.toml."
    )
    group.add_argument("--rate", type=float, metavar="HZ", help="sample rate of the file")
    group.add_argument("--mains", type=int, choices=(50, 60), help="mains frequency in Hz")
    group.add_argument(
        "--channels", metavar="LIST", help="electrodes by number from 1 or by name: 1-4,7 or F7,F8"
    )
    group.add_argument("--label-column", metavar="NAME", help="the column that holds the labels")
    group.add_argument(
        "--silence", metavar="LABEL", help="the label that means no speech, or several with commas"
    )
    group.add_argument(
        "--scale", type=float, metavar="X", help="multiply the values by X to make them µV"
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    """The flags of `add_read_options`, checked."""
    rate = int(args.rate) if args.rate is not None and args.rate % 1 == 0 else args.rate
    try:
        return ReadOptions(
            rate, args.mains, args.channels, args.label_column, args.silence, args.scale
        )
    except InputError as error:
        raise InputError(f"--{error}") from None
