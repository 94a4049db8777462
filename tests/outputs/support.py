import time

from speechflag_fw import config, events
from speechflag_fw.ports.cpython.outputs import open_outputs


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
