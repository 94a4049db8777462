import io
import sys

from speechflag.cli.view import stdout_output

LINES = [
    b'{"event":"speech_start","sample":1544,"t":12.352,"score":231}\n',
    b'{"event":"frame","sample":1549,"t":12.392,"score":128,"speech":true}\n',
    b'{"event":"speech_end","sample":1639,"t":13.112,"score":40}\n',
    b'{"event":"electrodes","sample":2000,"t":59.9996,"bad":[2,7]}\n',
    b'{"event":"signal_lost","sample":500000,"t":4000.0,"reason":"link down"}\n',
]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, lines):
    monkeypatch.setattr(sys, "stdout", stream)
    output = stdout_output()
    for line in lines:
        output.send(b"", bytearray(line + b"left over"), len(line), False)
    return stream.getvalue()


def test_a_pipe_gets_the_firmware_s_own_lines(monkeypatch):
    assert shown(monkeypatch, io.StringIO(), LINES) == b"".join(LINES).decode()


def test_a_terminal_gets_a_readable_view(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    assert shown(monkeypatch, Terminal(), LINES).splitlines() == [
        "    0:12.352  speech start  score 231",
        "    0:12.392  frame         score 128  ##########..........  speech",
        "    0:13.112  speech end    score 40, lasted 0.76 s",
        "    1:00.000  electrodes    bad 2 7",
        " 1:06:40.000  signal lost   link down",
    ]


def test_a_message_cannot_steer_the_terminal(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    line = b'{"event":"error","sample":0,"t":0.0,"message":"a\\u001b[2Jb"}\n'
    assert shown(monkeypatch, Terminal(), [line]).endswith("a\\x1b[2Jb\n")
