"""The firmware on the stand-in chip, with its hardware's log and a hook in its loop."""

import json
import os
import subprocess
import textwrap
from contextlib import contextmanager

from speechflag.bench.micropython import target
from speechflag.bench.replay import replay
from speechflag.bench.targets import ProcessTarget

FLAG_PIN = 4
PIN = {"gpio": {"pin": FLAG_PIN}}

_HOOK = """
import gc, machine, micropython, sys
{setup}
def turn():
    global state
    device = sys.modules["speechflag_fw.ports.esp32.main"].device
    clock = device.events.clock
{body}
state = 0
machine.on_feed.append(turn)
"""


def every_turn(body, setup=""):
    """A prelude that runs `body` in each turn of the loop, with `device`, `clock` and `state`."""
    return _HOOK.format(setup=setup, body=textwrap.indent(textwrap.dedent(body), "    "))


class Chip(ProcessTarget):
    """A replay target that also takes more of a config, a prelude and the bench's wiring."""

    name = "micropython"

    def __init__(self, folder, prelude=None, wiring=None, **config):
        self.folder = folder
        self.prelude = prelude
        self.config = config
        self.wiring = {"BENCH_LOG": str(folder / "hardware.log"), **(wiring or {})}

    def command(self, model, config, port, folder, prelude=None):
        return target.command(model, {**config, **self.config}, port, folder, self.prelude)

    def start(self, model, config, port):
        return super().start(model, config, port, self.wiring)

    def replay(self, model, recording, **options):
        return replay(model, recording, self, **options)

    @contextmanager
    def process(self, command, **streams):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, **streams}
        environment = {**os.environ, **self.wiring}
        with subprocess.Popen(command, cwd=self.folder, env=environment, **streams) as process:
            try:
                yield process
            finally:
                process.kill()

    def log(self, start=""):
        """What follows `start` in each line of the hardware's log that begins with it."""
        path = self.folder / "hardware.log"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [line[len(start) :].strip() for line in lines if line.startswith(start)]

    def levels(self):
        return [int(level) for level in self.log(f"pin {FLAG_PIN} ")]


def parse(text):
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def of_kind(events, *kinds):
    return [event for event in events if event["event"] in kinds]


def flags(events):
    return of_kind(events, "speech_start", "speech_end")
