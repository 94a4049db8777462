"""`speechflag run`: the detector on a live board."""

import argparse
import os
from contextlib import closing
from pathlib import Path
from typing import Any

from speechflag.cli.arguments import number_between
from speechflag.cli.board_options import add_link_options, link_options
from speechflag.cli.detect import add_detection_options
from speechflag.cli.view import stdout_output
from speechflag.common.errors import InputError
from speechflag.running.model import load_model
from speechflag_fw import config as device_config
from speechflag_fw.boards import SPECS, check_model
from speechflag_fw.health import Health
from speechflag_fw.ports.cpython.clock import Clock
from speechflag_fw.ports.cpython.main import open_app, stop_on_signals
from speechflag_fw.ports.cpython.outputs import open_outputs
from speechflag_fw.ports.cpython.service import HealthFile, SystemdWatchdog, free_memory


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.tflite")
    parser.add_argument("--board", choices=SPECS, help="the kind of board")
    parser.add_argument(
        "--port",
        help="its serial port, or a Ganglion's address or name (default: find the dongle or "
        "Ganglion)",
    )
    parser.add_argument(
        "--duration",
        type=number_between(0.001, 1e9),
        metavar="S",
        help="stop after S seconds of signal, lost samples included",
    )
    parser.add_argument(
        "--config",
        metavar="FILE.json",
        help="run as a service from a device config, and wait for ever for the board",
    )
    add_link_options(parser)
    add_detection_options(parser)


def main(args: argparse.Namespace) -> int:
    config = _config(args)
    model = load_model(args.model)
    try:
        check_model(config["board"], model.settings)
    except InputError as error:
        raise InputError(f"{args.model}: {error}") from None
    on, off = config["thresholds"]["on"], config["thresholds"]["off"]
    if on or off:
        on = on or model.settings.on
        model = model.with_thresholds(on, off or min(on, model.settings.off))
    with closing(open_outputs(config, console=stdout_output())) as outputs:
        folder = os.environ.get("RUNTIME_DIRECTORY") if args.config else None
        output = HealthFile(outputs, Path(folder)) if folder else outputs
        detector = model.detector(output, config["frames"], args.engine, args.words)
        watchdog = SystemdWatchdog()
        app = open_app(
            config["board"],
            detector,
            watchdog=watchdog,
            health=Health(detector, Clock(), config["health_s"], free_memory),
            persistent=bool(args.config),
            **config["link"],
        )
        with stop_on_signals(app):
            watchdog.ready()
            app.run(max(1, round(args.duration * app.board.rate)) if args.duration else -1)
    return 0


def _config(args: argparse.Namespace) -> dict[str, Any]:
    """The config file, if there is one, under the flags."""
    config = device_config.load(args.config, device_config.LINUX) if args.config else {}
    board = args.board or config.get("board")
    if not board:
        raise InputError(f"which board is it? Add --board with one of {', '.join(SPECS)}")
    link = {**config.get("link", {}), **link_options(args, board)}
    if args.port:
        link["port"] = args.port
    given = {"board": board, "link": link, "frames": args.frames or config.get("frames", False)}
    return device_config.check({**config, **given}, device_config.LINUX)
