"""Times opening a 16-channel GUI file beside pandas.read_csv, and refusing files past the limits.

Each figure is the best CPU time of several runs, each in a process of its own, without imports.
Usage, on Linux: python benchmarks/read_recording.py [MINUTES] [RUNS]
"""

import gzip
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from speechflag_fw.units import UV_PER_COUNT

RATE = 125
START = 1_700_000_000
READERS = {
    "pandas": ("import pandas", "pandas.read_csv(path, comment='%', skipinitialspace=True)"),
    "speechflag": (
        "from speechflag.common.errors import InputError\n"
        "from speechflag.recordings import read_recording",
        "read_recording(path)",
    ),
}
CHILD = """
import re, sys, time
{setup}
path, outcome = sys.argv[1], "read"
began = time.process_time()
try:
    {call}
except InputError:
    outcome = "refused"
seconds = time.process_time() - began
print(seconds, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], outcome)
"""


def write_gui_file(path, seconds, version):
    """Version 6 writes each value as a Java double of up to 17 digits; version 4, two decimals."""
    random = np.random.default_rng(0)
    counts = random.integers(-3_000_000, 3_000_000, 16) + random.integers(-900, 900, (5000, 16))
    spell = repr if version == 6 else "{:.2f}".format
    signal = [", ".join(map(spell, row)) for row in (counts * UV_PER_COUNT).tolist()]
    with open(path, "w") as file:
        file.write(f"%OpenBCI Raw EEG Data\n%Number of channels = 16\n%Sample Rate = {RATE} Hz\n")
        if version == 6:
            names = [f"EXG Channel {n}" for n in range(16)] + [f"Other {n}" for n in range(13)]
            file.write(f"Sample Index, {', '.join(names)}, Timestamp, Marker, Formatted\n")
        for row in range(seconds * RATE):
            time = START + row / RATE
            clock = datetime.fromtimestamp(time, UTC).isoformat(" ", "milliseconds")[:23]
            if version == 6:
                rest = f"0.04, 0.42, 0.238, 192.0{', 0.0' * 9}, {time / 1e9!r}E9, 0.0, {clock}"
            else:
                rest = f"0.040, 0.420, 0.238, {clock[11:]}, {round(time * 1000)}"
            file.write(f"{2 * row % 256}.0, {signal[row % len(signal)]}, {rest}\n")


def measure(reader, path, runs):
    setup, call = READERS[reader]
    command = [sys.executable, "-c", CHILD.format(setup=setup, call=call), path]
    results = [subprocess.check_output(command, text=True).split() for _ in range(runs)]
    seconds, peak, outcome = min(results, key=lambda result: float(result[0]))
    return float(seconds), int(peak) / 1e3, outcome


def compare(folder, minutes, runs):
    print("| file | MB | speechflag s | pandas s | ratio | speechflag peak MB | pandas peak MB |")
    print("|---|---|---|---|---|---|---|")
    path = folder / "gui.txt"
    for version, seconds in ((6, 6 * minutes), (6, 60 * minutes), (4, 60 * minutes)):
        write_gui_file(path, seconds, version)
        ours, our_peak, outcome = measure("speechflag", path, runs)
        assert outcome == "read"
        theirs, their_peak, _ = measure("pandas", path, runs)
        print(
            f"| GUI {version}, {seconds / 60:g} min | {path.stat().st_size / 1e6:.0f} | {ours:.2f} "
            f"| {theirs:.2f} | {ours / theirs:.2f} | {our_peak:.0f} | {their_peak:.0f} |"
        )


def refuse(folder):
    header = b"%OpenBCI Raw EEG Data\n%Number of channels = 16\n%Sample Rate = 125 Hz\n"
    row = b"0" + b",1" * 16 + b"\n"
    files = {
        "5 GiB": (header + row * 10_000, 5 << 30),
        "too many values": (header + row * 10_000, 1 << 30),
        "300 channels": ((b"1.5" + b",1.5" * 299 + b"\n") * 5000, None),
        "one endless line": (header + row * 10_000 + b"1" * 20_000_000, None),
        "gzip of 1 GB of rows": (gzip.compress(header) + gzip.compress(row * 300_000) * 100, None),
    }
    print("\n| past a limit | refused after s | peak MB |\n|---|---|---|")
    for name, (content, size) in files.items():
        with open(folder / "large.txt", "wb") as file:
            file.write(content)
            file.truncate(size)
        seconds, peak, outcome = measure("speechflag", folder / "large.txt", 1)
        assert outcome == "refused"
        print(f"| {name} | {seconds:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    minutes, runs = [*map(int, sys.argv[1:]), *(60, 3)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), minutes, runs)
        refuse(Path(scratch))
