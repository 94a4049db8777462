"""`speechflag train`."""

import argparse
import logging
from pathlib import Path

from speechflag.cli.options import add_read_options, read_options
from speechflag.common.files import check_writable
from speechflag.recordings import load_dataset
from speechflag.training import TrainOptions, fit
from speechflag.training.presets import PRESETS

_log = logging.getLogger(__name__)

_NEAR_CHANCE = 0.6


def add_training_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `training_options` collects."""
    group = parser.add_argument_group("training")
    group.add_argument("--preset", choices=PRESETS, default="default", help="kind of detector")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    group.add_argument(
        "--from", dest="base", type=Path, metavar="MODEL", help="adapt this model to the data"
    )
    group.add_argument(
        "--max-false-starts",
        type=float,
        metavar="N",
        help="choose thresholds for at most N false starts in a minute of silence",
    )
    group.add_argument(
        "--target-rate", type=int, metavar="HZ", help="resample, for a board with this rate"
    )
    group.add_argument(
        "--board-channels",
        metavar="LIST",
        help="the board's inputs that will carry the chosen channels, if their numbers differ",
    )


def training_options(args: argparse.Namespace) -> TrainOptions:
    """The flags of `add_training_options`, checked."""
    return TrainOptions(
        preset=args.preset,
        seed=args.seed,
        base=args.base,
        max_false_starts=args.max_false_starts,
        rate=args.target_rate,
        board_channels=args.board_channels,
    )


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", type=Path, metavar="DATA", help="recordings or folders")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="MODEL.tflite", help="where to write the model"
    )
    add_training_options(parser)
    add_read_options(parser)


def main(args: argparse.Namespace) -> int:
    options = training_options(args)
    check_writable(args.out, ".tflite")
    recordings = load_dataset(args.data, read_options(args))
    minutes = sum(recording.duration for recording in recordings) / 60
    _log.info("training on %.1f min of signal in %d file(s)", minutes, len(recordings))
    model = fit(recordings, options).model
    model.save(args.out)
    scores, settings = model.metadata["scores"], model.settings
    print(
        f"{args.out}\n"
        f"{model.metadata['preset']}, {len(settings.channels)} channel(s) at {model.rate} Hz, "
        f"{len(model.data) / 1000:.0f} kB, on at {settings.on}, off below {settings.off}\n"
        f"validation: F1 {scores['f1']:.3f} (always speech {scores['always_speech_f1']:.3f}), "
        f"balanced accuracy {scores['balanced_accuracy']:.3f},\n"
        f"            {scores['false_starts_per_min']:.1f} false starts a minute of silence\n"
        "Those frames chose the thresholds; 'speechflag crossval' gives a fair estimate."
    )
    if scores["balanced_accuracy"] < _NEAR_CHANCE:
        _log.warning("this is near chance. Check the labels' timing and the electrodes' contact")
    return 0
