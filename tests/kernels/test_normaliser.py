import numpy as np

from speechflag_fw.kernels.numpy_normaliser import Normaliser
from speechflag_fw.settings import Settings


def normalise(values, live=None, memory=8, centre=0, floor=64):
    settings = Settings(125, [0], 5, memory=memory, centres_q8=[centre], floors_q8=[floor])
    live = np.ones(len(values), bool) if live is None else live
    return Normaliser(settings).run(np.int64(values)[:, None, None], live[:, None])[:, 0]


def noise(size, count=3000):
    return np.random.default_rng(0).normal(0, size, count)


def test_level_and_spread_are_removed():
    for level, size in ((0, 200), (5000, 1000)):
        inputs = normalise(level + noise(size))[1000:]
        assert abs(inputs.mean()) < 1
        assert 15 < np.abs(inputs).mean() < 17


def test_a_quiet_minute_is_not_blown_up():
    assert np.abs(normalise(2000 + noise(8))[1500:]).max() < 10


def test_one_artefact_does_not_blind_what_follows():
    values = noise(200)
    clean = normalise(values)
    values[2000] = 30_000
    assert np.abs(normalise(values)[2001:] - clean[2001:]).max() <= 3


def test_a_masked_channel_gives_zero_and_returns_at_its_new_level():
    live = np.ones(3000, bool)
    live[1000:1100] = False
    inputs = normalise(noise(100) + 4000 * (np.arange(3000) > 1050), live)
    assert not inputs[1000:1101].any()
    assert abs(inputs[1101:1200].mean()) < 5


def test_fixed_scaling_saturates():
    inputs = normalise([1000, 1256, 744, 30_000, -30_000], memory=0, centre=1000, floor=256)
    assert inputs.tolist() == [0, 16, -16, 127, -127]
