"""Rewrites the firmware's source on its way to mpy-cross, so that it takes less of a chip.

MicroPython keeps each distinct name in the heap for good, at about 20 bytes, and in tables that
double in size. Written for people, the firmware has over 800. Lines stay where they are, so the
compiler's complaints can be read beside the source.

Code that reaches into the firmware on a chip can use only its public functions, classes, attributes
and text constants.
"""

from collections.abc import Mapping

from speechflag.deploy.shrink.constants import inline_numbers
from speechflag.deploy.shrink.names import shorten_names
from speechflag.deploy.shrink.slim import slim

__all__ = ["shrink_program", "slim"]


def shrink_program(sources: Mapping[str, str]) -> dict[str, str]:
    """The steps that must see every module. `sources` holds each one's text by its dotted name."""
    return shorten_names(inline_numbers(sources))
