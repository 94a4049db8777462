"""What the host asks of a device while it provisions it. Sent with each session, never stored."""

import os


def read(path: str) -> str:
    """A small text file, or nothing if it cannot be read."""
    try:
        with open(path) as file:
            return file.read()
    except (OSError, ValueError):
        return ""


def space(path: str) -> "tuple[int, int]":
    """The block size and the free bytes where `path` is or would be."""
    while True:
        try:
            figures = os.statvfs(path or "/")
        except OSError:
            if not path:
                raise
            path = path[: path.rfind("/")]
        else:
            return figures[1], figures[1] * figures[4]
