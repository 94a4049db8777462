import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from speechflag_fw import config, events
from speechflag_fw.ports.cpython.outputs import open_outputs
from tests.support import ROOT

_ISOLATED = ["unshare", "--net", "--map-root-user"]


def outputs_for(console=None, **outputs):
    given = {"board": "cyton", "name": "ann", "outputs": outputs}
    return open_outputs(config.check(given, config.LINUX), console)


def say(output, kind, sample=0, speaking=None):
    line = bytearray(b'{"event":"%s","sample":%d,"t":0.0}\n' % (kind, sample))
    output.send(
        kind, line, len(line), kind == events.SPEECH_START if speaking is None else speaking
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def isolated_session(module, *words):
    """The JSON that a module prints when it is run with no network but loopback."""
    if not shutil.which("unshare") or subprocess.run([*_ISOLATED, "true"]).returncode:
        pytest.skip("this machine gives no network namespace, and LSL must not reach a network")
    done = subprocess.run(
        [*_ISOLATED, sys.executable, "-m", module, *map(str, words)],
        cwd=ROOT,
        env={**os.environ, "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
