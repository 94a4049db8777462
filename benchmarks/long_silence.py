"""False starts in five minutes of noise that follow real speech.

python benchmarks/long_silence.py MODEL.tflite DATA...     (people whom the model has not seen)
"""

import sys
from dataclasses import replace

import numpy as np
from scipy import signal

from speechflag import load_model
from speechflag.detection import trace
from speechflag.evaluation.metrics import runs
from speechflag.recordings import load_dataset

MINUTES = 5


def quiet_rows(recording, columns):
    """The stretches between words, less drift and hum."""
    rate = recording.rate
    rows = recording.microvolts[:, columns] - recording.microvolts[0, columns]
    rows = signal.lfilter(*signal.butter(1, 1, "high", fs=rate), rows, axis=0)
    for hertz in range(recording.mains, rate // 2, recording.mains):
        rows = signal.lfilter(*signal.iirnotch(hertz, 15, rate), rows, axis=0)
    silent = ~recording.speech_mask()
    silent[:rate] = False
    return [rows[start:stop] for start, stop in runs(silent) if stop - start >= rate // 2]


def noises(recording, columns, random):
    """Noise as strong as the typical pause: white, pink, and with the pauses' own spectrum."""
    rate, pauses = recording.rate, quiet_rows(recording, columns)
    level = np.median([pause.std(axis=0) for pause in pauses], axis=0)
    length = MINUTES * 60 * rate
    hertz = np.fft.rfftfreq(length, 1 / rate)
    spectra = [signal.periodogram(each, rate, "hann", length // 300, axis=0) for each in pauses]
    own = np.sqrt(np.median([power for _, power in spectra], axis=0))
    shapes = {
        "white": 1,
        "pink": np.maximum(hertz, 1)[:, None] ** -0.5,
        "own": np.column_stack([np.interp(hertz, spectra[0][0], each) for each in own.T]),
    }
    for name, shape in shapes.items():
        white = np.fft.rfft(random.standard_normal((length, len(columns))), axis=0)
        noise = np.fft.irfft(white * shape, axis=0)
        yield name, noise * level / noise.std(axis=0)


def main(model_path, *data):
    model, random = load_model(model_path), np.random.default_rng(0)
    print("false starts a minute, and the share of frames flagged")
    for recording in load_dataset(data):
        columns = list(model.columns_in(recording))
        cells = []
        for name, noise in noises(recording, columns, random):
            tail = np.tile(
                recording.microvolts[-recording.rate // 5 :].mean(axis=0), (len(noise), 1)
            )
            tail[:, columns] += noise
            traced = trace(
                model, replace(recording, microvolts=np.vstack([recording.microvolts, tail]))
            )
            after = traced.sample >= len(recording.microvolts)
            starts = np.count_nonzero(after[runs(traced.speech)[:, 0]])
            cells.append(f"{name} {starts / MINUTES:.1f} ({traced.speech[after].mean():.1%})")
        print(f"{recording.subject}/{recording.path.name:16}", "   ".join(cells))


if __name__ == "__main__":
    main(*sys.argv[1:])
