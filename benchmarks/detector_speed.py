"""Cost of the live path and of `detect`, beside a float NumPy version of the 2021 pipeline.

python benchmarks/detector_speed.py MODEL.tflite     (16 channels at 125 Hz, as `demo` makes)
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from speechflag import detect, load_model
from speechflag.simulation.wearer import simulate_wearer, write_recording


def float_features(frame, last_spectrum):
    mean, std = frame.mean(axis=1), frame.std(axis=1, ddof=1) + 1e-9
    standard = (frame - mean[:, None]) / std[:, None]
    squares = frame**2
    energy = squares.mean(axis=1)
    shares = squares / (squares.sum(axis=1, keepdims=True) + 1e-12) + 1e-12
    spectrum = np.abs(np.fft.rfft(frame))
    values = [
        mean,
        std,
        (standard**3).mean(axis=1),
        (standard**4).mean(axis=1),
        energy,
        energy,
        np.sqrt(energy),
        -(shares * np.log2(shares)).sum(axis=1),
        ((spectrum - last_spectrum) ** 2).sum(axis=1),
    ]
    return values, spectrum


def float_2021(microvolts):
    """Minimum phase, 288 features and a 288-100-1 net, a frame at a time, with no filters."""
    random = np.random.default_rng(0)
    hidden, last = random.normal(size=(100, 288)), random.normal(size=100)
    fold = np.concatenate([[1], np.full(15, 2), [1], np.zeros(15)])
    spectra = [0, 0]
    for start in range(0, len(microvolts) - 9, 5):
        frame = microvolts[start : start + 10].T
        cepstrum = np.fft.irfft(np.log(np.abs(np.fft.rfft(frame, 32)) + 1e-6))
        twin = np.fft.irfft(np.exp(np.fft.rfft(cepstrum * fold)))[:, :10]
        raw_values, spectra[0] = float_features(frame, spectra[0])
        twin_values, spectra[1] = float_features(twin, spectra[1])
        inputs = np.clip(np.concatenate(raw_values + twin_values) * 0.01 - 0.5, -1, 1)
        1 / (1 + np.exp(-last @ np.tanh(hidden @ inputs)))


class Discard:
    def send(self, kind, line, length, speaking):
        pass


def live(model, rows):
    detector = model.detector(Discard())
    for row in rows:
        detector.push(row)


def least_seconds(*jobs, rounds=5):
    """The best time of each job. They take turns, so that any load falls on all alike."""
    times = np.empty((rounds, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[index]()
        times[turn, index] = time.perf_counter() - start
    return times.min(axis=0)


def main(path):
    model = load_model(path)
    minute = simulate_wearer(60)
    rows = minute.counts().tolist()
    baseline, ours = least_seconds(lambda: float_2021(minute.microvolts), lambda: live(model, rows))
    print(f"float 2021 pipeline  {baseline / 1.5:.3f} ms a frame")
    print(f"live path            {ours / 1.5:.3f} ms a frame, {ours / baseline:.2f} times that")
    with tempfile.TemporaryDirectory() as folder:
        for seconds in (240, 2400):
            recording = simulate_wearer(seconds)
            file = Path(folder, "take.txt")
            write_recording(recording, file)
            command = [sys.executable, "-m", "speechflag", "detect", path, file]
            function, whole = least_seconds(
                lambda recording=recording: detect(model, recording),
                lambda command=command: subprocess.run(command, check=True, capture_output=True),
                rounds=2,
            )
            print(
                f"detect, {seconds:4} s       {function:.2f} s, {seconds / function:.0f} times "
                f"real time; the whole command {whole:.2f} s, {seconds / whole:.0f} times"
            )


if __name__ == "__main__":
    main(sys.argv[1])
