"""Reads the rows of a table: by NumPy where a block is clean, else cell by cell."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from speechflag.errors import InputError
from speechflag.recordings import limits
from speechflag.recordings.layout import (
    COMMA_SPACE,
    WHITESPACE,
    Layout,
    filled_width,
    is_comment,
    looks_numeric,
    split,
)
from speechflag.recordings.source import Source

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_Block = tuple[NDArray[np.float64], NDArray[np.float64], list[Sequence[str]]]


class TextColumn(NamedTuple):
    """Row `i` holds `values[codes[i]]`."""

    codes: NDArray[np.int32]
    values: list[str]


@dataclass(frozen=True)
class Table:
    """The columns that were asked for. A row with no signal at all is NaN."""

    signal: NDArray[np.float64]
    numbers: dict[int, NDArray[np.float64]]
    texts: dict[int, TextColumn]


def append_rows(rows: NDArray[np.float64], more: NDArray[np.float64]) -> None:
    """Grow `rows` in place, so that a long file is never in memory twice."""
    count = len(rows)
    rows.resize((count + len(more), rows.shape[1]), refcheck=False)
    rows[count:] = more


def read_table(
    source: Source,
    layout: Layout,
    signal: Sequence[int],
    numbers: Sequence[int | None] = (),
    texts: Sequence[int | None] = (),
) -> Table:
    """Read the electrodes, other numbers (NaN where blank) and text. None stands for no column."""
    first = source.lines[layout.first_line - 1 :]
    row_bytes = sum(len(line) + 2 for line in first) / len(first)
    wide = 4 if b"\0" in source.head[:64] else 1  # UTF-16 and UTF-32
    limits.check_shape(source.path, int(source.size / row_bytes / wide / 1.25), len(signal))
    parser = _Parser(source, layout, list(signal), _given(numbers), _given(texts))
    rows, extras = np.empty((0, len(signal))), np.empty((0, len(parser.numbers)))
    codes: list[list[NDArray[np.int32]]] = [[] for _ in parser.texts]
    books: list[dict[str, int]] = [{} for _ in parser.texts]
    for number, block in source.blocks():
        new_rows, new_extras, new_texts = parser.parse(number, block)
        limits.check_shape(source.path, len(rows) + len(new_rows), len(signal))
        append_rows(rows, new_rows)
        append_rows(extras, new_extras)
        for cells, book, parts in zip(new_texts, books, codes, strict=True):
            parts.append(np.array([book.setdefault(cell, len(book)) for cell in cells], np.int32))
    if parser.footer:
        source.note(f"left out the text after the last row, from line {parser.footer[0]}")
    return Table(
        rows,
        {column: extras[:, place] for place, column in enumerate(parser.numbers)},
        {
            column: TextColumn(np.concatenate(parts), [_tidy(source, cell) for cell in book])
            for column, book, parts in zip(parser.texts, books, codes, strict=True)
        },
    )


def _given(columns: Sequence[int | None]) -> list[int]:
    return sorted({column for column in columns if column is not None})


def _tidy(source: Source, cell: str) -> str:
    return source.mend(cell).strip()


class _Parser:
    def __init__(
        self,
        source: Source,
        layout: Layout,
        signal: list[int],
        numbers: list[int],
        texts: list[int],
    ) -> None:
        self.source, self.layout = source, layout
        self.signal, self.numbers, self.texts = signal, numbers, texts
        self.footer: tuple[int, str] | None = None
        width = len(layout.names)
        # A row may lack only cells that are text or sometimes blank; else its columns shifted.
        always = [column for column in layout.numeric if all(r[column] for r in layout.sample[:-1])]
        self._least_width = max([*signal, *always]) + 1
        kinds = ["U1"] * width
        for column in (*signal, *numbers):
            kinds[column] = "f8"
        for column in texts:
            kinds[column] = "O"
        # Naming every column makes NumPy check each row's width.
        self._dtype = np.dtype([(str(column), kind) for column, kind in enumerate(kinds)])

    def parse(self, number: int, block: str) -> _Block:
        """The rows in a block of text that starts at line `number`."""
        lines = block.split("\n")
        last = lines.pop()
        if last.strip():
            if self._is_cut(last, lines[-50:]):
                self.source.note(f"left out line {number + len(lines)}, which is cut short")
            else:
                lines.append(last)
        skipped = max(0, self.layout.first_line - number)
        lines = lines[skipped:]
        return self._quickly(lines) or self._carefully(number + skipped, lines)

    def _is_cut(self, line: str, before: list[str]) -> bool:
        """Whether a last line with no line end stops part of the way through."""
        cells = split(line, self.layout.delimiter)
        if not any(cells) or is_comment(line):
            return False
        if len(cells) < self._least_width:
            return True
        place, last = len(cells) - 1, cells[-1]
        rows = [split(other, self.layout.delimiter) for other in before]
        above = [row[place] for row in rows if len(row) > place and any(map(looks_numeric, row))]
        if place in self.texts:
            return last not in above and any(cell.startswith(last) for cell in above)
        if place not in self.signal and place not in self.numbers:
            return False
        if not looks_numeric(last):
            return any(cell.startswith(last[:1]) for cell in above) or last in "+-"
        # A cut in the decimals costs under a microvolt. One before them or the exponent is huge.
        if above and all("e" in cell.lower() for cell in above):
            return len(last.lstrip("-")) < min(len(cell.lstrip("-")) for cell in above)
        whole = [len(re.split("[.,]", cell)[0].lstrip("-")) for cell in above]
        return last.lstrip("-").isdigit() and len(above) > 9 and len(last.lstrip("-")) < min(whole)

    def _quickly(self, lines: list[str]) -> _Block | None:
        delimiter = self.layout.delimiter
        if self.footer or not any(map(str.strip, lines)):
            return None
        if self.layout.decimal == ",":
            text = "\n".join(lines)
            if delimiter == COMMA_SPACE:
                text, delimiter = text.replace(COMMA_SPACE, ";"), ";"
            if delimiter == "," or (self.texts and re.search(r",\D", text)) or self._dotted(lines):
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            records = np.loadtxt(
                lines,
                self._dtype,
                comments=None,
                delimiter=None if delimiter == WHITESPACE else delimiter,
                quotechar='"',
                ndmin=1,
            )
            signal, numbers = (
                np.array([records[str(column)] for column in columns], float)
                .reshape(len(columns), len(records))
                .T
                for columns in (self.signal, self.numbers)
            )
        except ValueError:
            return None
        texts: list[Sequence[str]] = [records[str(column)].tolist() for column in self.texts]
        # An unclosed quote swallows the lines after it, and one after a space stays in its cell.
        swallowed = len(records) != len(lines) - lines.count("")
        quoted = any('"' in cell for cells in texts for cell in set(cells))
        if swallowed or quoted or not np.isfinite(signal).all():
            return None
        return signal, numbers, texts

    def _dotted(self, lines: list[str]) -> bool:
        """Whether, among decimal commas, a point stands anywhere but in a time of day."""
        text = "\n".join(lines)
        return "." in text and text.count(".") != len(re.findall(r":\d\d\.", text))

    def _carefully(self, first: int, lines: list[str]) -> _Block:
        signal, numbers, texts = [], [], []
        width = len(self.layout.names)
        for number, line in enumerate(lines, first):
            cells = split(line, self.layout.delimiter)
            if not any(cells) or (is_comment(line) and 0 not in self.texts):
                continue
            if not any(map(looks_numeric, cells)) and not self._is_blank(cells):
                if not is_comment(line):
                    self.footer = self.footer or (number, line)
                continue
            if self.footer:
                number, line = self.footer
                raise self._error(number, f"'{line[:40]}' is not a row of numbers. Remove it")
            if len(cells) < self._least_width or filled_width(cells) > width:
                raise self._error(
                    number,
                    f"has {len(cells)} fields where the others have {width}. Mend or remove it",
                )
            cells += [""] * (width - len(cells))
            signal.append(self._electrodes(number, cells))
            numbers.append([self.layout.number(cells[column]) for column in self.numbers])
            texts.append([cells[column] for column in self.texts])
        return (
            np.array(signal, float).reshape(len(signal), len(self.signal)),
            np.array(numbers, float).reshape(len(signal), len(self.numbers)),
            [[row[place] for row in texts] for place in range(len(self.texts))],
        )

    def _is_blank(self, cells: list[str]) -> bool:
        return len(cells) >= self._least_width and all(
            cells[column].lower() in _MISSING for column in self.signal
        )

    def _electrodes(self, number: int, cells: list[str]) -> list[float]:
        if self._is_blank(cells):
            return [math.nan] * len(self.signal)
        values = []
        for column in self.signal:
            value = self.layout.number(cells[column])
            if value is None or not math.isfinite(value):
                held = f"holds '{cells[column][:40]}'" if cells[column] else "is empty"
                raise self._error(
                    number,
                    f"{self.layout.title(column)} {held}, where a number like "
                    f"-12{self.layout.decimal}5 belongs. Mend the value or remove the row",
                )
            values.append(value)
        return values

    def _error(self, number: int, message: str) -> InputError:
        return InputError(f"{self.source.path}, line {number}: {self.source.mend(message)}")
