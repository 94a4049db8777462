"""A take's prompts on its recording's time line, as a table with BIDS's column names."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from speechflag.acquisition.take import Shown, Take
from speechflag.errors import InputError
from speechflag.files import write_atomically
from speechflag.recordings.recording import Interval
from speechflag.text import read_text

_COLUMNS = ["onset", "duration", "trial_type", "value"]
_FORMULA = ("=", "+", "-", "@", "'")  # a spreadsheet would run a cell that starts so


def write_prompts(path: Path, prompts: Sequence[Shown]) -> None:
    text = io.StringIO()
    table = csv.writer(text, delimiter="\t", lineterminator="\n")
    table.writerow(_COLUMNS)
    for prompt in prompts:
        value = f"'{prompt.value}" if prompt.value.startswith(_FORMULA) else prompt.value
        times = f"{prompt.start:.3f}", f"{prompt.end - prompt.start:.3f}"
        table.writerow([*times, trial_type(prompt), value or "n/a"])
    write_atomically(path, text.getvalue())


def trial_type(prompt: Shown) -> str:
    """The prompt's kind, unless it is a trial that was cut short."""
    return prompt.kind if prompt.whole or not prompt.value else "interrupted"


def read_trials(recording_path: Path, kind: str) -> tuple[Interval, ...]:
    """The whole prompts of one kind (`hear`, `imagine`, `speak`), each with its word."""
    path = Take.of(recording_path).prompts
    if not path.is_file():
        raise InputError(
            f"{recording_path} has no {path.name} beside it. If speechflag record made it, "
            "run speechflag label on it"
        )
    lines = [line.split("\t") for line in read_text(path).splitlines()]
    if not lines or lines[0][:4] != _COLUMNS:
        raise InputError(f"{path}, line 1 is not its header. {_remedy(recording_path)}")
    trials = []
    for number, cells in enumerate(lines[1:], 2):
        if not "".join(cells).strip():
            continue
        try:
            onset, duration = (float(cell.replace(",", ".")) for cell in cells[:2])
            if cells[2] == kind:
                value = "".join(next(csv.reader([cells[3]], delimiter="\t"))).removeprefix("'")
                trials.append(Interval(onset, onset + duration, value))
        except (ValueError, IndexError, csv.Error) as error:
            message = f"{path}, line {number} is damaged. {_remedy(recording_path)}"
            raise InputError(message) from error
    return tuple(trials)


def _remedy(recording_path: Path) -> str:
    return f"Delete the file, and speechflag label {recording_path} will write it again"
