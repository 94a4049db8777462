from itertools import islice

import numpy as np
import pytest

from speechflag.running.analysis import analyse
from speechflag.simulation.wearer import simulate_wearer
from speechflag.training.alignment import aligned
from speechflag.training.augment import EXCERPT_FRAMES, Augmenter, Variation
from speechflag.training.conjugate_gradient import minimise
from speechflag.training.examples import Examples, Labelled, split
from speechflag.training.flag_rule import USUAL_RULE, Held, Rule, choose_rule
from speechflag.training.presets import PRESETS
from speechflag_fw import settings as ids
from speechflag_fw.detector import Detector
from speechflag_fw.settings import Settings


class Deaf:
    def send(self, *event):
        pass


@pytest.mark.parametrize(
    "rule", [Rule(128, 128, 1, 1, 0), Rule(150, 90, 2, 1, 90), Rule(100, 80, 3, 2, 20)]
)
def test_the_threshold_search_uses_the_devices_own_flag(rule):
    scores = np.random.default_rng(0).integers(0, np.repeat([200, 256, 230, 242], 750))
    detector = Detector(Settings(125, [0], 5, **rule._asdict()), None, Deaf())
    wanted = []
    for score in scores.tolist():
        detector.decide(score, 0)
        wanted.append(detector.events.speaking)
    assert rule.flags(scores, 25).tolist() == wanted


def test_a_false_start_limit_is_met_on_validation_frames():
    truth = np.arange(30_000) % 100 < 20
    score = np.random.default_rng(0).normal(70 + 100 * truth, 40).clip(0, 255).astype(int)
    held = Held(score, truth, np.zeros(10, int), 25)
    free, limited = (held.scores(choose_rule(held, USUAL_RULE, most)) for most in (None, 0.2))
    assert limited["false_starts_per_min"] <= 0.2 < free["false_starts_per_min"]
    assert limited["recall"] > 0.5


def test_no_validation_frame_shares_signal_with_a_training_frame():
    recording = simulate_wearer(200, 1)
    settings = PRESETS["lite"].settings(125, 50, [0])
    (stretch,) = analyse(settings, recording.counts())
    ((train, validation),) = split(
        settings, [Labelled.of(settings, stretch, recording.speech_mask())]
    )
    apart = np.abs(stretch.sample[train][:, None] - stretch.sample[validation])
    assert apart.min() / 125 > 0.68
    assert 0.1 < validation.mean() < 0.2


@pytest.mark.parametrize(
    ("delays", "moves"), [((0, 0), (0, 0)), ((3, -3), (3, -3)), ((4, 0), (2, -2)), ((2, 2), (0, 0))]
)
def test_alignment_evens_out_training_labels_and_keeps_their_mean_timing(delays, moves):
    cue = np.repeat(np.random.default_rng(0).random(100) < 0.5, 20)
    train = np.tile(np.arange(2000) < 1600, 2)
    spans = [slice(0, 2000), slice(2000, 4000)]
    examples = Examples(np.zeros((4000, 1), np.int8), np.tile(cue, 2), train, ~train, spans)
    movement = np.concatenate([np.roll(cue, delay) for delay in delays])
    labels = aligned(examples, np.float32(0.2 + 0.6 * movement))
    for span, move in zip(spans, moves, strict=True):
        assert np.array_equal(labels[span][10:1600], np.roll(cue, move)[10:1600])
        assert np.array_equal(labels[span][1600:], cue[1600:])


def test_conjugate_gradient_solves_a_quadratic_in_as_many_steps_as_it_has_dimensions():
    scales = np.array([1.0, 10, 100, 1000])
    points = minimise(lambda x: (scales @ (x - 1) ** 2, 2 * scales * (x - 1)), np.zeros(4))
    assert list(islice(points, 6))[-1] == pytest.approx(np.ones(4), abs=1e-3)


def test_conjugate_gradient_finds_the_floor_of_a_curved_valley():
    def rosenbrock(point):
        x, y = point / 100
        gradient = np.array([-2 * (1 - x) - 400 * x * (y - x * x), 200 * (y - x * x)])
        return (1 - x) ** 2 + 100 * (y - x * x) ** 2, gradient / 100

    last = list(islice(minimise(rosenbrock, np.array([-120.0, 100])), 500))[-1]
    assert last == pytest.approx([100, 100], abs=0.5)


def varied(inputs, features, **variation):
    plain = Variation(noise=0, gain=0, drop=0, **variation)
    augmenter = Augmenter(inputs.astype(np.int8), features, plain, np.random.default_rng(0))
    values, rows = augmenter.batch(np.full(200, len(inputs) - 1))
    return 16 * values.reshape(200, EXCERPT_FRAMES, len(features), -1), rows


def test_swapped_leads_negate_all_of_a_channels_signed_features_and_no_level():
    values, _ = varied(np.ones((100, 6)), [ids.MEAN, ids.STD, ids.SUM], flip=0.5)
    assert set(values[:, :, 0].ravel()) == {-1, 1}
    assert (values[:, :, 0] == values[:, :, 2]).all()
    assert (values[:, :, 1] == 1).all()


def test_a_change_of_pace_takes_the_labels_along():
    values, rows = varied(np.arange(100)[:, None], [ids.MEAN], warp=0.2)
    assert values[:, :, 0, 0].tolist() == rows.tolist()
    spans = rows[:, -1] - rows[:, 0]
    assert (spans.min(), spans.max()) == pytest.approx(63 * np.exp([-0.2, 0.2]), abs=1)


@pytest.mark.parametrize("channels, bands, kinds", [(8, 4, 11), (9, 2, 8)])
def test_few_channels_get_more_bands(channels, bands, kinds):
    settings = PRESETS["default"].settings(250, 50, range(channels))
    assert (len(settings.bands), len(settings.floors_q8)) == (bands, kinds * channels)
