"""Runs the command line in a process that is denied what Windows lacks."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path


def without_posix():
    """The environment for such a process, and for its children."""
    folders = [str(Path(__file__).with_name("no_posix")), os.environ.get("PYTHONPATH")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, folders))}


def python(*words):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, env=without_posix(), capture_output=True, text=True)


def speechflag(*words):
    return python("-m", "speechflag", *words)


@contextmanager
def emulator(*words):
    """Gives the port that `emulate` prints."""
    command = [sys.executable, "-m", "speechflag", "emulate", *map(str, words)]
    with subprocess.Popen(command, env=without_posix(), stdout=subprocess.PIPE) as process:
        try:
            yield process.stdout.readline().decode().strip()
        finally:
            process.kill()


def detections(text):
    return [event for event in map(json.loads, text.splitlines()) if event["event"] != "health"]
