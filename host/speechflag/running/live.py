"""A model on a live source: what `run` and `monitor` share."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from speechflag.common.wiring import difference
from speechflag.recordings.channels import select_channels
from speechflag.running.hum_watch import HumWatch
from speechflag.running.model import Model
from speechflag.running.sources.source import Source, Tee
from speechflag_fw.boards import check_model
from speechflag_fw.detector import Detector
from speechflag_fw.health import Health
from speechflag_fw.ports.cpython.clock import Clock
from speechflag_fw.ports.cpython.service import SystemdWatchdog, free_memory
from speechflag_fw.ports.cpython.signals import stop_on_signals

if TYPE_CHECKING:
    from speechflag_fw.app import Consumer

_log = logging.getLogger(__name__)


def model_for(
    source: Source,
    model: Model,
    mains: int | None = None,
    channels: str | Sequence[int | str] | None = None,
) -> Model:
    """The model as it runs on this source's rows, or an InputError that says why it cannot.

    `channels` are numbers from 1 or names, and are chosen as `detect` chooses them in a file.
    """
    layout = replace(source.layout(), path=Path(source.name))  # which messages will quote
    if channels is not None:
        layout = replace(
            layout, selected=select_channels(source.channel_names, channels, source.name)
        )
    elif model.any_channels and (unused := source.link.get("unused")):
        layout = replace(layout, selected=tuple(c for c in layout.columns if c + 1 not in unused))
    elif source.board and not (model.any_channels or model.any_rate):
        check_model(source.board, model.settings)  # whose message names a board that would do
    model = model.for_recording(layout)
    model = model.adapted(mains=mains, channels=model.columns_in(layout))
    if source.board:
        warning = difference(model.wiring, source.board, source.link, model.settings.channels)
        if warning:
            _log.warning("%s", warning)
    return model


def run_detector(
    source: Source,
    model: Model,
    detector: Detector,
    also: Sequence["Consumer"] = (),
    seconds: float | None = None,
    health_s: int = 10,
    watchdog: SystemdWatchdog | None = None,
) -> None:
    """Feed the detector, and then each of `also`, until the source ends or is stopped.

    Adds `health` and `error` events to the detector's, and warns of hum. On the main thread,
    Ctrl-C stops it.
    """
    health = Health(detector, Clock(), health_s, free_memory)
    samples = max(1, round(seconds * source.rate)) if seconds else -1
    with stop_on_signals(source):
        if watchdog:
            watchdog.ready()
        source.run(Tee(detector, HumWatch(model), *also), samples, health, watchdog)
