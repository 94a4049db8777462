"""Measures `speechflag run` on an emulated Daisy: start-up, memory, and the delay of an event.

It runs on NumPy alone, as the light install does, and compiled. `echo` is a Python that imports
NumPy and pyserial, and only copies the port to its output.
Usage, on Linux: python benchmarks/run_live.py [--model MODEL.tflite --baseline FOLDER]
"""

import argparse
import re
import statistics
import sys
import time
from bisect import bisect_right
from pathlib import Path

import numpy as np

from speechflag.bench.console import launch
from speechflag.bench.emulation import open_emulator
from speechflag.recordings.recording import Recording
from speechflag.simulation.wearer import simulate_wearer

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests.models import trained_model

# Answers each 5 rows as `run` does, but computes nothing.
ECHO = """
import os, sys, numpy, serial
port = serial.Serial(sys.argv[1])
port.write(b"b")
port.read(66)
for sample in range(4, 1 << 30, 5):
    port.read(330)
    os.write(1, b'{"event":"frame","sample":%d}\\n' % sample)
"""


def play(make_command, recording, paced):
    """Give seconds to the port's opening, peak MB, CPU seconds, and each frame's delay in ms."""
    sent_rows, sent_at, delays_ms = [], [], []
    ready_s = None
    with open_emulator(recording, "daisy", paced) as emulator:
        began = time.monotonic()
        with launch(make_command(emulator.port)) as console:
            last = -1
            while last < len(recording.microvolts) - 5:
                now, events = console.wait(emulator)
                assert not console.ended, console.last_words()
                for event in events:
                    if event["event"] == "frame":
                        last = event["sample"]
                        # After a stall, `run` counts rows as lost that were never sent.
                        if (burst := bisect_right(sent_rows, last)) < len(sent_at):
                            delays_ms.append(1000 * (now - sent_at[burst]))
                emulator.advance(now)
                if ready_s is None and emulator.wire.in_use:
                    ready_s = time.monotonic() - began
                if emulator.sent_rows not in sent_rows[-1:]:
                    sent_rows.append(emulator.sent_rows)
                    sent_at.append(now)  # from before the write, so the delay is not flattered
            process = Path(f"/proc/{console.process.pid}")
            peak_kb = int(re.search(r"VmHWM:\s*(\d+)", (process / "status").read_text())[1])
            ticks = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    return ready_s, peak_kb * 1.024e-3, sum(map(int, ticks)) / 100, delays_ms


def repeated(recording, times):
    signal = np.tile(recording.microvolts, (times, 1))
    return Recording(signal, recording.rate, recording.channel_names)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--model", help="for 16 channels at 125 Hz; by default, the tests' own")
    parser.add_argument("--baseline", type=Path, metavar="FOLDER", help="another checkout")
    parser.add_argument("--seconds", type=int, default=60, help="of signal at the board's pace")
    parser.add_argument("--minutes", type=int, default=2, help="of signal flat out, then ten times")
    args = parser.parse_args()
    model = args.model or str(trained_model())

    def run(variable):
        words = ["run", model, "--board", "daisy", "--frames", "--port"]
        return lambda port: ["env", variable, sys.executable, "-m", "speechflag", *words, port]

    commands = {
        "NumPy": run("SPEECHFLAG_KERNELS=numpy"),
        "compiled": run("SPEECHFLAG_KERNELS=compiled"),
        "echo": lambda port: [sys.executable, "-c", ECHO, port],
    }
    if args.baseline:
        packages = (args.baseline.resolve() / name for name in ("host", "model_export", "firmware"))
        commands["baseline"] = run("PYTHONPATH=" + ":".join(map(str, packages)))
    print("| paced | ready s | peak MB | delay ms: median | 99th percentile | worst |")
    print("|---|---|---|---|---|---|")
    for name, command in commands.items():
        ready_s = statistics.median(play(command, simulate_wearer(1), False)[0] for _ in range(3))
        _, peak_mb, _, delays_ms = play(command, simulate_wearer(args.seconds), True)
        spread = " | ".join(f"{ms:.2f}" for ms in np.percentile(delays_ms, [50, 99, 100]))
        print(f"| {name} | {ready_s:.2f} | {peak_mb:.1f} | {spread} |")
    print("\n| flat out | peak MB | CPU s |\n|---|---|---|")
    for name in ("NumPy", "compiled"):
        for minutes in (args.minutes, 10 * args.minutes):
            recording = repeated(simulate_wearer(60), minutes)
            _, peak_mb, cpu_s, _ = play(commands[name], recording, False)
            print(f"| {name}, {minutes} min | {peak_mb:.1f} | {cpu_s:.1f} |")


if __name__ == "__main__":
    main()
