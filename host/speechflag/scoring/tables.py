"""Figures as words and columns, the same on a terminal and on a page."""

from collections.abc import Mapping, Sequence
from typing import Any

from speechflag.common.terminal import printable
from speechflag.scoring.intervals import Bounds

# Each figure's key, its column heading and its decimal places.
FIGURES = {
    "precision": ("precision", 3),
    "recall": ("recall", 3),
    "accuracy": ("accuracy", 3),
    "f1": ("F1", 3),
    "always_speech_f1": ("always F1", 3),
    "balanced_accuracy": ("balanced", 3),
    "word_recall": ("words", 2),
    "false_starts_per_min": ("false/min", 1),
    "onset_ms": ("onset ms", 0),
}


def figure(value: float | None, places: int = 3) -> str:
    return "-" if value is None else f"{value:z.{places}f}"


def span(bounds: Bounds | None, places: int = 2) -> str:
    return "-" if bounds is None else " to ".join(figure(bound, places) for bound in bounds)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def score_cells(scores: Mapping[str, Any]) -> list[str]:
    """One cell for each of FIGURES."""
    return [figure(scores[key], places) for key, (_, places) in FIGURES.items()]


def format_table(
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    footer: Sequence[object] | None = None,
    text_columns: int = 1,
) -> str:
    """Aligned columns; the first `text_columns` are words and the rest figures."""
    table = [
        [printable(cell) for cell in row] for row in (header, *rows, *([footer] if footer else []))
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in table
    ]
    rule = "-" * (sum(widths) + 2 * (len(widths) - 1))
    if footer:
        lines.insert(-1, rule)
    lines.insert(1, rule)
    return "\n".join(lines)


def format_result(result: Mapping[str, Any]) -> str:
    """The outcome of `evaluate` or `crossval`: a row for each fold or recording, then baselines."""
    entries = result.get("folds") or result["recordings"]
    table = format_table(
        ["tested on", *(heading for heading, _ in FIGURES.values())],
        [[entry["name"], *score_cells(entry)] for entry in entries],
        [f"mean of {counted(len(result['recordings']), 'recording')}", *score_cells(result)],
    )
    lines = [result["title"], "", table, ""]
    if bounds := result.get("intervals", {}).get("f1"):
        lines.append(
            f"95% interval over {result['intervals']['over']}: F1 {span(bounds)}, "
            f"balanced accuracy {span(result['intervals']['balanced_accuracy'])}"
        )
    lines.append(
        f"Against labels shifted in time (chance): F1 {figure(result['shifted_f1'])}, "
        f"balanced accuracy {figure(result['shifted_balanced_accuracy'])}"
    )
    if result.get("float_f1") is not None:
        lines.append(
            f"Before quantisation: F1 {figure(result['float_f1'])}, "
            f"so int8 costs {figure(result['float_f1'] - result['f1'])}"
        )
    return "\n".join(lines)
