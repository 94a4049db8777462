import numpy as np
import pytest
from scipy import signal

from speechflag.training.presets import PRESETS
from speechflag_export import design
from speechflag_fw.kernels.numpy_filter import BAD, LIVE, SIGNAL_LIMIT, BandFilter, ChannelFilter
from speechflag_fw.units import COUNT_MAX, COUNT_MIN, LOST, UV_PER_COUNT
from tests.kernels import float_reference

BOARDS = [(rate, mains) for rate in (125, 128, 200, 250, 256, 500, 512) for mains in (50, 60)]

BANDS = sorted({band for preset in PRESETS.values() for band in preset.bands_hz})


def run(microvolts, rate=250, mains=60, counts=None):
    """The output in µV, and the condition after each hop."""
    settings = PRESETS["lite"].settings(rate, mains, [0])
    if counts is None:
        counts = np.rint(microvolts / UV_PER_COUNT).astype(int)
    channel = ChannelFilter(settings)
    output, conditions = [], []
    for start in range(0, len(counts) - settings.hop + 1, settings.hop):
        output += channel.run(counts[start : start + settings.hop].tolist())
        conditions.append(channel.condition)
    return np.array(output) * UV_PER_COUNT, np.array(conditions)


def tone(hertz, rate, seconds=4):
    return np.cos(2 * np.pi * hertz * np.arange(seconds * rate) / rate + 0.7)


def hum_and_noise():
    return 300 * tone(60, 250) + np.random.default_rng(0).normal(0, 5, 1000)


@pytest.mark.parametrize(("rate", "mains"), BOARDS)
def test_mains_and_its_harmonics_fall_by_40_db(rate, mains):
    harmonics = [mains * k for k in range(1, rate // 2 // mains + 1)]
    for hertz in harmonics:
        output, _ = run(1000 * tone(hertz, rate), rate, mains)
        assert np.abs(output[-rate:]).max() < 10, hertz


@pytest.mark.parametrize(("rate", "mains"), BOARDS)
def test_signal_away_from_the_notches_passes_with_a_gain_of_1_to_1_5(rate, mains):
    for hertz in (8, 15, 37):
        output, _ = run(100 * tone(hertz, rate), rate, mains)
        assert 100 < output[-rate:].std() * np.sqrt(2) < 150, hertz


@pytest.mark.parametrize(("rate", "mains"), BOARDS)
def test_filter_is_within_a_microvolt_rms_of_floating_point(rate, mains):
    microvolts = 50_000 + np.random.default_rng(1).uniform(-30, 30, 4 * rate)
    output, _ = run(microvolts, rate, mains)
    wanted = float_reference.without_dc_and_mains(microvolts, design.trackers(rate, mains))
    assert np.sqrt(np.mean((output - wanted[: len(output)])[rate:] ** 2)) < 1


def test_every_rate_has_a_stable_filter():
    for rate in range(125, 513):
        for mains in (50, 60):
            impulse = np.zeros(4 * rate)
            impulse[1] = 1
            response = float_reference.without_dc_and_mains(impulse, design.trackers(rate, mains))
            assert np.abs(response[-rate:]).max() < 1e-3, (rate, mains)


@pytest.mark.parametrize("offset", [-187_000, -20_000, 187_000])
def test_an_offset_leaves_no_transient_once_the_channel_is_live(offset):
    output, conditions = run(offset + hum_and_noise())
    assert (conditions[9:] == LIVE).all()
    assert np.abs(output[100:]).max() < 25


@pytest.mark.parametrize("wrong", [1 << 13, 1 << 16, 1 << 22, COUNT_MAX])
def test_one_corrupt_sample_is_dropped(wrong):
    counts = np.rint(hum_and_noise() / UV_PER_COUNT).astype(int)
    counts[500] = min(counts[500] + wrong, COUNT_MAX)
    output, conditions = run(None, counts=counts)
    assert np.abs(output[250:]).max() < 25
    assert (conditions[9:] == LIVE).all()


def test_a_lost_sample_leaves_no_step_of_hum():
    counts = np.rint(hum_and_noise() / UV_PER_COUNT).astype(int)
    counts[[500, 501, 502, 700]] = LOST
    assert np.abs(run(None, counts=counts)[0][250:]).max() < 25


@pytest.mark.parametrize("stuck", [COUNT_MAX, COUNT_MIN, 0, 701_000])
def test_a_stuck_channel_is_bad_within_a_frame_and_returns(stuck):
    counts = np.rint(hum_and_noise() / UV_PER_COUNT).astype(int)
    counts[300:600] = stuck
    _, conditions = run(None, counts=counts)
    assert (conditions[9:30] == LIVE).all()
    assert (conditions[31:65] == BAD).all()
    assert (conditions[72:] == LIVE).all()


def test_full_scale_input_stays_within_the_limit():
    counts = np.random.default_rng(2).choice([COUNT_MIN, -900_000, 0, 900_000, COUNT_MAX], 5000)
    assert np.abs(run(None, counts=counts)[0]).max() <= SIGNAL_LIMIT * UV_PER_COUNT


@pytest.mark.parametrize("rate", [125, 250, 512])
@pytest.mark.parametrize("band", BANDS)
def test_bands_match_a_butterworth_band_pass(rate, band):
    samples = np.random.default_rng(3).integers(-20_000, 20_000, 20 * rate)
    edges = [band[0], min(band[1], 0.48 * rate)]
    wanted = signal.lfilter(*signal.butter(1, edges, "bandpass", fs=rate), samples)
    output = BandFilter([design.band_pass(rate, *band)], 1).run(samples[:, None]).ravel()
    # At 512 Hz the slowest band's centre is two steps of a coefficient, so rounding moves it.
    share = 0.08 if (rate, band[1]) == (512, 1.5) else 0.06
    assert (output - wanted).std() < share * wanted.std()


@pytest.mark.parametrize("band", BANDS)
def test_bands_die_away_at_every_rate(band):
    for rate in range(125, 513):
        _, *feedback = design.band_pass(rate, *band)
        assert np.abs(np.roots([-1 << 14, *feedback])).max() < 1 - 1 / rate, rate
