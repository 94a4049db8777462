"""Changes to source text that leave every line where it is."""

import ast
from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Edit(NamedTuple):
    """Text to put in place of part of a line."""

    line: int  # from 1
    start: int  # in bytes of UTF-8, as `ast` counts columns
    stop: int | None  # None for the end of the line
    text: str


def replace(node: ast.expr | ast.stmt, text: str) -> Iterator[Edit]:
    """The edits that put `text` in the place of `node`, which may span lines."""
    if node.end_lineno in (None, node.lineno):
        yield Edit(node.lineno, node.col_offset, node.end_col_offset, text)
        return
    assert node.end_lineno
    yield Edit(node.lineno, node.col_offset, None, text)
    yield from (Edit(line, 0, None, "") for line in range(node.lineno + 1, node.end_lineno))
    yield Edit(node.end_lineno, 0, node.end_col_offset, "")


def apply_edits(source: str, edits: Iterable[Edit]) -> str:
    """`source` with these edits, which must not overlap."""
    lines = source.encode().split(b"\n")
    for line, start, stop, text in sorted(edits, key=lambda edit: edit[:2], reverse=True):
        old = lines[line - 1]
        lines[line - 1] = old[:start] + text.encode() + (b"" if stop is None else old[stop:])
    return b"\n".join(lines).decode()
