"""Trains the word net and exports it as int8."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from speechflag.common.errors import DeviceError, InputError
from speechflag.decode.networks import balanced_draw, gradient_step, one_hot, seeded_keras
from speechflag.decode.trials import Indices, Signal, TrialSet, check_examples, gather
from speechflag.decode.words import features
from speechflag.decode.words.features import Floats
from speechflag.decode.words.model import FORMAT, METADATA_NAME, WordModel, parse_words
from speechflag.labels.intervals import Interval
from speechflag.recordings.recording import Recording
from speechflag.running.engines import stock_interpreter
from speechflag_export import convert, model_file
from speechflag_fw.settings import MAX_CHANNELS, MAX_RATE, MIN_RATE

_UNNAMED = ("", "speech")  # labels that mark speech and name no word
_LONGEST_WORD_BYTES = 100
_MARGIN = 0.3  # of a window, on each side, for shifting and stretching it in training

_WIDTH = 64
_LENGTH = 5
_STRIDES = (1, 2, 1, 1)
_PASSES = 30
_FEWEST_STEPS = 5  # in a pass
_BATCH = 64
_LEARNING_RATE = 5e-3
_SHIFT_SECONDS = 0.16
_LOG_STRETCH = 0.2
_LOG_GAIN = 0.3
_CROSSTALK = 0.1
_CALIBRATION_WINDOWS = 200
_MOST_DISAGREEMENT = 8  # steps of a logit; interpreters round differently


class Montage(NamedTuple):
    """What a model's file says of its signal."""

    rate: int
    mains: int | None
    channels: tuple[int, ...]
    channel_names: tuple[str, ...]


def words_in(recording: Recording) -> list[Interval]:
    """The labels that name a word."""
    return [
        Interval(start, min(end, recording.duration), text.strip())
        for start, end, text in recording.labels or ()
        if text.strip().casefold() not in _UNNAMED and start < recording.duration
    ]


def word_trials(recordings: Sequence[Recording]) -> TrialSet:
    """For each word, the window that ends just after its label, and a margin on each side."""
    spellings: dict[str, str] = {}  # "Yes" and "yes" are one word, spelt as it first was

    def find(recording: Recording) -> Iterator[tuple[int, int, str]]:
        rows, margin = features.window_rows(recording.rate), _margin(recording.rate)
        for _, end, word in words_in(recording):
            if len(word.encode()) > _LONGEST_WORD_BYTES:
                raise InputError(
                    f"{recording.name}: the label that ends at {end:.1f} s is longer than "
                    f"{_LONGEST_WORD_BYTES} bytes. Label single words or short phrases"
                )
            stop = round((end + features.TAIL_SECONDS) * recording.rate)
            yield stop - rows - margin, stop + margin, spellings.setdefault(word.casefold(), word)

    trial_set = gather(
        recordings, find, "Give each word as its label's text, in a sidecar or with --label-column"
    )
    if not MIN_RATE <= trial_set.rate <= MAX_RATE or len(trial_set.columns) > MAX_CHANNELS:
        raise InputError(
            f"the data has {len(trial_set.columns)} channels at {trial_set.rate} Hz. Words need at "
            f"most {MAX_CHANNELS} (choose with --channels), at {MIN_RATE} to {MAX_RATE} Hz"
        )
    return trial_set


def trial_inputs(trial_set: TrialSet) -> Signal:
    """(trials, rows, channels) in µV, margins included."""
    return np.array([trial_set.signal(trial) for trial in trial_set.trials])


def fit(trial_set: TrialSet, positions: Indices, seed: int) -> WordModel:
    """A model of these trials."""
    check_examples(trial_set, positions, "the data")
    excerpts, targets = trial_inputs(trial_set)[positions], trial_set.targets[positions]
    return _fit(_montage(trial_set), trial_set.classes, excerpts, targets, seed)


def name_words(model: WordModel, excerpts: Signal) -> Indices:
    """The int8 model's answer for the window in the middle of each trial."""
    margin = _margin(model.rate)
    return model.logits(model.inputs(excerpts[:, margin:-margin])).argmax(axis=1)


def classifier(trial_set: TrialSet) -> Callable[[Signal, Indices, Signal, int], Indices]:
    """For cross-validation: trains, exports, and answers with the exported file."""
    return partial(_classify, _montage(trial_set))


def _classify(
    montage: Montage, train: Signal, targets: Indices, test: Signal, seed: int
) -> Indices:
    names = [str(number) for number in range(targets.max() + 1)]
    return name_words(_fit(montage, names, train, targets, seed), test)


def _margin(rate: int) -> int:
    return round(_MARGIN * features.window_rows(rate))


def _montage(trial_set: TrialSet) -> Montage:
    mains = {recording.mains for recording in trial_set.recordings}
    known = mains.pop() if len(mains) == 1 else None
    return Montage(trial_set.rate, known, trial_set.columns, trial_set.channel_names)


