"""From recordings to a float net and the frames that validate it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from speechflag.recordings.recording import Recording
from speechflag.simulation.days import Habits
from speechflag.training.adam import descend
from speechflag.training.alignment import aligned
from speechflag.training.augment import Augmenter, Variation
from speechflag.training.examples import Examples, Labelled, Mask, tabulate
from speechflag.training.float_net import Floats, Shape
from speechflag.training.lessons import Lesson, day_lesson, real_lesson
from speechflag.training.made_up import made_up_parts, training_side
from speechflag_fw.settings import Settings

_ALIGNING_STEPS = 150
_VALIDATION_EVERY = 5  # one made-up day in this many
_REAL_WIRINGS = 4  # each real recording is met with so many sets of electrodes
_DAY_WIRINGS = 2
STEPS_PER_DAY = 12  # making one takes about as long as these; only the progress bar cares


@dataclass(frozen=True)
class Recipe:
    steps: int
    days: int
    day_seconds: float = 120  # each has another heart, electrodes and voice, so many are short
    learning_rate: float = 0.006
    real_excerpts: int = 12  # in each batch
    day_excerpts: int = 12
    mistakes: int = 3  # of the days' excerpts
    edge_weight: float = 0.2  # made-up talk starts and ends in its own way; real talk knows better
    alignments: int = 2
    variation: Variation = field(default_factory=Variation)
    habits: Habits = field(default_factory=Habits)
    day_rates: tuple[int, ...] = ()  # Hz; by default the model's own

    @property
    def work(self) -> int:
        """What `learn` reports in all."""
        return self.steps + self.alignments * _ALIGNING_STEPS + self.days * STEPS_PER_DAY


class Source(NamedTuple):
    """One real recording: its parts, and for each of them the sides of `examples.split`."""

    recording: Recording
    parts: list[Labelled]
    sides: list[Mask]


def table(sources: Sequence[Source], window: int, augmenter: Augmenter | None = None) -> Examples:
    parts = [part for source in sources for part in source.parts]
    sides = [side for source in sources for side in source.sides]
    return tabulate(parts, sides, window, augmenter.fainter if augmenter else None)


def learn(
    shape: Shape,
    weights: Floats,
    sources: Sequence[Source],
    settings: Settings,
    settings_for: Callable[[Recording], Settings],
    mains: tuple[int, ...],
    recipe: Recipe,
    random: np.random.Generator,
    advance: Callable[[int], object] = lambda work: None,
) -> tuple[Floats, Examples | None]:
    """The weights after training from `weights`, and made-up days that they have not met."""
    augmenter = Augmenter(settings, recipe.variation, random)

    def varied_real(excerpts: int) -> Lesson:
        varied = table([*sources] * _REAL_WIRINGS, shape.window, augmenter)
        return real_lesson(varied, excerpts)

    def train(lessons: list[Lesson], steps: int) -> Floats:
        rate = recipe.learning_rate
        return descend(shape, weights, lessons, augmenter, steps, rate, random, advance)

    as_labelled, excerpts = sources, recipe.real_excerpts + recipe.day_excerpts
    for _ in range(recipe.alignments):
        weights = train([varied_real(excerpts)], _ALIGNING_STEPS)
        sources = _realigned(as_labelled, shape, weights)
    days = []
    for day in made_up_parts(
        [training_side(*source) for source in sources],
        recipe.days,
        recipe.day_seconds,
        recipe.day_rates or (settings.rate,),
        mains,
        recipe.habits,
        settings_for,
        random,
    ):
        days.append(day)
        advance(STEPS_PER_DAY)
    if len(days) < _VALIDATION_EVERY:
        return train([varied_real(excerpts)], recipe.steps), None
    held = days[_VALIDATION_EVERY - 1 :: _VALIDATION_EVERY]
    taught = [day for day in days if day not in held] * _DAY_WIRINGS
    varied = tabulate(taught, _sides(taught, True), shape.window, augmenter.rewired)
    lessons = [
        varied_real(recipe.real_excerpts),
        day_lesson(varied, recipe.day_excerpts, recipe.mistakes, recipe.edge_weight),
    ]
    return train(lessons, recipe.steps), tabulate(held, _sides(held, False), shape.window)


def _sides(days: Sequence[Labelled], training: bool) -> list[Mask]:
    return [np.outer([training, not training], day.usable) for day in days]


def _realigned(sources: Sequence[Source], shape: Shape, weights: Floats) -> list[Source]:
    examples = table(sources, shape.window)
    truth = aligned(examples, shape.chances(weights, examples.inputs))
    spans = iter(examples.spans)
    return [
        source._replace(parts=[replace(part, truth=truth[next(spans)]) for part in source.parts])
        for source in sources
    ]
