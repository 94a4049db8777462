"""The options of a command that serves a page."""

import argparse

from speechflag.cli.arguments import number_between


def add_page_options(parser: argparse.ArgumentParser) -> None:
    """Add `--no-browser` and `--page-port`."""
    group = parser.add_argument_group("the page")
    group.add_argument("--no-browser", action="store_true", help="only print the page's address")
    group.add_argument(
        "--page-port",
        type=number_between(0, 65535, int),
        default=0,
        metavar="N",
        help="a fixed port for the page, as an ssh tunnel needs",
    )
