"""Training from end to end: features, weights, int8, thresholds, metadata."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from speechflag.common.errors import InputError, require
from speechflag.recordings.recording import Recording
from speechflag.running.analysis import analyse
from speechflag.running.detection import Trace, trace
from speechflag.running.engines import open_engine
from speechflag.running.model import Model, load_model
from speechflag.training import corpus as corpora
from speechflag.training.adam import Schedule, descend
from speechflag.training.augment import ACROSS_PEOPLE, Variation
from speechflag.training.conjugate_gradient import RESTARTS, best_restart
from speechflag.training.examples import Examples, Labelled, fit_scaling, split, tabulate
from speechflag.training.export import quantise, verify
from speechflag.training.flag_rule import (
    POOLED_RULE,
    PUBLISHED_RULE,
    USUAL_RULE,
    Held,
    Rule,
    choose_rule,
)
from speechflag.training.float_net import FloatEngine, Floats, Shape, tensorflow
from speechflag.training.options import TrainOptions
from speechflag.training.presets import FEW_CHANNELS, PRESETS, Preset
from speechflag.training.quiet import quiet_parts
from speechflag_export import design
from speechflag_export.convert import with_metadata
from speechflag_export.graph import read_layers
from speechflag_export.settings_json import input_count
from speechflag_fw import __version__
from speechflag_fw.settings import Settings

_log = logging.getLogger(__name__)

_FRAMES_PER_STEP = 12
_STEPS = (800, 4000)
_ADAPTATION_STEPS = 200
_ADAPTATION_RATE = 0.003
_FAR_WORSE = 0.1


@dataclass(frozen=True)
class Fit:
    """A trained model, and the float net that it was quantised from."""

    model: Model
    shape: Shape
    weights: Floats

    def float_trace(self, recording: Recording) -> Trace:
        """What the detector would do with the float net."""
        return trace(self.model, recording, FloatEngine(self.shape, self.weights))


def fit(recordings: Sequence[Recording], options: TrainOptions | None = None) -> Fit:
    """Train on labelled recordings. Equal data and options give an equal file."""
    options = options or TrainOptions()
    corpora.check_labels(recordings)
    base = load_model(options.base) if options.base else None
    preset_name = base.metadata["preset"] if base else options.preset
    if base:
        if preset_name not in PRESETS:
            raise InputError(
                f"{base.name} has the unknown preset {preset_name}. Upgrade speechflag"
            )
        preset = PRESETS[preset_name]
        corpus = corpora.for_model(recordings, base)
        settings = base.settings
        settings.trackers = design.trackers(corpus.rate, corpus.mains)
        units, depth = len(base.layers[0].weights), len(base.layers) - 2
    else:
        preset = PRESETS[preset_name]
        corpus = corpora.for_new_model(recordings, options)
        settings = preset.settings(corpus.rate, corpus.mains, corpus.board_columns)
        units, depth = preset.units, preset.depth
    shape = Shape(input_count(settings), units, depth, preset.activation)
    tensorflow()
    random = np.random.default_rng(options.seed)
    bar = require("tqdm", "train").tqdm(
        desc="training",
        total=1.001,  # the shares add up to 1, give or take rounding
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}",
        disable=None if options.progress else True,
        leave=False,
    )
    with bar:
        real = _real_examples(settings, corpus, shape, keep_scaling=base is not None)
        silence = tabulate(
            settings, *quiet_parts(settings, corpus.recordings, random), shape.window
        )
        weights = _learn(preset, settings, shape, base, corpus, real, silence, random, bar.update)
        graph = quantise(shape, weights, real.inputs[real.train])
    held = _held(graph, settings, real, silence)
    rule = _rule(preset, base, corpus, held, options.max_false_starts)
    vars(settings).update(rule._asdict())
    metadata = {
        "speechflag": __version__,
        "preset": preset_name,
        "seed": options.seed,
        "mains": corpus.mains,
        "channel_names": corpus.channel_names,
        "scores": {key: round(value or 0.0, 4) for key, value in held.scores(rule).items()},
        "adapted_from": base.sha256 if base else None,
        "trained_on": [*(base.metadata["trained_on"] if base else ()), *map(_source, recordings)],
    }
    model = Model(with_metadata(graph, settings, metadata))
    verify(model, real.inputs[real.validation])
    return Fit(model, shape, weights)


def _real_examples(
    settings: Settings, corpus: corpora.Corpus, shape: Shape, keep_scaling: bool
) -> Examples:
    parts = []
    for recording in corpus.recordings:
        speech = recording.speech_mask()
        stretches = analyse(settings, recording.counts(), recording.present())
        parts += [Labelled.of(settings, stretch, speech) for stretch in stretches]
    sides = split(settings, parts)
    if not settings.memory and not keep_scaling:
        fit_scaling(settings, parts, sides)
    return tabulate(settings, parts, sides, shape.window)


def _learn(
    preset: Preset,
    settings: Settings,
    shape: Shape,
    base: Model | None,
    corpus: corpora.Corpus,
    real: Examples,
    silence: Examples,
    random: np.random.Generator,
    advance: Callable[[float], object],
) -> Floats:
    starts = [shape.initial(random) for _ in range(RESTARTS)]
    if base:
        starts = [shape.dequantised(base.layers)]
    if preset.optimiser == "scg":
        weights = best_restart(shape, starts, real, advance)
    else:
        schedule = _schedule(corpus, real, adapting=base is not None)
        features = [feature for _, viewed in settings.views for feature in viewed]
        weights = descend(shape, starts[0], real, silence, features, schedule, random, advance)
    return _tempered(shape, starts[0], weights, real) if base else weights


def _tempered(shape: Shape, pooled: Floats, adapted: Floats, real: Examples) -> Floats:
    """Go halfway, unless that is far worse: a minute of data also teaches its own quirks."""
    halfway = (pooled + adapted) / 2
    half, whole = (
        real.balanced_accuracy(shape.chances(w, real.inputs)) for w in (halfway, adapted)
    )
    return adapted if whole > half + _FAR_WORSE else halfway


def _schedule(corpus: corpora.Corpus, real: Examples, adapting: bool) -> Schedule:
    if adapting:
        return Schedule(_ADAPTATION_STEPS, Variation(), _ADAPTATION_RATE, align_at=())
    steps = int(np.clip(real.train.sum() // _FRAMES_PER_STEP, *_STEPS))
    if _pooled(corpus):
        return Schedule(steps, ACROSS_PEOPLE, quiet_excerpts=6)
    return Schedule(steps, Variation())


def _pooled(corpus: corpora.Corpus) -> bool:
    """Not a cap, nor one wearer: there, where a signal comes from is worth knowing."""
    people = len({recording.subject for recording in corpus.recordings})
    return people >= 3 and len(corpus.channel_names) <= FEW_CHANNELS


def _held(graph: bytes, settings: Settings, real: Examples, silence: Examples) -> Held:
    engine = open_engine("builtin", graph, read_layers(graph))
    score, quiet_score = (engine.run(each.inputs)[each.validation] for each in (real, silence))
    return Held(score, real.truth[real.validation], quiet_score, settings.rate / settings.hop)


def _rule(
    preset: Preset,
    base: Model | None,
    corpus: corpora.Corpus,
    held: Held,
    max_false_starts: float | None,
) -> Rule:
    if not preset.tuned_flag and max_false_starts is None:
        return PUBLISHED_RULE
    usual = POOLED_RULE if _pooled(corpus) else USUAL_RULE
    if base:
        kept = base.settings
        usual = usual._replace(on=kept.on, off=kept.off, idle_margin=kept.idle_margin)
    return choose_rule(held, usual, max_false_starts)


def _source(recording: Recording) -> dict[str, Any]:
    """Enough to recognise a recording again, with no signal and no folder of the user's."""
    return {
        "name": Path(recording.name).name,
        "subject": recording.subject,
        "seconds": round(recording.duration, 1),
        "sha256": hashlib.sha256(recording.counts().tobytes()).hexdigest(),
    }
