"""The options that `run`, `emulate` and `replay` share."""

import argparse
from typing import Any

from speechflag.common.errors import InputError
from speechflag_fw import config as device_config

_LINK_KEYS = ("firmware", "listen_only", "wired")


def add_link_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `link_options` collects."""
    group = parser.add_argument_group("the board's link")
    group.add_argument("--firmware", type=int, choices=(2, 3), help="a Ganglion's firmware")
    group.add_argument(
        "--listen-only", action="store_true", help="a Cyton that streams without our commands"
    )
    group.add_argument("--wired", action="store_true", help="a Cyton's own UART, not its dongle")


def link_options(args: argparse.Namespace, board: str) -> dict[str, Any]:
    """The flags of `add_link_options` that were given, as keys of a config's link table."""
    link = {key: getattr(args, key) for key in _LINK_KEYS if getattr(args, key)}
    try:
        device_config.check({"board": board, "link": link}, device_config.LINUX)
    except InputError as error:
        raise InputError(str(error).replace("link.", "--").replace("_", "-")) from None
    return link


def add_playing_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags of a command that plays a recording as a board."""
    parser.add_argument(
        "--resample", action="store_true", help="bring the recording to the board's rate first"
    )
    parser.add_argument(
        "--faults",
        default="",
        metavar="LIST",
        help="all, or some of drop, half, flip, insert (=share of packets) and burst, electrode, "
        "stall, unplug, reset, disconnect (=seconds): drop=0.02,stall",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the faults")
    add_link_options(parser)
