"""What naming words costs, beside the detector alone.

python benchmarks/decode_words.py DETECTOR.tflite WORDS.tflite RECORDING
"""

import io
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from speechflag import load_model, read_recording
from speechflag.cli.view import JsonLines
from speechflag.decode.live import detector_with_words
from speechflag.decode.words.model import load_words
from speechflag.running.detection import stream

# What `run` does before it opens the port.
START = """
import sys, speechflag.cli.run
model = speechflag.load_model(sys.argv[1])
if sys.argv[2]:
    from speechflag.decode.live import detector_with_words
    detector_with_words(model, sys.argv[2], None)
else:
    model.detector(None)
print(open("/proc/self/status").read())
"""


def start_up(detector, words):
    """Seconds and peak MB."""
    began = time.perf_counter()
    command = [sys.executable, "-c", START, str(detector), str(words or "")]
    status = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - began, int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1.024e-3


def main(detector_path, words_path, recording_path):
    model, recording = load_model(detector_path), read_recording(recording_path)
    print("| live path | start s | peak MB | CPU ms for a second of signal |\n|---|---|---|---|")
    for name, words in (("detector", None), ("with --words", words_path)):
        seconds, peak_mb = min(start_up(detector_path, words) for _ in range(3))
        output = JsonLines(io.StringIO())
        detector = detector_with_words(model, words, output) if words else model.detector(output)
        began = time.process_time()
        stream(model, recording, detector)
        cost_ms = 1000 * (time.process_time() - began) / recording.duration
        print(f"| {name} | {seconds:.2f} | {peak_mb:.1f} | {cost_ms:.2f} |")
    words = load_words(words_path)
    window = np.random.default_rng(0).normal(0, 20, (words.rows, len(words.columns)))
    began = time.process_time()
    for _ in range(200):
        words.listen(window[None])
    print(f"\nOne window: {(time.process_time() - began) * 1000 / 200:.2f} ms of CPU")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
