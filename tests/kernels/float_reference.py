"""The front end in floating point, written from the definitions and not from the kernels."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import signal, special

from speechflag_fw import settings as ids


def without_dc_and_mains(samples, trackers):
    """The closed loop 1 / (1 + sum of the trackers' predictors), as one linear filter."""
    numerator, loop = np.ones(1), np.zeros(1)
    for turn_q14, second_order, gain_q12, late_gain_q12 in trackers:
        poles = [1, -turn_q14 / 2**14, second_order]
        zeros = [0, gain_q12 / 2**12, late_gain_q12 / 2**12]
        loop = polynomial.polyadd(np.convolve(loop, poles), np.convolve(numerator, zeros))
        numerator = np.convolve(numerator, poles)
    return signal.lfilter(numerator, polynomial.polyadd(numerator, loop), samples - samples[0])


def magnitudes(frames, points):
    floor = np.abs(frames).sum(axis=-1, keepdims=True) / 1024
    return np.maximum(np.abs(np.fft.rfft(frames, points)), floor)


def minimum_phase(frames, points):
    cepstrum = np.fft.irfft(np.log(magnitudes(frames, points)))
    cepstrum[..., 1 : points // 2] *= 2
    cepstrum[..., points // 2 + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[..., : frames.shape[-1]]


def features(frames):
    mean = frames.mean(axis=-1)
    std = frames.std(axis=-1, ddof=1)
    standard = (frames - mean[..., None]) / std[..., None]
    squares = frames.astype(float) ** 2
    energy = np.log2(squares.mean(axis=-1))
    shares = squares / squares.sum(axis=-1, keepdims=True)
    return {
        ids.MEAN: np.sign(mean) * np.log2(1 + np.abs(mean) / 1024),
        ids.STD: np.log2(std),
        ids.SKEWNESS: (standard**3).mean(axis=-1),
        ids.KURTOSIS: (standard**4).mean(axis=-1),
        ids.ENERGY: energy,
        ids.POWER: energy,
        ids.RMS: energy / 2,
        ids.ENTROPY: special.entr(shares).sum(axis=-1) / np.log(2),
        ids.SUM: (frames.sum(axis=-1) / 1024 / 2 ** int(np.log2(frames.shape[-1]))).clip(-128, 128),
        ids.ROUGHNESS: np.log2((np.diff(frames).astype(float) ** 2).mean(axis=-1)) / 2,
    }


def flux(frames, points):
    """For each frame along the first axis but the first."""
    change = np.diff(magnitudes(frames, points)[..., 1:], axis=0)
    return np.log2((change**2).sum(axis=-1))


def errors(counts, rate, mains):
    """Absolute error of the kernels on (samples, channels) counts, by (signal, feature).

    Both sides start from the integer filter's output, whose own error is tested apart.
    """
    from speechflag.training.presets import Preset
    from speechflag_fw.kernels.numpy_pipeline import FrontEnd

    every = tuple(range(ids.FEATURE_COUNT))
    views = ((ids.RAW, every), (ids.MINIMUM_PHASE, every))
    settings = Preset(views, 1).settings(rate, mains, range(counts.shape[1]))
    whole = len(counts) // settings.hop * settings.hop
    hops = counts[:whole].reshape(-1, settings.hop, counts.shape[1]).swapaxes(1, 2).tolist()
    found = FrontEnd(settings).run(hops)
    raw, _ = FrontEnd(settings).filter(hops)
    frames = np.concatenate([raw[:-1], raw[1:]], axis=-1)
    result = {}
    with np.errstate(all="ignore"):  # masked channels are flat
        twins = minimum_phase(frames, settings.transform)
        for view, source in enumerate((frames, twins)):
            wanted = {**features(source[1:]), ids.FLUX: flux(frames, settings.transform)}
            for feature, values in wanted.items():
                fixed = found.features_q8[2:, view * len(every) + feature] / 256
                result[view, feature] = np.abs(fixed - values)[found.live[2:]]
    return result
