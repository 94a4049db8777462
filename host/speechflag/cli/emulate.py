"""`speechflag emulate`: a recording played as a board."""

import argparse
import logging
import signal
from pathlib import Path

from speechflag.bench.emulation import open_emulator, serve
from speechflag.bench.emulator import Emulator
from speechflag.cli.board_options import add_playing_options, link_options
from speechflag.cli.options import add_read_options, read_options
from speechflag.recordings import read_recording
from speechflag.recordings.conform import resample
from speechflag_fw.boards import SPECS

_log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING")
    parser.add_argument("--board", choices=SPECS, required=True, help="the board to be")
    parser.add_argument(
        "--port",
        help="a real serial port to play on, or socket://[127.0.0.1:PORT] to serve (default: a new "
        "pty, or on Windows a socket)",
    )
    parser.add_argument(
        "--fast",
        action="store_true",
        help="on a pty or socket, play as fast as the reader takes it",
    )
    add_playing_options(parser)
    add_read_options(parser)


def main(args: argparse.Namespace) -> int:
    link = link_options(args, args.board)
    recording = read_recording(args.recording, read_options(args))
    if args.resample:
        recording = resample(recording, SPECS[args.board].rate)
    if args.fast and any(gap.length >= recording.rate for gap in recording.gaps):
        _log.warning("with --fast, a reader cannot tell the length of gaps of 1 s or more")
    playing = open_emulator(
        recording, args.board, not args.fast, args.faults, args.seed, args.port, **link
    )
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with playing as emulator:
            print(emulator.port, flush=True)
            _log.info("a %s with %.1f s to play. Ctrl-C stops it", args.board, recording.duration)
            serve(emulator, lambda: _is_over(emulator))
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _is_over(emulator: Emulator) -> bool:
    """A pty or socket takes its unread bytes with it, so it stays until its reader has done."""
    wire = emulator.wire
    reading = wire.pushes_back and wire.in_use and emulator.board.streaming
    return emulator.finished_at is not None and not reading
