"""Files that Excel, Notepad or a crash has been at read as the original does."""

import gzip
import re

import numpy as np
import pytest

from speechflag.recordings import ReadOptions, read_recording
from tests.recordings import writers
from tests.recordings.writers import gui, save, signal

ROWS = signal(150, 4)
WORDS = ["não" if 20 <= row < 60 else "rest" for row in range(150)]
NAMED = {f"Channel_{number + 1}": ROWS[:, number] for number in range(4)}
LABELLED = ReadOptions(250, label_column="word")
ORIGINALS = {
    "gui 2016": (gui(signal(150), 1), None),
    "gui 4": (gui(signal(150), 4), None),
    "gui 6": (gui(signal(150, 16), 6, 125), None),
    "brainflow": (writers.brainflow(signal(150), 250, np.arange(150), delimiter=","), None),
    "label first": (writers.table({"word": WORDS} | NAMED), LABELLED),
    "label last": (writers.table(NAMED | {"word": WORDS}), LABELLED),
    "one column": (writers.table({"jaw": ROWS[:, 0]}), ReadOptions(250)),
    "feis": (writers.feis("speaking", [3, 9], ["k", "m"]), None),
    "sd card": (writers.sd_card(writers.counts(150)), None),
}


def sheet(text, delimiter=",", cell=str):
    """Through a spreadsheet, which trims cells and pads every row to the widest."""
    rows = [[cell(part.strip()) for part in line.split(",")] for line in text.splitlines()]
    width = max(map(len, rows))
    return "".join(delimiter.join(row + [""] * (width - len(row))) + "\r\n" for row in rows)


def decimal_comma(cell):
    return cell.replace(".", ",")


def grouped(cell):
    is_large = re.fullmatch(r"-?\d{4,6}\.\d+", cell)
    return (
        f"{float(cell):,}".translate(str.maketrans(",.", ".,")) if is_large else decimal_comma(cell)
    )


def rounded_times(cell):
    return f"{float(cell):.5E}" if re.fullmatch(r"\d{10,13}(\.\d+)?|1\.7\d*E9", cell) else cell


def with_lines(text, extra):
    lines = text.splitlines()
    return "\n".join([extra, *lines[:40], extra, *lines[40:], extra, extra, ""])


SAVES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: sheet(text, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-16 gzipped": lambda text: gzip.compress(text.encode("utf-16")),
    "windows-1252": lambda text: sheet(text).encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: sheet(text, ";"),
    "decimal commas": lambda text: sheet(text, ";", decimal_comma),
    "tabs and decimal commas": lambda text: sheet(text, "\t", decimal_comma),
    "thousands": lambda text: sheet(text, ";", grouped),
    "quoted": lambda text: sheet(text, ",", '"{}"'.format),
    "quoted decimal commas": lambda text: sheet(text, ",", lambda c: f'"{decimal_comma(c)}"'),
    "rounded times": lambda text: sheet(text, ",", rounded_times),
    "title": lambda text: sheet("Session 3 of 2024\n\n" + text, ";"),
    "sep line": lambda text: "sep=;\n" + sheet(text, ";"),
    "empty lines": lambda text: with_lines(text, ""),
    "empty rows": lambda text: sheet(with_lines(text, ""), ";"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "footer": lambda text: text + "\nExported on Monday\n",
    "no last line end": str.rstrip,
    "zeros after a crash": lambda text: text + "\0" * 300_000,
}


def facts(recording):
    parts = ("format", "rate", "channel_names", "gaps", "labels", "epochs")
    return recording.microvolts.tolist(), [getattr(recording, part) for part in parts]


@pytest.mark.parametrize("original", ORIGINALS)
def test_a_file_saved_again_reads_the_same(tmp_path, original):
    text, options = ORIGINALS[original]
    expected = facts(read_recording(save(tmp_path, text), options))
    for how, resave in SAVES.items():
        assert facts(read_recording(save(tmp_path, resave(text)), options)) == expected, how


@pytest.mark.parametrize("original", ORIGINALS)
def test_a_cut_last_line_never_gives_a_false_sample(tmp_path, original):
    text, options = ORIGINALS[original]
    text = "".join(text.splitlines(keepends=True)[:30])
    whole = read_recording(save(tmp_path, text), options)
    for cut in range(1, len(text.splitlines()[-1]) + 1):
        recording = read_recording(save(tmp_path, text[:-cut]), options)
        kept = len(recording.microvolts)
        assert kept >= len(whole.microvolts) - 1
        assert np.abs(recording.microvolts - whole.microvolts[:kept]).max() < 1, cut
        assert [label.text for label in recording.labels or ()] == [
            label.text for label in whole.labels or ()
        ]


def test_a_cut_line_that_a_spreadsheet_padded_is_left_out(tmp_path):
    recording = read_recording(save(tmp_path, sheet(gui(ROWS, 4, 200)[:-70], ";")))
    assert np.array_equal(recording.microvolts, ROWS[:-1])
    assert "cut short" in recording.notes[0]


def test_a_row_of_totals_is_no_sample(tmp_path):
    text = ORIGINALS["label first"][0] + "Total,1,2,3,4\n"
    assert np.array_equal(read_recording(save(tmp_path, text), LABELLED).microvolts, ROWS)


def test_a_legacy_code_page_is_reported(tmp_path):
    path = save(tmp_path, ORIGINALS["label first"][0].encode("cp1252"))
    assert "Windows-1252" in read_recording(path, LABELLED).notes[0]


def test_labels_keep_their_commas_and_quotes(tmp_path):
    words = ['"well, ""yes"""'] * 75 + ["rest"] * 75
    path = save(tmp_path, writers.table(NAMED | {"word": words}))
    assert read_recording(path, LABELLED).labels == ((0, 0.3, 'well, "yes"'),)
