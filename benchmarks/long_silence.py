"""Five minutes of noise after real speech, for `left_out.py`."""

from dataclasses import replace

import numpy as np
from scipy import signal

from speechflag.running.detection import trace
from speechflag.scoring.metrics import runs

MINUTES = 5


def without_hum(recording, columns):
    """The signal less drift and mains."""
    rate = recording.rate
    rows = recording.microvolts[:, columns] - recording.microvolts[0, columns]
    rows = signal.lfilter(*signal.butter(1, 1, "high", fs=rate), rows, axis=0)
    for hertz in range(recording.mains, rate // 2, recording.mains):
        rows = signal.lfilter(*signal.iirnotch(hertz, 15, rate), rows, axis=0)
    return rows


def quiet_rows(recording, columns):
    """The stretches between words."""
    rate, rows = recording.rate, without_hum(recording, columns)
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


def false_starts_per_min(model, recording):
    """For each kind of noise, played on from the end of the recording."""
    columns, length = list(model.columns_in(recording)), len(recording.microvolts)
    rates = {}
    for name, noise in noises(recording, columns, np.random.default_rng(0)):
        tail = np.tile(recording.microvolts[-recording.rate // 5 :].mean(axis=0), (len(noise), 1))
        tail[:, columns] += noise
        traced = trace(
            model, replace(recording, microvolts=np.vstack([recording.microvolts, tail]))
        )
        rates[name] = np.count_nonzero(traced.sample[runs(traced.speech)[:, 0]] >= length) / MINUTES
    return rates


def first_words_found(model, recording, count=10):
    """The share of some real words that raise the flag when each follows 30 s of quiet noise."""
    columns, rate = list(model.columns_in(recording)), recording.rate
    pink = dict(noises(recording, columns, np.random.default_rng(0)))["pink"][: 30 * rate]
    clean = without_hum(recording, columns)
    found = []
    for start, end, _ in recording.labels[5 :: len(recording.labels) // count][:count]:
        word = clean[round((start - 0.2) * rate) : round((end + 0.2) * rate)]
        rows = np.zeros((len(pink) + len(word), recording.microvolts.shape[1]))
        rows[:, columns] = np.vstack([pink - pink[-1] + word[0], word])
        traced = trace(model, replace(recording, microvolts=rows))
        found.append(traced.speech[traced.sample >= len(pink) + 0.2 * rate].any())
    return np.mean(found)