def _fit(
    montage: Montage, words: Sequence[str], excerpts: Signal, targets: Indices, seed: int
) -> WordModel:
    keras = seeded_keras(seed)
    random = np.random.default_rng(seed)
    cleaned = features.clean(excerpts, montage.rate, montage.mains)
    wanted = one_hot(targets)
    steps = max(_FEWEST_STEPS, math.ceil(len(targets) / _BATCH))
    net = _network(keras, features.KINDS * len(montage.channels), len(words))
    schedule = keras.optimizers.schedules.CosineDecay(_LEARNING_RATE, _PASSES * steps)
    step = gradient_step(
        net,
        keras.optimizers.AdamW(schedule, weight_decay=0.05),
        keras.losses.CategoricalCrossentropy(from_logits=True, label_smoothing=0.1),
    )

    def examples(drawn: Indices) -> Floats:
        varied = _vary(cleaned, drawn, montage.rate, random)
        return features.window_features(varied, montage.rate, montage.mains)

    for _ in range(_PASSES * steps):
        drawn = balanced_draw(targets, _BATCH, random)
        step(examples(drawn), wanted[drawn])
    calibration = examples(balanced_draw(targets, _CALIBRATION_WINDOWS, random))
    graph = convert.to_int8(_for_export(keras, net), calibration[:, :, None])
    entry = model_file.unsealed({"format": FORMAT, "words": list(words), **montage._asdict()})
    model = parse_words(convert.with_entry(graph, METADATA_NAME, entry), "the exported model")
    _verify(model, excerpts[:_BATCH, : model.rows])
    return model


def _vary(cleaned: Floats, drawn: Indices, rate: int, random: np.random.Generator) -> Floats:
    """Windows as another person might give them: shifted, stretched, with other electrodes."""
    count, (_, length, channels) = len(drawn), cleaned.shape
    rows = features.window_rows(rate)
    centres = length / 2 + rate * random.uniform(-_SHIFT_SECONDS, _SHIFT_SECONDS, (count, 1))
    pace = np.exp(random.uniform(-_LOG_STRETCH, _LOG_STRETCH, (count, 1)))
    # The nearest sample, since interpolating would dull the muscle band.
    taken = np.rint(centres + pace * (np.arange(rows) - rows / 2)).astype(np.intp)
    leak = 2 * _CROSSTALK / math.sqrt(channels)
    mixing = np.eye(channels) + random.normal(0, leak, (count, channels, channels))
    mixing *= random.lognormal(0, _LOG_GAIN, (count, 1, channels))
    return cleaned[drawn[:, None], taken.clip(0, length - 1)] @ mixing.astype(np.float32)


def _network(keras: Any, inputs: int, words: int) -> Any:
    layers = keras.layers
    stack = [keras.Input((features.FRAMES, inputs)), layers.GaussianNoise(0.15)]
    stack.append(layers.SpatialDropout1D(0.05))
    for stride in _STRIDES:
        stack.append(layers.Conv1D(_WIDTH, _LENGTH, stride, use_bias=False))
        stack += [layers.BatchNormalization(momentum=0.9), layers.ReLU()]
    stack += [layers.GlobalAveragePooling1D(), layers.Dropout(0.3), layers.Dense(words)]
    return keras.Sequential(stack)


def _for_export(keras: Any, net: Any) -> Any:
    """The same function as bare convolutions: norms folded in, and the mean into the last."""

    def of(kind: Any) -> list[Any]:
        return [layer for layer in net.layers if isinstance(layer, kind)]

    layers = keras.layers
    stack = [keras.Input((features.FRAMES, 1, net.input_shape[2]), batch_size=1)]
    weights = []
    for convolution, norm in zip(of(layers.Conv1D), of(layers.BatchNormalization), strict=True):
        gamma, beta, mean, variance = norm.get_weights()
        gain = gamma / np.sqrt(variance + norm.epsilon)
        weights += [convolution.get_weights()[0][:, None] * gain, beta - mean * gain]
        strides = (convolution.strides[0], 1)
        stack.append(layers.Conv2D(_WIDTH, (_LENGTH, 1), strides, activation="relu"))
    frames = of(layers.ReLU)[-1].output.shape[1]
    kernel, bias = net.layers[-1].get_weights()
    weights += [np.tile(kernel / frames, (frames, 1, 1, 1)), bias]
    exported = keras.Sequential([*stack, layers.Conv2D(len(bias), (frames, 1))])
    exported.set_weights(weights)
    return exported


def _verify(model: WordModel, windows: Signal) -> None:
    interpreter = stock_interpreter("litert", model.data)
    inputs = model.inputs(windows)
    for window, logits in zip(inputs, model.logits(inputs), strict=True):
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], window[None, :, None])
        interpreter.invoke()
        stock = interpreter.get_tensor(interpreter.get_output_details()[0]["index"])
        if np.abs(stock.ravel() - logits).max() > _MOST_DISAGREEMENT:
            raise DeviceError(
                "LiteRT and the built-in engine disagree on the exported word model, so it was "
                "not kept. Install the pinned TensorFlow, and report this if it persists"
            )
