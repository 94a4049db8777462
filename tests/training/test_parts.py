from itertools import islice

import numpy as np
import pytest

from speechflag.simulation.wearer import simulate_wearer
from speechflag.training.alignment import aligned
from speechflag.training.augment import EXCERPT_FRAMES, Augmenter, Variation
from speechflag.training.conjugate_gradient import minimise
from speechflag.training.examples import Examples, labelled_parts, split
from speechflag.training.flag_rule import USUAL_RULE, Held, choose_rule
from speechflag.training.float_net import Shape
from speechflag.training.lessons import Lesson
from speechflag.training.presets import PRESETS

SETTINGS = PRESETS["default"].settings(125, 50, range(4), pooled=True)


def held(score, truth):
    return Held(SETTINGS, score, truth, np.zeros_like(truth))


def test_a_false_start_limit_is_met_on_validation_frames():
    truth = np.arange(10_000) % 100 < 20
    score = np.random.default_rng(0).normal(70 + 100 * truth, 40).clip(0, 255).astype(int)
    real = held(score, truth)
    free, limited = (real.scores(choose_rule(real, None, USUAL_RULE, most)) for most in (None, 0.2))
    assert limited["false_starts_per_min"] <= 0.2 < free["false_starts_per_min"]
    assert limited["recall"] > 0.5


@pytest.mark.parametrize(("heartbeat", "wake"), [(100, 232), (238, 240)])
def test_the_flag_wakes_only_above_what_made_up_rest_scores(heartbeat, wake):
    truth = np.arange(3000) % 100 < 20
    rest = held(heartbeat * (np.arange(9000) % 25 == 0), np.zeros(9000, bool))
    rule = choose_rule(held(250 * truth, truth), rest, USUAL_RULE)
    assert rule.on + rule.idle_margin == wake
    assert not rest.flags(rule).any()


def test_dips_within_sentences_get_a_longer_pause_and_words_still_end_at_once():
    truth = np.arange(6000) % 200 < 150
    score = 250 * (truth & ~np.isin(np.arange(6000) % 200, [60, 61, 62, 100, 101, 102]))
    rule = choose_rule(held(score, truth), None, USUAL_RULE)
    assert (rule.pause_frames, rule.off_frames) == (4, 1)


def test_no_validation_frame_shares_signal_with_a_training_frame():
    settings = PRESETS["lite"].settings(125, 50, [0])
    (part,) = labelled_parts(settings, simulate_wearer(200, 1))
    ((train, validation),) = split(settings, [part])
    apart = np.abs(part.stretch.sample[train][:, None] - part.stretch.sample[validation])
    assert apart.min() > (PRESETS["lite"].shape(settings).window + 1) * settings.hop
    assert 0.1 < validation.mean() < 0.2


@pytest.mark.parametrize("shape", [Shape(5, 4, 3, "relu"), Shape(5, 4, 0, "tanh")])
def test_the_gradient_is_the_slope_of_the_loss(shape):
    random = np.random.default_rng(0)
    weights = shape.initial(random) + random.normal(0, 0.1, len(shape.initial(random)))
    answers = 40 - shape.window + 1
    batch = random.normal(size=(40, 5)), random.random(answers).round(), random.random(answers)
    _, gradient = shape.loss_and_gradient(weights, *batch)
    slopes = [
        np.subtract(*(shape.loss_and_gradient(weights + s, *batch)[0] for s in (step, -step)))
        / 2e-6
        for step in 1e-6 * np.eye(len(weights))
    ]
    assert gradient == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize(
    ("delays", "moves"),
    [((0, 0), (0, 0)), ((3, -3), (3, -3)), ((4, -2), (3, -3)), ((2, 2), (0, 0))],
)
def test_alignment_evens_out_training_labels_and_keeps_their_mean_timing(delays, moves):
    cue = np.repeat(np.random.default_rng(0).random(100) < 0.5, 20)
    train = np.tile(np.arange(2000) < 1600, 2)
    spans = [slice(0, 2000), slice(2000, 4000)]
    examples = Examples(
        np.zeros((4000, 1), np.int8), np.tile(cue, 2), train, ~train, train & False, spans
    )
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


def augmenter(**variation):
    plain = Variation(noise=0, gain=0, drop=0, **variation)
    return Augmenter(SETTINGS, plain, np.random.default_rng(0))


def test_swapped_leads_negate_the_sums_but_no_level_and_not_the_minimum_phase_twin():
    inputs, _ = augmenter(swap_all=1).rewired(np.ones((1, 13, 4), np.int8), np.ones((1, 4), bool))
    assert inputs[0, :, 0].tolist() == [1, 1, 1, -1, 1, -1, -1, 1, 1, 1, 1, 1, 1]


def test_a_change_of_speed_takes_the_labels_along():
    rows = np.arange(-120, 120, dtype=np.float32)
    lesson = Lesson(rows[:, None].repeat(39, 1).astype(np.int8), rows, rows, rows > 0, 200, 0)
    values, truth, _ = augmenter(warp=0.2).batch([lesson], [np.full(200, 120)], window=1)
    assert (16 * values[:, 0]).tolist() == truth.tolist()
    spans = np.ptp(truth.reshape(200, EXCERPT_FRAMES), axis=1)
    assert (spans.min(), spans.max()) == pytest.approx(127 * np.exp([-0.2, 0.2]), abs=2)


def test_a_cap_gets_the_same_features_as_a_few_electrodes():
    few, many = (PRESETS["default"].settings(250, 50, range(count)) for count in (4, 16))
    assert (few.views, few.rest_views, few.bands) == (many.views, many.rest_views, many.bands)
